"""Coverage-guided fuzzing of the parsers that every system shares. It needs `pip install atheris`.

    python -m benchmarks.fuzz TARGET [SECONDS]

The targets are requests, replies, cache-headers, object-file, peer-frames and traces.
Checksums and tags are made right after each mutation, so that the fuzzer gets past them.
An input that fails is saved as crash-* in the current folder.
"""

import asyncio
import contextlib
import gzip
import struct
import sys
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path

import atheris
import msgspec

with atheris.instrument_imports(include=["nodes", "cachebed.traces"]):
    from cachebed.traces import read_trace
    from cachebed.traces.summary import summarise
    from nodes.errors import UsageError
    from nodes.http.caching import validation, vary
    from nodes.http.caching.directives import request_directives
    from nodes.http.caching.freshness import Freshness
    from nodes.http.errors import BadMessage
    from nodes.http.message import encode_headers, index
    from nodes.http.ranges import parse_content_range, parse_range
    from nodes.http.reply_parser import Chunks, split_head
    from nodes.http.request_reader import RequestReader
    from nodes.http.target import resolve_reference, split_url
    from nodes.peer.frames import BadStream, Frame, Framer
    from nodes.store import format as object_format
    from nodes.store.entry import Entry, Meta, Unreadable

HEADERS = b"""cache-control:max-age=5, s-maxage="7", no-cache="a", stale-if-error=9, max-stale, min-fresh=1
cdn-cache-control:max-age=3;a=?1, private
surrogate-control:max-age=4+5;cachebed
age:3, 4
date:Sun, 06 Nov 1994 08:49:37 GMT
expires:Sunday, 06-Nov-94 08:49:37 GMT
last-modified:Sun Nov  6 08:49:37 1994
etag:W/"a"
if-none-match:"b", W/"a"
if-range:"a"
vary:accept-language, etag
accept-language:en, De;q=0.5
range:bytes=0-4, -3, 7-
content-range:bytes 1-2/9
location:http://[::1]:80/a/../b?c"""
REQUESTS = [
    b"GET http://a.test:80/b?c HTTP/1.1\r\nHost: a\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n" * 2,
    b"PUT http://a/ HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n2;x\r\nhi\r\n0\r\nA: b\r\n\r\n",
    b"POST http://a/ HTTP/1.0\r\nContent-Length: 2\r\n\r\nhiCONNECT a:443 HTTP/1.1\r\nHost: a\r\n\r\nxyz",
]
REPLY = b"HTTP/1.1 200 OK\r\nA : b\r\n c\nTransfer-Encoding: chunked\r\n\r\n2 ;x\r\nhi\r\n0\r\nA: b\r\n\r\n"
TRACES = [
    b"1700000000.120   1066 192.0.2.1 TCP_MISS/200 2070 GET http://a/b c - NONE/- text/html\n" * 2,
    b'192.0.2.1 - - [14/Nov/2023:22:13:20 +0000] "GET /a HTTP/1.1" 200 2070 "-" "B \\"X\\""\n' * 2,
    b'Title\ntime;client;url;size;delay_ms;status\n2023-11-14T22:13:20Z;c;"/a";2.070;1,5;200\n45000,5;c;/b;3;4;200\n',
    "timestamp\turl\tbytes\tresponse time\r\n1700000000\t/a\t12\t0.5\r\n".encode("utf-16"),
    gzip.compress(b"1 a 100\n2 b 5\n"),
]
META = Meta(b"http://a/", 200, b"OK", [(b"Cache-Control", b"max-age=5")], ((b"x", None),), 1.0, 2.0, 2)


def cache_headers(data: bytes) -> None:
    fields = index([(name, value) for name, _, value in (line.partition(b":") for line in data.split(b"\n"))])
    asked = request_directives(fields)
    for gateway in (False, True):
        freshness = Freshness(200, fields, 1e9, 1e9 + 1, gateway)
        assert freshness.lifetime >= 0 and freshness.age(1e9 + 2) >= 1
        freshness.satisfies(asked, 1e9 + 5)
        freshness.usable_on_error(asked, 1e9 + 50)
        freshness.usable_while_revalidating(asked, 1e9 + 50)
    validation.not_modified(fields, 200, fields)
    validation.range_applies(fields, fields)
    assert vary.matches(vary.select(vary.vary_names(fields), fields), fields)
    assert all(0 <= start < stop <= 20 for start, stop in parse_range(fields.get(b"range"), 20) or ())
    parse_content_range(fields.get(b"content-range"))
    resolve_reference(b"http://a/b", fields.get(b"location", b""))


