import asyncio

from nodes.station.objects.messages import Invalidate
from nodes.station.pastry.keys import nearest, sha1
from tests.station.campus import BLOCK, on_campus, with_each

URL = b"http://site.test/0"


async def fill(campus, objects=8):
    for number in range(objects):
        await campus.store(b"http://site.test/%d" % number, (30 if number % 2 == 0 else 2) * BLOCK)


def busiest(campus):
    return max(campus.members, key=lambda address: campus.members[address].store.lru.used)


@on_campus(copies=2)
@with_each({"placement": "hash"}, {"placement": "even"})
async def test_with_two_copies_one_death_after_another_costs_nothing(campus):
    await fill(campus)
    for _ in range(8):
        campus.kill(busiest(campus))
        assert await campus.all_read_right()
        await campus.settle()
        assert campus.misplaced() == []
    assert campus.range_requests == []


@on_campus(copies=2)
async def test_a_silent_station_costs_time_but_no_origin_traffic(campus):
    await fill(campus)
    silent = busiest(campus)
    campus.network.cut_off = {silent}
    away = campus.members.pop(silent)
    assert await campus.all_read_right()
    await campus.settle()
    campus.members[silent] = away
    campus.network.cut_off = set()
    await campus.settle(30)
    assert campus.range_requests == campus.misplaced() == []


@on_campus(stations=4)
async def test_newcomers_take_over_their_keys_while_reads_go_on(campus):
    await fill(campus)
    for _ in range(20):
        await campus.start().joined.wait()
        assert await campus.all_read_right()
    await campus.settle()
    assert campus.range_requests == campus.misplaced() == []


@on_campus()
async def test_those_who_leave_hand_everything_over(campus):
    await fill(campus)
    for _ in range(15):
        address = busiest(campus)
        await campus.members[address].leave()
        campus.kill(address)
        assert await campus.all_read_right()
    assert campus.range_requests == []


@on_campus()
async def test_a_hand_over_goes_round_neighbours_that_have_just_died(campus):
    await fill(campus)
    leaving = campus.members[address := busiest(campus)]
    held = {key for member, key, _ in campus.blocks() if member is leaving}
    for neighbour in leaving.ring.routes.neighbours(1):
        campus.kill(neighbour)
    await leaving.leave()
    campus.kill(address)
    assert held <= {key for _, key, _ in campus.blocks()}


@on_campus()
async def test_a_restart_keeps_what_the_folder_held(campus):
    await fill(campus)
    address = busiest(campus)
    campus.kill(address)
    await campus.settle()
    campus.start(address)
    await campus.settle()
    assert await campus.all_read_right()
    assert campus.range_requests == campus.misplaced() == []


@on_campus(copies=2)
async def test_a_restart_too_quick_to_notice_still_gets_its_copies_back(campus):
    await fill(campus)
    address = busiest(campus)
    campus.kill(address)
    campus.start(address, folder="wiped")
    await campus.settle()
    assert campus.misplaced() == []


@on_campus()
@with_each({"large": 4 * BLOCK}, {"large": 100 * BLOCK})
async def test_a_home_that_was_away_does_not_bring_back_an_invalidated_object(campus):
    await fill(campus, 1)
    address = campus.home(sha1(URL)).ring.address
    campus.kill(address)
    await campus.anyone().cluster.invalidate(sha1(URL))
    await campus.settle()
    await campus.start(address).joined.wait()
    for _ in range(40):
        assert await campus.header(URL) is None
        await asyncio.sleep(0.5)


async def is_served(campus, url=URL):
    header = await campus.home(sha1(url)).cluster.header(sha1(url))
    return header is not None and not header.revalidate


@on_campus(stations=8)
@with_each({"large": 4 * BLOCK}, {"large": 100 * BLOCK})
async def test_a_write_while_all_others_were_off_is_heeded_whoever_returns_first(campus):
    await fill(campus, 2)
    *away, writer = nearest(sha1(URL), campus.members, 8)
    for address in away:
        campus.kill(address)
    await campus.members[writer].cluster.invalidate(sha1(URL))
    await campus.settle(1)
    campus.kill(writer)
    for address in [*away, writer]:
        await campus.start(address).joined.wait()
        for _ in range(10):
            assert not await is_served(campus)
            await asyncio.sleep(0.1)
    await campus.settle()
    assert await campus.header(URL) is None


