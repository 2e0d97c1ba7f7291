"""What is taken from sloppy origins, and that it comes out well-formed however it is split."""

import contextlib
import random
import re

import pytest

from nodes.http.errors import BadMessage
from nodes.http.message import encode_headers, status_line
from nodes.http.reply_parser import Chunks, split_head

OK = b"HTTP/1.1 200 OK\r\n"


def head_of(text):
    head, rest = split_head(text + b"\r\n\r\nrest")
    assert rest == b"rest"
    return head


@pytest.mark.parametrize(
    ("line", "read"),
    [
        (b"HTTP/1.1 200", ("1.1", 200, b"")),
        (b"\r\n\r\nhttp/1.0  404  Not here", ("1.0", 404, b"Not here")),
        (b"HTTP/2 200 O\0K", ("1.1", 200, b"O K")),
        (b"ICY 200 OK", ("1.0", 200, b"OK")),
    ],
)
def test_status_lines(line, read):
    head = head_of(line)
    assert (head.version, head.status, head.reason) == read


@pytest.mark.parametrize(
    ("lines", "headers"),
    [
        (b"A : b \r\nC:\r\nD: \nE:\xe9", [(b"A", b"b"), (b"C", b""), (b"D", b""), (b"E", b"\xe9")]),
        (b"A: b\r\n\t c\r\nD: e", [(b"A", b"b c"), (b"D", b"e")]),
        (b"Warning from a script\r\nA B: c\r\n: d\r\nE: f\x01g", [(b"E", b"f g")]),
        (b" A: b", [(b"A", b"b")]),
    ],
)
def test_header_lines_are_repaired_or_dropped(lines, headers):
    head = head_of(OK + lines)
    assert (head.headers, head.ambiguous, head.keeps_alive) == (headers, False, True)


@pytest.mark.parametrize(
    ("text", "framing", "ambiguous"),
    [
        (OK + b"Content-Length: 5, 5\r\nContent-Length: 5", 5, False),
        (OK + b"Transfer-Encoding: Chunked", "chunks", False),
        (OK + b"Content-Length : 5", 5, True),
        (OK + b"Content-Length:\r\n 5", 5, True),
        (OK + b"Content Length: 5", None, True),
        (OK + b"A: b\rCache-Control: private\r\nContent-Length: 5", 5, True),
        (OK + b"Transfer-Encoding: chunked\r\nContent-Length: junk", "chunks", True),
        (OK + b"Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked", "chunks", True),
        (OK + b"Transfer-Encoding: identity\r\nContent-Length: 5", 5, True),
        (b"HTTP/1.0 200 OK\r\nConnection: keep-alive\r\nTransfer-Encoding: chunked", "chunks", True),
    ],
)
def test_framing(text, framing, ambiguous):
    head = head_of(text)
    assert ("chunks" if head.chunked else head.length) == framing
    assert (head.ambiguous, head.keeps_alive) == (ambiguous, not ambiguous)


def test_a_204_that_announces_a_body_ends_its_connection():
    assert not head_of(b"HTTP/1.1 204 None\r\nContent-Length: 2").keeps_alive


@pytest.mark.parametrize(
    "chunks", [b"zz\r\n", b"-1\r\n", b"1\r\nab\r\n", b"f" * 17 + b"\r\n", b"1;" * 40_000]
)
def test_bad_chunks(chunks):
    with pytest.raises(BadMessage):
        Chunks().feed(chunks)


SAMPLE = OK + b"A : b\r\n c\r\nTransfer-Encoding: chunked\n\r\n02 ;x\r\nhi\r\n3\nabc\n0\r\nT: 1\r\n\r\nnext"


def read(pieces):
    head, held, chunks, body, rest = None, b"", Chunks(), b"", b""
    with contextlib.suppress(BadMessage):
        for piece in pieces:
            if head is None:
                head, piece = split_head(held + piece, len(held))
                held = piece
            if head is not None and chunks.trailers is None:
                data, piece = chunks.feed(piece)
                body += data
            rest += piece if chunks.trailers is not None else b""
    if chunks.trailers is None:
        return None
    return status_line(head.status, head.reason) + encode_headers(head.headers + chunks.trailers), body, rest


def test_mutated_replies_come_out_well_formed_and_the_same_however_they_are_split():
    assert read([SAMPLE]) == (OK + b"A: b c\r\nTransfer-Encoding: chunked\r\nT: 1\r\n", b"hiabc", b"next")
    rng, taken = random.Random(1), 0
    for _ in range(2000):
        data = bytearray(SAMPLE)
        for _ in range(rng.randrange(1, 4)):
            at = rng.randrange(len(data))
            data[at : at + rng.randrange(3)] = rng.choice([b"", b"\r", b"\n", b" ", b":", rng.randbytes(1)])
        whole = read([bytes(data)])
        assert whole == read([bytes([byte]) for byte in data]), data
        if whole is not None:
            taken += 1
            assert re.fullmatch(
                rb"HTTP/1\.1 \d{3} [\t -~\x80-\xff]*\r\n([!-9;-~]+: [\t -~\x80-\xff]*\r\n)*", whole[0]
            )
    assert 400 < taken < 1900
