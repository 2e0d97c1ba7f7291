import http.client
import signal

import pytest

from tests.proxy.harness import FRESH, STALE, Gate, chunk, eventually, finish, head, reply
from tests.station.processes import BLOCK, SIZE, Group


def from_cluster(got):
    return "detail=cluster" in ", ".join(got.headers.get_all("Cache-Status"))


def test_a_station_stores_a_large_miss_and_another_gathers_it(group):
    stored_by_proxy, files = group.proxy.event("objects_stored"), group.proxy.files()
    url = group.cached()
    got = group.stations[1].get(url)
    assert (got.status, got.body) == (200, group.site.bodies[url])
    assert from_cluster(got) and "Age" in got.headers and len(got.headers.get_all("Via")) == 2
    assert [row[3] for row in group.proxy.logged(url, 2)] == ["TCP_MISS/200", "TCP_REDIRECT/302"]
    assert len(group.site.asked(url)) == 1
    assert (group.proxy.event("objects_stored"), group.proxy.files()) == (stored_by_proxy, files)


def test_notes_reach_neither_origin_nor_browser(group):
    url = group.site.publish()
    assert "Cachebed-Cluster" not in group.stations[0].get(url).headers
    assert "Cachebed-Cluster" not in group.site.asked(url)[0].headers


def test_an_origin_cannot_pose_as_the_proxy(group):
    url = group.site.origin.on("/forged", reply(b"x", {"Location": "/", "Cachebed-Cluster": "gather"}, 302))
    got = group.stations[0].get(url)
    assert (got.status, got.body, len(group.site.asked(url))) == (302, b"x", 1)


def test_a_client_cannot_pose_as_a_station(group):
    url = group.cached()
    assert group.proxy.get(url, {"Cachebed-Cluster": "AAAA" * 10}).body == group.site.bodies[url]


def test_a_small_object_stays_in_the_proxy_and_costs_no_lookup(group):
    saved = group.proxy.event("lookups_saved")
    url = group.cached(1000)
    assert "detail=memory" in group.stations[1].get(url).headers["Cache-Status"]
    assert group.proxy.event("lookups_saved") == saved + 1
    assert not group.files_with(group.site.bodies[url])


def test_a_client_with_no_station_fills_and_reads_the_cluster(group):
    url = group.cached(through=group.proxy)
    for node in (group.proxy, group.stations[2]):
        got = node.get(url)
        assert got.body == group.site.bodies[url] and from_cluster(got)


def test_a_range_reads_only_its_blocks(group):
    url = group.cached()
    served = group.total("served")
    got = group.stations[1].get(url, {"Range": f"bytes={BLOCK - 1}-{BLOCK}"})
    assert (got.status, got.body) == (206, group.site.bodies[url][BLOCK - 1 : BLOCK + 1])
    assert got.headers["Content-Range"] == f"bytes {BLOCK - 1}-{BLOCK}/{SIZE}"
    assert group.total("served") == served + 2


def test_every_other_kind_of_request_is_answered_from_the_cluster(group):
    url, station = group.cached(), group.stations[1]
    body, tag = group.site.bodies[url], station.get(url).headers["ETag"]
    assert station.get(url, {"If-None-Match": tag}).status == 304
    assert station.get(url, method="HEAD").headers["Content-Length"] == str(SIZE)
    assert station.get(url, {"Range": f"bytes={SIZE}-"}).status == 416
    assert station.get(url, {"Range": "bytes=-5"}).body == body[-5:]
    assert station.get(url, {"Range": "bytes=0-5", "If-Range": '"other"'}).body == body
    assert body[-9:] in station.get(url, {"Range": "bytes=0-5,-9"}).body
    assert len(group.site.asked(url)) == 1


def test_a_body_of_unknown_length_is_sorted_once_it_has_ended(group):
    for size, large in ((500, False), (SIZE, True)):
        body = bytes([size % 251]) * size
        script = head({**FRESH, "Transfer-Encoding": "chunked"}) + chunk(body) + chunk(b"")
        url = group.site.origin.on(f"/chunked{size}", script)
        group.stations[0].get(url)
        group.await_stores()
        got = group.proxy.get(url)
        assert (got.body, got.hit, from_cluster(got)) == (body, True, large)
        assert "Cachebed-Cluster" not in got.headers


