"""Stations with no proxy, which all want one object at once."""

import asyncio
import random
import signal
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest

from nodes.station.objects.fetches import LONGEST_WAIT_S, Outcome
from nodes.station.objects.messages import Progress
from nodes.station.pastry.keys import nearest, sha1
from tests.proxy.harness import FRESH, STALE, Gate, eventually, finish, reply
from tests.station.campus import on_campus
from tests.station.processes import BLOCK, SIZE, Group

BODY = random.Random(1).randbytes(SIZE)
WHOLE = reply(BODY)
_numbers = count()


def publish(group, *scripts):
    """Its home is the last Station."""
    peers = [station.peer for station in group.stations]
    paths = (f"/crowd{number}" for number in _numbers)
    root = group.site.origin.root
    path = next(path for path in paths if nearest(sha1((root + path).encode()), peers, 1) == peers[-1:])
    return group.site.origin.on(path, *scripts)


def gather(group, url, gate):
    """The first Station has got as far as the gate, and the others wait for it."""
    waits = group.total("lease_waits")
    first = group.stations[0].begin(url)
    assert gate.reached.wait(10)
    others = [station.begin(url) for station in group.stations[1:]]
    eventually(lambda: group.total("lease_waits") >= waits + len(others))
    return first, others


@pytest.mark.parametrize("stale", [False, True])
@pytest.mark.parametrize("body", [BODY, b"small"], ids=["large", "small"])
def test_one_station_fetches_for_all(alone, body, stale):
    gate = Gate()
    url = publish(alone, *[reply(b"old", STALE)] * stale, [gate, reply(body)])
    if stale:
        alone.stations[1].get(url)
        alone.await_stores()
    first, others = gather(alone, url, gate)
    gate.set()
    assert finish(first).body == body
    assert [(got.cache, got.body) for got in map(finish, others)] == [("hit; detail=cluster", body)] * 2
    assert len(alone.site.asked(url)) == 1 + stale