class _Reader(RequestReader):
    def _update_reading(self) -> None:
        pass

    def heads(self, pieces: list[bytes]) -> list[object]:
        with contextlib.suppress(BadMessage):
            for piece in pieces:
                if not self._tunnel:
                    self._parse(piece)
        for request in self._requests:
            encode_headers(request.headers)  # raises on a line break
            with contextlib.suppress(BadMessage):
                split_url(request.target)
        return [
            (request.method, request.target, request.headers, request.length) for request in self._requests
        ]


def requests(data: bytes) -> None:
    """Where TCP happens to split the bytes must not change what is read."""
    assert _Reader().heads([data]) == _Reader().heads([data[at : at + 7] for at in range(0, len(data), 7)])


def replies(data: bytes) -> None:
    """Whatever is taken can be sent on, and its chunks do not depend on where TCP splits them."""
    with contextlib.suppress(BadMessage):
        head, rest = split_head(data)
        if head is not None:
            encode_headers([(b"reason", head.reason), *head.headers])  # raises on a line break
            whole, split = Chunks(), Chunks()
            body = whole.feed(rest)[0]
            pieces = (rest[at : at + 7] for at in range(0, len(rest), 7) if split.trailers is None)
            assert body == b"".join(split.feed(piece)[0] for piece in pieces)
            assert whole.trailers == split.trailers


def object_file(description: bytes) -> None:
    magic = object_format.encode_footer(META, b"")[-8:]
    data = b"hi" + description + struct.pack("<II", len(description), zlib.crc32(description)) + magic
    with contextlib.suppress(Unreadable):
        meta, _ = object_format.decode_footer(lambda count, offset: data[offset : offset + count], len(data))
        Entry(meta, b"hi", "disk").freshness.age(3.0)


def peer_frames(data: bytes) -> None:
    """Sound frames, then noise: nothing of the noise may come out as a frame."""
    sender, receiver = (Framer(b"s" * 16, "fuzz", bytes([side]) * 16, bool(side), 200) for side in (0, 1))
    sender.feed(receiver.opening())
    sound, _, noise = data.partition(b"||")
    frames = [(part[0], len(part), part[1:]) for part in sound.split(b"|") if part]
    read: list[Frame] = []
    with contextlib.suppress(BadStream):
        receiver.feed((sender.opening() if frames else b"") + b"".join(map(sender.pack, frames)) + noise)
        for frame in receiver.frames():
            read.append(frame)
    assert read == frames[: len(read)]


def traces(data: bytes) -> None:
    with tempfile.NamedTemporaryFile() as file, contextlib.suppress(UsageError):
        file.write(data)
        file.flush()
        summarise(read_trace(file.name))


TARGETS: dict[str, tuple[Callable[[bytes], None], list[bytes]]] = {
    "cache-headers": (cache_headers, [HEADERS]),
    "requests": (requests, REQUESTS),
    "replies": (replies, [REPLY]),
    "object-file": (object_file, [msgspec.msgpack.encode((META, object_format.checksums(b"hi")))]),
    "peer-frames": (peer_frames, [b"\0hello|\1a|\2b||\0\0\0\1\1\0\0\0\0x0123456789abcdef", b"||CBPR\1"]),
    "traces": (traces, TRACES),
}


async def main(name: str = "", seconds: str = "120") -> None:
    """A coroutine, since a connection's reader wants a running loop."""
    if name not in TARGETS:
        sys.exit(f"name a target: {', '.join(TARGETS)}")
    target, samples = TARGETS[name]
    with tempfile.TemporaryDirectory() as corpus:
        for number, sample in enumerate(samples):
            Path(corpus, str(number)).write_bytes(sample)
        limits = [f"-max_total_time={seconds}", "-timeout=20", "-verbosity=0", "-print_final_stats=1"]
        atheris.Setup([sys.argv[0], corpus, *limits], target)
        atheris.Fuzz()


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