def test_concurrent_misses_share_one_download(group):
    gate, body = Gate(), b"c" * SIZE
    url = group.site.origin.on("/crowd", [gate, reply(body)])
    asking = [station.begin(url) for station in group.stations]
    group.proxy.await_waiting(3)
    gate.set()
    assert [finish(connection).body for connection in asking] == [body] * 3
    group.await_stores()
    assert from_cluster(group.stations[0].get(url)) and len(group.site.asked(url)) == 1


def test_a_stale_object_is_revalidated_through_the_proxy(group):
    url = group.cached(headers=STALE)
    for station in group.stations:
        got = station.get(url)
        assert (got.body, got.headers["X-Confirmed"]) == (group.site.bodies[url], "yes")
        group.await_stores()
    assert ["If-None-Match" in request.headers for request in group.site.asked(url)] == [False, True]


def test_a_changed_object_replaces_the_old_one(group):
    url = group.cached(headers=STALE)
    group.cached(url=url, through=group.stations[1])
    got = group.stations[2].get(url)
    assert got.body == group.site.bodies[url] and from_cluster(got)


def test_an_unsafe_request_invalidates(group):
    url = group.cached()
    assert from_cluster(group.stations[1].get(url))
    group.stations[2].get(url, method="POST", body=b"new")
    assert not from_cluster(group.stations[1].get(url))


def test_a_variant_is_not_given_to_a_request_for_another(group):
    url = group.cached(headers={**FRESH, "Vary": "Accept-Language"})
    assert from_cluster(group.stations[1].get(url))
    assert not from_cluster(group.stations[1].get(url, {"Accept-Language": "ko"}))


@pytest.mark.parametrize(
    ("fields", "asked"),
    [
        ({"Cache-Control": "private, max-age=60"}, {}),
        ({"Cache-Control": "no-store"}, {}),
        (FRESH, {"Cache-Control": "no-store"}),
        ({"Cache-Control": "public, max-age=60"}, {"Authorization": "Basic eDp5"}),
        ({**FRESH, "Set-Cookie": "id=1"}, {}),
        ({**FRESH, "Vary": "Cookie"}, {"Cookie": "id=1"}),
    ],
)
def test_private_replies_never_enter_the_cluster(group, fields, asked):
    url = group.site.publish(headers=fields)
    for node in (group.stations[0], group.proxy):
        assert node.get(url, asked).body == group.site.bodies[url]
    group.await_stores()
    assert not group.files_with(group.site.bodies[url][:100])


@pytest.mark.parametrize("origin", [{}, {"ranges": False}, {"tagged": False}])
def test_a_lost_block_costs_one_request_and_is_stored_again(group, origin):
    url = group.cached(**origin)
    group.lose_block(url, 20)
    got = group.stations[1].get(url)
    assert got.body == group.site.bodies[url]
    eventually(lambda: group.files_with(got.body[20 * BLOCK : 21 * BLOCK]))
    assert group.stations[2].get(url).body == got.body
    _, repair = group.site.asked(url)
    assert repair.headers["Range"] == f"bytes={20 * BLOCK}-{21 * BLOCK - 1}"
    assert repair.headers["If-Range"] == got.headers["ETag"]


@pytest.mark.parametrize("proxy_flags", [["--cluster-no-repair"], None], ids=["behind the proxy", "alone"])
def test_without_repair_a_lost_block_makes_a_miss_and_the_object_is_stored_anew(tmp_path, proxy_flags):
    with Group(tmp_path, 2, proxy_flags, ["--no-repair"]) as group:
        for reader in (group.stations[1], *filter(None, [group.proxy])):
            url = group.cached()
            group.lose_block(url, 25)  # beyond the first window of blocks
            spoilt = reader.get(url)
            group.await_stores()
            again = reader.get(url)
            assert (from_cluster(spoilt), from_cluster(again)) == (False, True)
            assert spoilt.body == again.body == group.site.bodies[url]
            assert [request.headers["Range"] for request in group.site.asked(url)] == [None, None]