def test_a_crowd_that_reads_by_ranges_costs_the_origin_one_copy(alone):
    size, step = (1 << 20) + 9000, 1 << 20
    url = alone.site.publish(size)
    for first in (step, 0):  # the first round stores the outline, so the second has only a slice to lease
        asked = [station.begin(url, {"Range": f"bytes={first}-{first + 99}"}) for station in alone.stations]
        assert [finish(each).body for each in asked] == [alone.site.bodies[url][first : first + 100]] * 3
        alone.await_stores()
    assert len(alone.site.asked(url)) == 2

    alone.lose_block(url, step // BLOCK - 1)
    asked = [station.begin(url, {"Range": f"bytes={step - 50}-{step + 49}"}) for station in alone.stations]
    assert [finish(each).body for each in asked] == [alone.site.bodies[url][step - 50 : step + 50]] * 3
    assert [seen.headers["Range"] for seen in alone.site.asked(url)[2:]] == [
        f"bytes={step - BLOCK}-{step - 1}"
    ]


def test_a_lost_block_of_a_slice_is_fetched_from_its_place_in_the_file(alone):
    url, step = alone.site.publish((1 << 20) + SIZE), 1 << 20
    wanted = {"Range": f"bytes={step}-"}
    alone.stations[0].get(url, wanted)
    alone.await_stores()
    alone.lose_block(url, step // BLOCK + 2)
    assert alone.stations[1].get(url, wanted).body == alone.site.bodies[url][step:]
    repair = f"bytes={step + 2 * BLOCK}-{step + 3 * BLOCK - 1}"
    assert [seen.headers["Range"] for seen in alone.site.asked(url)[1:]] == [repair]


def test_a_reply_that_is_not_for_all_sends_the_others_to_the_origin_together(alone):
    gate, later = Gate(), Gate()
    private = {"Cache-Control": "private"}
    url = publish(alone, [gate, reply(b"first", private)], [later, reply(b"other", private)])
    first, others = gather(alone, url, gate)
    gate.set()
    assert finish(first).body == b"first"
    eventually(lambda: len(alone.site.asked(url)) == 3)
    later.set()
    assert [finish(each).body for each in others] == [b"other"] * 2


def test_those_who_wait_get_nothing_older_than_a_write(alone):
    gate = Gate()
    url = publish(alone, [WHOLE[:-9], gate, WHOLE[-9:]], reply(b"done", {}), reply(b"new"))
    first, others = gather(alone, url, gate)
    alone.stations[1].get(url, method="POST")
    assert alone.stations[2].get(url).body == b"new"  # it has not waited for the gate
    gate.set()
    assert [finish(each).body for each in (first, *others)] == [BODY, b"new", b"new"]


def test_stations_that_each_had_to_fetch_store_one_copy(alone):
    gates = [Gate() for _ in alone.stations]
    headers = {"Cache-Control": "max-age=1, stale-while-revalidate=600", "Age": "5", "ETag": '"1"'}
    url = publish(alone, reply(b"old", headers), *([gate, reply(BODY[::-1], FRESH)] for gate in gates))
    alone.stations[0].get(url)
    alone.await_stores()
    assert [station.get(url).body for station in alone.stations] == [b"old"] * 3
    for gate in gates:
        assert gate.reached.wait(10)
    for gate in gates:
        gate.set()
    alone.await_stores()
    assert len(alone.files_with(BODY[::-1][:100])) == 1  # a block that was turned down would linger
    assert alone.stations[0].get(url).body == BODY[::-1]


@pytest.fixture(scope="module")
def hasty(tmp_path_factory):
    flags = ["--heartbeat", "500ms", "--max-wait", "500ms"]
    with Group(tmp_path_factory.mktemp("hasty"), 3, station_flags=flags) as group:
        yield group


@pytest.mark.parametrize("trouble", ["client leaves", "origin stalls", "sleeps", "dies"])
def test_one_station_takes_over_from_a_holder_in_trouble(hasty, trouble):
    gate, holder = Gate(), hasty.stations[0]
    hasty.await_ring()
    url = publish(hasty, [WHOLE[:-9], gate, WHOLE[-9:]], WHOLE)
    first, others = gather(hasty, url, gate)
    try:
        if trouble == "client leaves":
            first.close()
        elif trouble == "sleeps":
            holder.process.send_signal(signal.SIGSTOP)
        elif trouble == "dies":
            hasty.kill(holder)
        with ThreadPoolExecutor() as pool:
            assert [got.body for got in pool.map(finish, others)] == [BODY] * 2
        assert len([seen for seen in hasty.site.asked(url) if "Range" not in seen.headers]) == 2
    finally:
        holder.process.send_signal(signal.SIGCONT)
        gate.set()
        first.close()


@on_campus(stations=2)
async def test_the_wait_is_bounded(campus):
    holder, waiter = campus.members.values()
    loop, key = asyncio.get_running_loop(), sha1(b"url")

    async def wait(progress):
        await campus.settle(1)
        began = loop.time()
        with holder.fetches.holding(key, lambda: progress(loop.time() - began)):
            outcome = await waiter.fetches.wait(
                holder.ring.address, key, began + LONGEST_WAIT_S, 5, lambda each: each.shared
            )
        return outcome, round(loop.time() - began)

    assert await wait(lambda s: Progress(received=int(s * 10), size=1000)) == (Outcome.FUTILE, 6)
    assert await wait(lambda s: Progress(received=int(s * 10))) == (Outcome.FUTILE, 60)
    assert await wait(lambda s: Progress(received=min(1000, int(s * 20)), size=1000)) == (Outcome.FUTILE, 60)
    assert await wait(lambda s: Progress(received=7, size=1000)) == (Outcome.LOST, 6)
    assert await wait(lambda s: Progress(True, 0, 1000, of_the_file=int(min(s, 9)))) == (Outcome.LOST, 18)
    assert await wait(lambda s: Progress()) == (Outcome.FUTILE, 6)
    assert await wait(lambda s: Progress(prompt=True)) == (Outcome.LOST, 6)


@on_campus(stations=6)
async def test_a_station_that_has_just_woken_looks_again_before_it_asks_the_origin(campus):
    await campus.store(b"url", 20 * 1024)
    sleeper, header = campus.anyone(), await campus.header(b"url")
    reader = campus.reader(header, through=sleeper)
    assert [piece async for piece in reader.read(0, 1)]  # it has the first index block
    campus.network.cut_off = {sleeper.ring.address}
    sleeper._last_awake -= 30
    asyncio.get_running_loop().call_later(3, campus.network.cut_off.clear)
    assert b"".join([piece async for piece in reader.read(0, 8192)]) == campus.origin[b"url"][:8192]
    assert campus.range_requests == []
