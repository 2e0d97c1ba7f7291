"""What is stored, and who gets it."""

from email.utils import formatdate
from time import time

import pytest

from tests.proxy.harness import FRESH, STALE, Gate, head, reply


def test_second_request_is_a_hit(proxy, origin):
    url = origin.on("/a", reply(b"one", FRESH | {"Age": "30", "X-Kept": "yes"}), reply(b"two"))
    first, second = proxy.get(url), proxy.get(url)
    assert first.cache == "fwd=uri-miss; fwd-status=200; stored"
    assert (second.body, second.cache, second.headers["X-Kept"]) == (b"one", "hit; detail=memory", "yes")
    assert 30 <= int(second.headers["Age"]) < 90
    assert f"ttl={3600 - int(second.headers['Age'])};" in second.headers["Cache-Status"]
    assert second.headers["Date"] == first.headers["Date"]


def test_the_quick_and_the_general_path_send_the_same_head(proxy, origin):
    url = origin.on("/a", reply(b"one", FRESH | {"Age": "30", "Cache-Status": "parent; hit"}))
    proxy.get(url)
    quick, general = proxy.get(url), proxy.get(url, {"Cache-Control": "x"})
    assert quick.headers.keys() == general.headers.keys()
    assert (quick.cache, quick.headers["Via"]) == (general.cache, general.headers["Via"])
    assert quick.headers.get_all("Cache-Status")[0] == "parent; hit"


@pytest.mark.parametrize(
    ("status", "headers", "reused"),
    [
        (200, {"Expires": formatdate(time() + 86400, usegmt=True)}, True),
        (200, {"Last-Modified": formatdate(0, usegmt=True)}, True),
        (404, {"Last-Modified": formatdate(0, usegmt=True)}, True),
        (302, {"Last-Modified": formatdate(0, usegmt=True)}, False),
        (302, FRESH, True),
        (204, FRESH, True),
        (200, {}, False),
        (200, {"Expires": "0"}, False),
        (200, {"Cache-Control": "max-age=3600, private"}, False),
        (200, {"Cache-Control": "max-age=3600, No-Store"}, False),
        (200, {"Cache-Control": "max-age=3600, s-maxage=0"}, False),
        (200, FRESH | {"Vary": "Accept, *"}, False),
        (200, FRESH | {"Date": formatdate(time() - 7200, usegmt=True)}, False),
        (200, {"Last-Modified": formatdate(0, usegmt=True), "Set-Cookie": "user=1"}, False),
        (200, {"CDN-Cache-Control": "max-age=3600"}, False),
    ],
)
def test_what_is_reused(proxy, origin, status, headers, reused):
    url = origin.on("/a", reply(b"", headers, status))
    proxy.get(url)
    again = proxy.get(url)
    assert (again.status, again.hit, len(origin.seen)) == (status, reused, 1 if reused else 2)


@pytest.mark.parametrize(
    ("headers", "reused"),
    [
        ({"Cache-Control": "no-cache"}, False),
        ({"Pragma": "no-cache"}, False),
        ({"Pragma": "no-cache", "Cache-Control": "x"}, True),
        ({"Cache-Control": "max-age=50"}, False),
        ({"Cache-Control": "max-age=500"}, True),
        ({"Cache-Control": "min-fresh=3550"}, False),
        ({"Cache-Control": "only-if-cached"}, True),
        ({"If-Match": '"1"'}, False),
    ],
)
def test_request_directives(proxy, origin, headers, reused):
    url = origin.on("/a", reply(b"one", FRESH | {"Age": "100"}), reply(b"two"))
    proxy.get(url)
    assert proxy.get(url, headers).body == (b"one" if reused else b"two")


def test_max_stale_takes_a_stale_reply(proxy, origin):
    url = origin.on("/a", reply(b"one", STALE), reply(b"two"))
    proxy.get(url)
    assert proxy.get(url, {"Cache-Control": "max-stale=1000"}).body == b"one"
    assert proxy.get(url, {"Cache-Control": "max-stale=10"}).body == b"two"


def test_only_if_cached_never_asks_the_origin(proxy, origin):
    assert proxy.get(origin.on("/a", reply()), {"Cache-Control": "only-if-cached"}).status == 504
    assert not origin.seen


def test_a_no_store_request_leaves_nothing(proxy, origin):
    url = origin.on("/a", reply(b"one"), reply(b"two"))
    proxy.get(url, {"Cache-Control": "no-store"})
    assert proxy.get(url).body == b"two"


def test_authorised_replies_are_kept_out_unless_public(proxy, origin):
    user = {"Authorization": "Basic YTpi"}
    url = origin.on("/a", lambda seen: reply(b"mine" if "Authorization" in seen.headers else b"anyone"))
    assert [proxy.get(url, who).body for who in (user, {}, user, {})] == [b"mine", b"anyone"] * 2
    assert len(origin.seen) == 3
    public = origin.on("/b", reply(b"all", {"Cache-Control": "public, max-age=3600"}))
    proxy.get(public, user)
    assert proxy.get(public).hit and proxy.get(public, user).hit


