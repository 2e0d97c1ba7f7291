import asyncio
import statistics
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nodes.station.holding.lru import Kind
from nodes.station.objects.model import Position, child, max_blocks, path_to, root_position
from nodes.station.objects.reader import Changed
from nodes.station.pastry.keys import sha1
from tests.station.campus import BLOCK, on_campus, with_each

URL = b"http://site.test/film"


@settings(derandomize=True)
@given(st.integers(2, 600), st.data())
def test_the_path_to_a_block_leads_to_it(fanout, data):
    number = data.draw(st.integers(0, max_blocks(fanout) - 1))
    level, slots = path_to(Position(0, number), fanout)
    position = root_position(level, fanout)
    for depth, slot in enumerate(slots):
        assert path_to(position, fanout) == (level, slots[:depth])
        position = child(position, slot, fanout)
    assert position == Position(0, number)
    assert path_to(Position(0, max_blocks(fanout)), fanout) is None


@on_campus()
@with_each({"placement": "hash"}, {"placement": "even"}, {"placement": "home"})
async def test_every_size_reads_back(campus):
    roots_used = {0: 0, 4 * BLOCK: 0, 4 * BLOCK + 1: 1, 8 * BLOCK: 1, 8 * BLOCK + 1: 2, 72 * BLOCK + 1: 3}
    for size, roots in roots_used.items():
        assert await campus.store(b"http://site.test/%d" % size, size)
        assert (
            sum(root is not None for root in (await campus.header(b"http://site.test/%d" % size)).roots)
            == roots
        )
    assert await campus.all_read_right()
    assert campus.range_requests == campus.misplaced() == []


@on_campus(placement="home")
async def test_home_placement_keeps_an_object_on_one_station(campus):
    await campus.store(URL, 50 * BLOCK)
    assert {member for member, _, _ in campus.blocks()} == {campus.home(sha1(URL))}


@on_campus()
async def test_a_range_reads_only_its_blocks(campus):
    await campus.store(URL, 100 * BLOCK)
    start, stop = 70 * BLOCK + 5, 73 * BLOCK
    assert await campus.read(URL, start, stop) == campus.origin[URL][start:stop]
    assert campus.total("served") == 3


@on_campus()
async def test_a_lost_block_costs_one_range_request_and_is_stored_again(campus):
    await campus.store(URL, 30 * BLOCK)
    member, key, slot = campus.blocks()[7]
    member.store.remove(key)
    for _ in range(2):
        assert await campus.read(URL) == campus.origin[URL]
        await campus.settle(1)
    first = slot.label.position.first * BLOCK
    assert campus.range_requests == [(first, first + BLOCK)]


@on_campus(copies=2)
async def test_a_damaged_file_is_replaced_from_the_other_copy(campus):
    await campus.store(URL, 30 * BLOCK)
    _, key, _ = campus.blocks()[0]
    file = campus.root / campus.home(key).ring.address / "items" / key.hex()
    file.write_bytes(file.read_bytes()[:-1] + b"??")
    assert await campus.read(URL, through=campus.home(key)) == campus.origin[URL]
    await campus.settle(40)
    assert campus.total("items_damaged") == 1
    assert campus.range_requests == campus.misplaced() == []


@on_campus()
async def test_a_station_that_serves_wrong_bytes_is_not_believed(campus):
    await campus.store(URL, 30 * BLOCK)
    (member, key, _), (other, other_key, _) = campus.blocks()[:2]
    member.store.remove(key)
    await member.store.put(key, await other.store.get(other_key))
    assert await campus.read(URL) == campus.origin[URL]
    assert campus.total("blocks_corrupt") >= 1
    await campus.settle(1)
    assert await campus.read(URL) == campus.origin[URL]
    assert len(campus.range_requests) == 1


def lose_first_index(campus):
    for member, key, slot in campus.blocks(level=1):
        if slot.label.position.first == 0:
            member.store.remove(key)


@on_campus()
async def test_a_lost_index_block_is_rebuilt(campus):
    await campus.store(URL, 30 * BLOCK)
    lose_first_index(campus)
    for _ in range(2):
        assert await campus.read(URL) == campus.origin[URL]
        await campus.settle(1)
    assert len(campus.range_requests) == 1


