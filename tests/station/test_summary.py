import random
from unittest.mock import patch

from nodes.station.central.bloom import CountingBloom
from nodes.station.central.entries import MAX_ENTRIES
from nodes.station.holding import handlers
from nodes.station.pastry.keys import sha1
from tests.station.campus import BLOCK, PROXY, on_campus

URLS = [b"http://site.test/%d" % number for number in range(20)]


def test_deletes_never_hide_what_is_left_and_false_positives_are_as_theory_says():
    chance, bloom = random.Random(1), CountingBloom(8000)
    keys = [chance.randbytes(20) for _ in range(2000)]
    for key in keys:
        bloom.add(key)
    for key in keys[1000:]:
        bloom.remove(key)
    assert all(key in bloom for key in keys[:1000])
    assert (
        0.015 < sum(chance.randbytes(20) in bloom for _ in range(20_000)) / 20_000 < 0.03
    )  # (1 - e^(-5/8))^5


def test_a_counter_that_overflowed_is_not_counted_down():
    bloom = CountingBloom(1)
    for _ in range(300):
        bloom.add(bytes(20))
    for _ in range(299):
        bloom.remove(bytes(20))
    assert bytes(20) in bloom


async def join_through_the_proxy(campus):
    proxy = campus.start_proxy()
    for _ in range(24):
        campus.start(seeds=[PROXY])
    await campus.settle(3)
    assert {len(member.ring.routes.leaves) for member in campus.members.values()} == {16}
    await campus.settle(600)  # rebuilds are rare by now
    for url in URLS:
        await campus.store(url, 10 * BLOCK, proxy=PROXY)
    await campus.settle(0.1)
    return proxy


@on_campus(stations=0, heartbeat=8)
async def test_the_summary_follows_stores_and_drops(campus):
    proxy = await join_through_the_proxy(campus)
    assert all([await proxy.find(sha1(url)) for url in URLS * 2])
    assert proxy.counters["header_cache_hits"] == len(URLS)
    await campus.anyone().cluster.invalidate(sha1(URLS[0]))
    await campus.settle(0.1)
    assert await proxy.find(sha1(URLS[0])) is await proxy.find(sha1(b"never stored")) is None
    assert (proxy.counters["lookups_saved"], proxy.counters["false_positives"]) == (2, 0)
    assert len(proxy.entries.live) <= MAX_ENTRIES


@on_campus(stations=0, heartbeat=8)
async def test_a_restarted_proxy_rebuilds_it_even_after_its_entry_points_died(campus):
    proxy = await join_through_the_proxy(campus)
    proxy.cluster.background.cancel()
    campus.transports[PROXY].close()
    entries = list(proxy.entries.live[:2])
    for address in entries:
        campus.kill(address)
    proxy = campus.start_proxy(entries)
    await campus.settle(20)
    assert proxy.counters["summary_rebuilds"] >= 1
    assert all([await proxy.find(sha1(url)) for url in URLS])
    assert not proxy.may_have(sha1(b"never stored"))


@on_campus(stations=2)
async def test_a_station_with_more_objects_than_one_message_holds_is_surveyed_whole(campus):
    for url in URLS:
        await campus.store(url, 100)
    proxy = campus.start_proxy(list(campus.members))
    proxy.cluster.background.cancel()
    with patch.object(handlers, "SURVEY_PAGE", 3):
        assert await proxy.rebuild()
    assert all(proxy.may_have(sha1(url)) for url in URLS)
    assert not proxy.may_have(sha1(b"never stored"))
