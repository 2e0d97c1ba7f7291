import email
import random

import pytest

from tests.proxy.harness import FRESH, STALE, head, reply

TAGGED = FRESH | {"ETag": '"1"', "Content-Type": "text/x"}


@pytest.mark.parametrize("size", [1000, 5_000_000], ids=["in memory", "in a file"])
def test_ranges_come_from_the_whole_object(proxy, origin, size):
    body = random.Random(size).randbytes(size)
    url = origin.on("/a", reply(body, TAGGED))
    proxy.get(url)
    proxy.await_writes()
    cases = {
        "0-0": (0, 1),
        "-7": (size - 7, size),
        "999-": (999, size),
        f"{size // 3}-{size * 2}": (size // 3, size),
    }
    for spec, (start, stop) in cases.items():
        got = proxy.get(url, {"Range": f"bytes={spec}"})
        assert (got.status, got.headers["Content-Range"]) == (206, f"bytes {start}-{stop - 1}/{size}")
        assert got.body == body[start:stop]

    several = proxy.get(url, {"Range": "bytes=1-2,-3"})
    parts = email.message_from_bytes(
        f"Content-Type: {several.headers['Content-Type']}\r\n\r\n".encode() + several.body
    )
    assert [(part["Content-Type"], part.get_payload(decode=True)) for part in parts.get_payload()] == [
        ("text/x", body[1:3]),
        ("text/x", body[-3:]),
    ]
    beyond = proxy.get(url, {"Range": f"bytes={size}-"})
    assert (beyond.status, beyond.headers["Content-Range"]) == (416, f"bytes */{size}")
    assert len(origin.seen) == 1


@pytest.mark.parametrize(
    ("condition", "status"), [('"1"', 206), ('"2"', 200), ('W/"1"', 200), ("today", 200)]
)
def test_if_range(proxy, origin, condition, status):
    url = origin.on("/a", reply(b"0123", TAGGED))
    proxy.get(url)
    assert proxy.get(url, {"Range": "bytes=1-2", "If-Range": condition}).status == status


def test_a_206_that_fills_no_slice_is_not_taken_for_more(proxy, origin):
    part = reply(b"12", TAGGED | {"Content-Range": "bytes 1-2/4"}, 206)
    url = origin.on("/a", lambda seen: part if seen.headers["Range"] else reply(b"0123"))
    assert proxy.get(url, {"Range": "bytes=1-2"}).body == b"12"
    assert proxy.get(url).body == b"0123"


def test_a_206_that_names_no_part_is_never_stored(proxy, origin):
    url = origin.on("/a", reply(b"", TAGGED | {"Content-Range": "bytes */4"}, 206), reply(b"0123"))
    assert [proxy.get(url).status for _ in range(2)] == [206, 200]


def test_a_range_of_a_stale_object_follows_its_revalidation(proxy, origin):
    url = origin.on("/a", reply(b"0123", STALE), head(FRESH, 304))
    proxy.get(url)
    got = proxy.get(url, {"Range": "bytes=2-"})
    assert (got.status, got.body, got.cache) == (206, b"23", "fwd=stale; fwd-status=304")