@on_campus(stations=5)
async def test_revalidation_ends_when_all_are_back_or_one_never_left(campus):
    await fill(campus, 4)
    for away in (list(campus.members), list(campus.members)[1:]):
        for address in away:
            campus.kill(address)
        for address in away:
            campus.start(address)
        await campus.settle(1)
        assert all([await is_served(campus, url) for url in campus.origin])


@on_campus(stations=5)
async def test_a_home_that_slept_through_a_write_does_not_serve_on_waking(campus):
    await fill(campus, 1)
    home, other = campus.home(sha1(URL)), campus.members[nearest(sha1(URL), campus.members, 5)[-1]]
    home._chores["ticks"].cancel()
    campus.network.cut_off = {home.ring.address}
    await other.cluster.invalidate(sha1(URL))
    campus.network.cut_off = set()
    assert await home.cluster.header(sha1(URL)) is None


@on_campus(stations=5)
async def test_a_home_that_was_only_suspected_hears_of_a_write(campus):
    await fill(campus, 1)
    home, other = campus.home(sha1(URL)), campus.members[nearest(sha1(URL), campus.members, 5)[-1]]
    await other.cluster.router.route(Invalidate(None, key=sha1(URL), avoid=[home.ring.address]))
    assert await home.cluster.header(sha1(URL)) is None


@on_campus(stations=8)
async def test_a_write_in_a_partition_is_heeded_by_all_within_20_seconds_of_its_end(campus):
    await fill(campus, 1)
    writer = campus.members[nearest(sha1(URL), campus.members, 8)[-1]]
    campus.network.cut_off = {writer.ring.address}
    await campus.settle(30)
    await writer.cluster.invalidate(sha1(URL))
    assert await is_served(campus)
    campus.network.cut_off = set()
    await campus.settle(20)
    assert not await is_served(campus)


@on_campus(stations=30)
@with_each({"copies": 1}, {"copies": 2})
async def test_a_download_survives_the_death_of_a_third(campus):
    await campus.store(URL, 200 * BLOCK)
    reader = campus.anyone()
    pieces = campus.reader(await campus.header(URL), reader).read(0, 200 * BLOCK)
    first = await anext(pieces)
    for address in nearest(b"any", set(campus.members) - {reader.ring.address}, 10):  # ten in a row
        campus.kill(address)
    assert first + b"".join([piece async for piece in pieces]) == campus.origin[URL]
    assert campus.range_requests


@on_campus(copies=2)
async def test_both_sides_of_a_partition_serve_and_then_agree(campus):
    await fill(campus)
    sides = list(campus.members.values())
    campus.network.cut_off = {member.ring.address for member in sides[:8]}
    await campus.settle(40)
    assert await campus.store(b"http://site.test/new", 30 * BLOCK, through=sides[0])
    assert await campus.store(b"http://site.test/new", 30 * BLOCK, through=sides[-1])
    versions = {
        (await side.cluster.header(sha1(b"http://site.test/new"))).version for side in (sides[0], sides[-1])
    }
    assert len(versions) == 2
    campus.network.cut_off = set()
    await campus.settle(60)
    assert len({(await side.cluster.header(sha1(b"http://site.test/new"))).version for side in sides}) == 1
    del campus.origin[b"http://site.test/new"]
    assert await campus.all_read_right()
    assert campus.range_requests == campus.misplaced() == []


@on_campus(copies=2)
async def test_a_lossy_network_costs_hits_and_never_bytes(campus):
    campus.network.loss = 0.03
    await fill(campus, 16)
    read = {url: await campus.read(url) for url in campus.origin}
    assert all(body in (None, campus.origin[url]) for url, body in read.items())
    assert sum(body is not None for body in read.values()) >= 8