def test_a_hole_is_never_filled_from_a_newer_version(group):
    early, late = group.cached(), group.cached()
    group.lose_block(early, 0)
    group.lose_block(late, 25)
    for url in (early, late):
        group.site.publish(url=url)
    assert group.stations[1].get(early).body == group.site.bodies[early]
    with pytest.raises(http.client.IncompleteRead):
        group.stations[1].get(late)
    assert group.stations[1].get(late).body == group.site.bodies[late]


def test_a_restarted_proxy_finds_what_the_cluster_holds(group):
    url = group.cached()
    group.proxy.restart("--listen", group.proxy.address, how=signal.SIGKILL)
    assert from_cluster(group.stations[0].get(url))
    eventually(lambda: group.proxy.event("summary_rebuilds"))
    assert from_cluster(group.proxy.get(url))


def test_backup_mode_and_the_backup_bit(tmp_path):
    with Group(tmp_path, 2, proxy_flags=["--cluster-backup", "--disk", 15_000]) as group:
        proxy = group.proxy
        first, second = group.cached(10_000), group.cached(10_000)
        eventually(lambda: proxy.event("objects_stored") == 1)
        assert from_cluster(proxy.get(first))
        eventually(lambda: proxy.event("objects_stored") == 2)
        assert proxy.get(first).cache in ("hit; detail=memory", "hit; detail=disk")
        got = group.stations[0].get(second)
        assert got.body == group.site.bodies[second] and from_cluster(got)
        eventually(lambda: proxy.event("backups_spared") == 1)
        assert (proxy.event("backups"), len(group.site.origin.seen)) == (2, 2)

        group.site.publish(10_000, url=second)
        proxy.get(second, {"Cache-Control": "no-cache"})
        group.await_stores()
        proxy.get(first)
        eventually(lambda: proxy.event("objects_stored") == 3)
        assert proxy.get(second).body == group.site.bodies[second]


def test_backup_mode_keeps_personal_replies_off_the_stations(tmp_path):
    with Group(tmp_path, 1, proxy_flags=["--cluster-backup", "--disk", 15_000]) as group:
        with_cookie = group.cached(10_000, {**FRESH, "Set-Cookie": "id=1"})
        logged_in = group.site.publish(10_000, {"Cache-Control": "public, max-age=60"})
        group.proxy.get(logged_in, {"Authorization": "Basic eDp5"})
        plain, _ = group.cached(10_000), group.cached(10_000)
        eventually(lambda: group.files_with(plain.encode()))
        assert not group.files_with(with_cookie.encode()) + group.files_with(logged_in.encode())


def test_a_cookie_on_a_304_goes_to_its_own_client_alone(group):
    confirmed = reply(b"", {**FRESH, "ETag": '"1"', "Age": "0", "Set-Cookie": "id=hunter3"}, 304)
    url = group.site.origin.on("/confirmed", reply(b"c" * SIZE, STALE), confirmed, reply(b"c" * SIZE))
    group.stations[0].get(url)
    group.await_stores()
    got = group.stations[1].get(url)
    assert (got.body, got.headers["Set-Cookie"]) == (b"c" * SIZE, "id=hunter3")
    group.await_stores()
    assert "Set-Cookie" not in group.stations[2].get(url).headers
    assert not group.files_with(b"hunter3")


def test_with_fall_back_stations_outlive_the_proxy_and_return_to_it(tmp_path):
    with Group(tmp_path, 2, proxy_flags=(), station_flags=["--fall-back"]) as group:
        proxy, station, site = group.proxy, group.stations[1], group.site
        large, outdated, small, gate = group.cached(), group.cached(), site.publish(1000), Gate()
        slow = site.origin.on("/slow", [gate, reply(b"late")])
        under_way = station.begin(slow)
        eventually(lambda: site.asked(slow))
        proxy.stop(signal.SIGKILL)
        gate.set()
        assert finish(under_way).body == b"late"

        assert station.get(small).body == site.bodies[small]
        assert "Cachebed-Cluster" not in site.asked(small)[0].headers
        group.lose_block(large, 3)
        got = station.get(large)
        assert got.body == site.bodies[large] and from_cluster(got)
        assert ["Range" in request.headers for request in site.asked(large)] == [False, True]
        assert station.get(outdated, method="POST", body=b"new").body == b"done"
        assert not from_cluster(station.get(outdated))

        proxy.start("--listen", proxy.address)
        eventually(lambda: len(station.get(small).headers.get_all("Via")) == 2)