@on_campus()
async def test_without_index_or_validator_nothing_is_guessed(campus):
    await campus.store(URL, 30 * BLOCK)
    lose_first_index(campus)
    with pytest.raises(Changed):
        await campus.read(URL, vouched=False)


@on_campus()
async def test_bytes_of_a_newer_version_never_fill_a_hole(campus):
    await campus.store(URL, 30 * BLOCK)
    member, key, _ = campus.blocks()[0]
    member.store.remove(key)
    campus.origin[URL] = bytes(30 * BLOCK)
    with pytest.raises(Changed):
        await campus.read(URL)
    await campus.settle(1)
    assert await campus.header(URL) is None


@on_campus()
async def test_a_download_under_way_outlives_its_version(campus):
    await campus.store(URL, 100 * BLOCK)
    old = campus.origin[URL]
    pieces = campus.reader(await campus.header(URL)).read(0, len(old))
    first = await anext(pieces)
    await campus.store(URL, 100 * BLOCK)
    await campus.settle(5)
    assert first + b"".join([piece async for piece in pieces]) == old
    assert await campus.read(URL) == campus.origin[URL]
    await campus.settle(40)
    assert len(campus.blocks()) == 100
    assert not any(member.store.lru.count(Kind.RELEASED) for member in campus.members.values())


@on_campus()
async def test_two_downloads_of_the_same_bytes_leave_one_set_of_blocks(campus):
    body = campus.random.randbytes(30 * BLOCK)
    assert sorted(await asyncio.gather(*(campus.store(URL, len(body), body) for _ in range(2)))) == [
        False,
        True,
    ]
    await campus.settle(1)
    assert len(campus.blocks()) == 30
    assert await campus.read(URL) == body


@on_campus()
async def test_a_short_or_abandoned_download_leaves_nothing(campus):
    short, abandoned = campus.writer(URL, 30 * BLOCK), campus.writer(URL)
    for writer in (short, abandoned):
        await writer.write(bytes(20 * BLOCK))
    await campus.settle(1)
    assert not await short.commit()
    abandoned.abort()
    await campus.settle(1)
    assert await campus.header(URL) is None
    assert campus.blocks() == []


@on_campus(stations=2)
async def test_an_object_that_would_flush_the_cluster_is_not_stored(campus):
    assert not await campus.store(URL, 500 * BLOCK)
    assert (campus.total("objects_too_large"), campus.blocks()) == (1, [])


@on_campus()
async def test_an_invalidation_beats_a_download_that_began_before_it(campus):
    writer = campus.writer(URL, stamp=time.time_ns())
    await campus.anyone().cluster.invalidate(sha1(URL))
    await writer.write(bytes(10 * BLOCK))
    assert not await writer.commit()
    assert await campus.store(URL, 10 * BLOCK)


@on_campus(stations=4)
async def test_a_later_download_beats_an_earlier_one_that_ends_after_it(campus):
    early = time.time_ns()
    assert await campus.store(URL, 10 * BLOCK)
    later = campus.origin[URL]
    assert not await campus.store(URL, 10 * BLOCK, stamp=early)
    assert await campus.read(URL) == later


@on_campus(stations=4)
async def test_stamps_keep_their_order_after_a_home_whose_clock_was_ahead(campus):
    cluster, key = campus.anyone().cluster, sha1(URL)
    assert await campus.store(URL, 10, stamp=time.time_ns() + 3600 * 10**9)
    before = await cluster.look_up(key)
    await cluster.invalidate(key)
    after = await cluster.look_up(key)
    assert after.header is None
    assert not await campus.store(URL, 10, stamp=before.stamp)
    assert await campus.store(URL, 10, stamp=after.stamp)


@on_campus(stations=24)
@with_each({"placement": "hash"}, {"placement": "even"}, {"placement": "even", "copies": 2})
async def test_even_placement_balances_what_plain_keys_cannot(campus):
    for number in range(15):
        await campus.store(b"http://site.test/%d" % number, 100 * BLOCK)
    loads = [member.store.lru.wanted for member in campus.members.values()]
    deviation = statistics.pstdev(loads) / statistics.mean(loads)
    assert deviation > 0.3 if campus.settings.placement == "hash" else deviation < 0.06
    assert campus.misplaced() == []
