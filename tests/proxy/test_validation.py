"""Revalidation, conditional requests, and stale replies."""

import pytest

from tests.proxy.harness import CLOSE, FRESH, STALE, Gate, eventually, head, reply

JANUARY, FEBRUARY = "Wed, 01 Jan 2020 00:00:00 GMT", "Sat, 01 Feb 2020 00:00:00 GMT"


def stale_with(directive):
    return STALE | {"Cache-Control": f"max-age=100, {directive}"}


def test_a_304_renews_the_entry_and_updates_its_headers(proxy, origin):
    old = STALE | {"Last-Modified": JANUARY, "X-A": "old", "X-B": "kept", "Content-Encoding": "br"}
    update = FRESH | {"X-A": "new", "Content-Length": "99", "Content-Encoding": "gzip"}
    url = origin.on("/a", reply(b"body", old), head(update, 304))
    proxy.get(url)
    second, third = proxy.get(url), proxy.get(url)
    asked = origin.seen[1].headers
    assert (asked["If-None-Match"], asked["If-Modified-Since"]) == ('"1"', JANUARY)
    assert (second.status, second.cache, third.hit) == (200, "fwd=stale; fwd-status=304", True)
    for got in (second, third):
        assert (got.body, got.headers["X-A"], got.headers["X-B"]) == (b"body", "new", "kept")
        assert got.headers["Content-Encoding"] == "br"
    assert [row[3] for row in proxy.logged(url, 3)][1] == "TCP_REFRESH_UNMODIFIED/200"


def test_a_changed_object_replaces_the_old(proxy, origin):
    url = origin.on("/a", reply(b"one", STALE), reply(b"two"))
    assert [proxy.get(url).body for _ in range(3)] == [b"one", b"two", b"two"]
    assert len(origin.seen) == 2


def test_a_304_about_another_version_is_not_believed(proxy, origin):
    url = origin.on("/a", reply(b"one", STALE), head(FRESH | {"ETag": '"2"'}, 304), reply(b"two"))
    proxy.get(url)
    assert proxy.get(url).body == b"two"
    assert "If-None-Match" not in origin.seen[2].headers


def test_a_304_that_turns_private_ends_the_sharing(proxy, origin):
    url = origin.on(
        "/a", reply(b"one", STALE), head({"Cache-Control": "private, max-age=99"}, 304), reply(b"two")
    )
    assert [proxy.get(url).body for _ in range(3)] == [b"one", b"one", b"two"]


def test_no_cache_is_validated_every_time(proxy, origin):
    url = origin.on(
        "/a", reply(b"one", {"Cache-Control": "no-cache, max-age=99", "ETag": '"1"'}), head({}, 304)
    )
    assert [proxy.get(url).body for _ in range(3)] == [b"one"] * 3
    assert len(origin.seen) == 3


@pytest.mark.parametrize(
    ("condition", "status"),
    [
        ({"If-None-Match": '"a,b"'}, 304),
        ({"If-None-Match": '"x", W/"a,b"'}, 304),
        ({"If-None-Match": "*"}, 304),
        ({"If-None-Match": '"a"'}, 200),
        ({"If-None-Match": '"a"', "If-Modified-Since": FEBRUARY}, 200),
        ({"If-Modified-Since": JANUARY}, 304),
        ({"If-Modified-Since": "Tue, 31 Dec 2019 00:00:00 GMT"}, 200),
        ({"If-Modified-Since": "soon"}, 200),
    ],
)
def test_conditional_requests_are_answered_from_the_cache(proxy, origin, condition, status):
    url = origin.on("/a", reply(b"body", FRESH | {"ETag": '"a,b"', "Last-Modified": JANUARY}))
    proxy.get(url)
    got = proxy.get(url, condition)
    assert (got.status, got.headers["ETag"], len(origin.seen)) == (status, '"a,b"', 1)


def test_a_clients_own_validator_is_judged_after_ours(proxy, origin):
    url = origin.on("/a", reply(b"one", STALE), head(STALE, 304))
    proxy.get(url)
    assert proxy.get(url, {"If-None-Match": '"0"'}).body == b"one"
    assert proxy.get(url, {"If-None-Match": '"1"'}).status == 304
    assert origin.seen[1].headers.get_all("If-None-Match") == ['"1"']


def test_a_304_for_the_client_is_not_stored(proxy, origin):
    url = origin.on("/a", head(FRESH, 304), reply(b"body"))
    assert proxy.get(url, {"If-None-Match": '"1"'}).status == 304
    assert proxy.get(url).body == b"body"


@pytest.mark.parametrize(("tag", "body"), [('"1"', b"one"), ('"2"', b"two")])
def test_head_renews_or_outdates_the_entry(proxy, origin, tag, body):
    url = origin.on(
        "/a", reply(b"one", STALE), head(FRESH | {"ETag": tag, "Content-Length": 3}), reply(b"two")
    )
    proxy.get(url), proxy.get(url, method="HEAD")
    assert proxy.get(url).body == body


def test_stale_while_revalidate_answers_at_once_and_fetches_once(proxy, origin):
    gate = Gate()
    url = origin.on("/a", reply(b"one", stale_with("stale-while-revalidate=1000")), [gate, reply(b"two")])
    assert [proxy.get(url).body for _ in range(4)] == [b"one"] * 4
    gate.set()
    eventually(lambda: proxy.get(url).body == b"two")
    assert len(origin.seen) == 2


@pytest.mark.parametrize(
    "directive", ["stale-while-revalidate=10", "stale-while-revalidate=999, must-revalidate"]
)
def test_stale_while_revalidate_has_bounds(proxy, origin, directive):
    url = origin.on("/a", reply(b"one", stale_with(directive)), reply(b"two"))
    assert [proxy.get(url).body for _ in range(2)] == [b"one", b"two"]


@pytest.mark.parametrize(
    ("directive", "failure", "status"),
    [
        ("stale-if-error=1000", reply(b"", FRESH, 503), 200),
        ("stale-if-error=1000", CLOSE, 200),
        ("stale-if-error=1000", reply(b"", {}, 404), 404),
        ("stale-if-error=10", reply(b"", {}, 503), 503),
        ("stale-if-error=10", CLOSE, 504),
        ("public", reply(b"", {}, 503), 503),
        ("public", CLOSE, 200),
        ("must-revalidate, stale-if-error=1000", CLOSE, 504),
        ("proxy-revalidate", CLOSE, 504),
        ("s-maxage=100", CLOSE, 504),
        ("no-cache", CLOSE, 504),
    ],
)
def test_when_the_origin_fails(proxy, origin, directive, failure, status):
    url = origin.on("/a", reply(b"one", stale_with(directive)), failure)
    proxy.get(url)
    for _ in range(2):
        got = proxy.get(url)
        assert (got.status, got.body == b"one") == (status, status == 200)


def test_max_stale_0_serves_nothing_stale_unasked(start_proxy, origin):
    proxy = start_proxy("--max-stale", "0")
    url = origin.on("/a", reply(b"one", STALE), CLOSE)
    assert [proxy.get(url).status for _ in range(2)] == [200, 504]
    assert proxy.get(url, {"Cache-Control": "stale-if-error=1000"}).body == b"one"