def test_fields_named_by_no_cache_reach_only_the_first_client(proxy, origin):
    url = origin.on(
        "/a", reply(b"x", {"Cache-Control": 'max-age=3600, no-cache="Set-Cookie"', "Set-Cookie": "u=1"})
    )
    first, second = proxy.get(url), proxy.get(url)
    assert (first.headers["Set-Cookie"], second.headers["Set-Cookie"], second.hit) == ("u=1", None, True)


def by_language(seen):
    return reply(seen.headers.get("Accept-Language", "none").encode(), FRESH | {"Vary": "accept-language"})


def test_variants_are_held_side_by_side(proxy, origin):
    url = origin.on("/a", by_language)
    asked = [{"Accept-Language": "en, fr"}, {"Accept-Language": "de"}, {}]
    assert [proxy.get(url, one).cache.split(";")[0] for one in asked] == [
        "fwd=uri-miss",
        *["fwd=vary-miss"] * 2,
    ]
    assert [proxy.get(url, one).body for one in asked] == [b"en, fr", b"de", b"none"]
    assert proxy.get(url, {"Accept-Language": "EN,fr"}).hit
    assert len(origin.seen) == 3


def test_a_field_hidden_by_connection_cannot_poison_a_variant(proxy, origin):
    url = origin.on("/a", by_language)
    assert proxy.get(url, {"Accept-Language": "de", "Connection": "Accept-Language"}).body == b"none"
    assert proxy.get(url, {"Accept-Language": "de"}).body == b"de"


def test_head_is_answered_from_a_get_and_never_stored_as_one(proxy, origin):
    url = origin.on("/a", head(FRESH | {"Content-Length": 5}), reply(b"whole"))
    assert proxy.get(url, method="HEAD").headers["Content-Length"] == "5"
    assert proxy.get(url).body == b"whole"
    raw = proxy.exchange(f"HEAD {url} HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n")
    assert b"; hit" in raw and b"Content-Length: 5\r\n" in raw and raw.endswith(b"\r\n\r\n")


def test_spellings_of_one_url_share_an_entry_and_queries_do_not(proxy, origin):
    origin.on("/?a", reply(b"a"))
    origin.on("/?b", reply(b"b"))
    proxy.get(origin.root + "/?a")
    assert proxy.get(origin.root.upper() + "?a").hit
    assert proxy.get(origin.root + "/?b").body == b"b"


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE", "PATCH"])
@pytest.mark.parametrize(("status", "invalidates"), [(200, True), (303, True), (500, False)])
def test_unsafe_methods_invalidate_every_variant(proxy, origin, method, status, invalidates):
    url = origin.on("/a", lambda seen: by_language(seen) if seen.method == "GET" else reply(b"", {}, status))
    languages = [{"Accept-Language": "en"}, {"Accept-Language": "de"}]
    for language in languages:
        proxy.get(url, language)
    proxy.get(url, method=method, body=b"x")
    assert [proxy.get(url, language).hit for language in languages] == [not invalidates] * 2


def test_location_invalidates_only_on_the_same_site(proxy, origin):
    near = origin.on("/dir/near", reply())
    with type(origin)() as other:
        far = other.on("/far", reply())
        form = origin.on("/dir/form", reply(b"", {"Location": "near", "Content-Location": far}, 201))
        proxy.get(near), proxy.get(far), proxy.get(form, method="POST")
        assert (proxy.get(near).hit, proxy.get(far).hit) == (False, True)


def test_a_reply_to_post_serves_get_only_if_it_names_its_url(proxy, origin):
    named = origin.on("/a", reply(b"posted", FRESH | {"Content-Location": "/a"}), reply(b"got"))
    plain = origin.on("/b", reply(b"posted"), reply(b"got"))
    proxy.get(named, method="POST"), proxy.get(plain, method="POST")
    assert (proxy.get(named).body, proxy.get(plain).body) == (b"posted", b"got")


def test_get_with_a_body_bypasses_the_cache(proxy, origin):
    url = origin.on("/a", lambda seen: reply(seen.body or b"plain"))
    assert [proxy.get(url, body=body).body for body in (b"odd", None, b"odd")] == [b"odd", b"plain", b"odd"]


def test_stored_is_said_only_of_what_the_policy_took(start_proxy, origin):
    proxy = start_proxy("--policy", "s3-fifo", "--disk", "100kB")  # it refuses anything over a tenth of that
    gate, large = Gate(), reply(bytes(50_000))
    assert proxy.get(origin.on("/small", reply(b"x"))).cache.endswith("stored")
    assert not proxy.get(origin.on("/large", reply(bytes(12_000)))).cache.endswith("stored")
    arriving = proxy.begin(origin.on("/slow", [large[:-1], gate, large[-1:]])).getresponse()
    gate.set()
    assert "stored" not in arriving.headers["Cache-Status"]


def test_a_404_is_not_kept_for_as_long_as_its_error_page_is_old(proxy, origin):
    old = {"Last-Modified": "Sat, 01 Jan 2000 00:00:00 GMT", "Age": "1"}
    url = origin.on("/a", reply(b"missing", old, 404), reply(b"package", old))
    assert [proxy.get(url).status for _ in range(3)] == [404, 200, 200] and len(origin.seen) == 2
