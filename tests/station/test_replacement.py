import asyncio
import errno
import time

from nodes.station.holding.lru import Kind, Label, LruLists
from nodes.station.pastry.keys import sha1
from tests.station.campus import BLOCK, on_campus, with_each

URL = b"http://site.test/film"


def admit(lru, *names, size=1000):
    kinds = {"s": Kind.SMALL, "b": Kind.BLOCK, "h": Kind.HEADER, "m": Kind.TOMBSTONE}
    evicted = []
    for name in names:
        now = max((slot.used for slot in lru.slots.values()), default=0) + 1
        evicted += [key for key, _ in lru.add(name, Label(kinds[name[0]], b"", b""), size, now)]
    return evicted


def test_small_objects_go_before_older_blocks():
    assert admit(LruLists(4000, small_first=True), "b1", "s1", "b2", "s2", "b3", "b4", "b5") == [
        "s1",
        "s2",
        "b1",
    ]


def test_otherwise_the_least_recently_used_goes():
    lru = LruLists(3000, small_first=False)
    admit(lru, "b1", "s1", "b2")
    lru.touch("b1", 10)
    assert admit(lru, "s2", "s3", "s4") == ["s1", "b2", "b1"]


def test_headers_have_a_list_and_a_share_of_their_own():
    lru = LruLists(100_000, small_first=True)
    assert "h1" not in admit(lru, "h1", *(f"b{n}" for n in range(300)))
    admit(lru, *(f"h{n}" for n in range(2, 50)))
    assert 5 <= lru.count(Kind.HEADER) <= 6
    assert "h1" not in lru.slots


def test_so_do_tombstones():
    lru = LruLists(100_000, small_first=True)
    assert "m1" not in admit(lru, "m1", *(f"{kind}{n}" for n in range(300) for kind in "bh"))
    admit(lru, *(f"m{n}" for n in range(2, 50)))
    assert 5 <= lru.count(Kind.TOMBSTONE) <= 6


async def evict(copies):
    for member, key, _ in copies:
        member.store._evict(key, member.store.lru.remove(key))
    await asyncio.sleep(2)


@on_campus(chances=40)
@with_each({"copies": 1}, {"copies": 2}, {"placement": "even"})
async def test_blocks_that_move_at_once_do_not_lose_each_other(campus):
    await campus.store(URL, 100 * BLOCK)
    stale = await campus.header(URL)
    moving = [copy for copy in campus.blocks() if copy[2].label.position.first % 4 == 0]
    await evict(moving + campus.blocks(level=1)[:1] + campus.blocks(level=3)[:1])
    assert (await campus.header(URL)).moves in (25, 26, 27)  # an index block may be rewritten before it moves
    await campus.settle(40)
    assert {key for _, key, _ in moving}.isdisjoint(key for _, key, _ in campus.blocks())
    assert len(campus.blocks()) == 100 * campus.settings.copies
    assert b"".join([piece async for piece in campus.reader(stale).read(0, stale.size)]) == campus.origin[URL]
    assert campus.range_requests == []


@on_campus()
@with_each({"chances": 0}, {"chances": 3})
async def test_after_n_chances_the_whole_object_goes(campus):
    await campus.store(URL, 30 * BLOCK)
    for _ in range(campus.settings.chances):
        await evict(campus.blocks()[:1])
        assert await campus.read(URL) == campus.origin[URL]
    await evict(campus.blocks()[:1])
    assert await campus.header(URL) is None
    await campus.settle(40)
    files = list(campus.root.glob("*/items/*"))
    assert {file.name for file in files} == {sha1(URL).hex()}  # which says that it is gone
    assert campus.range_requests == []


@on_campus(stations=10, quota=60 * BLOCK)
@with_each({"placement": "hash"}, {"placement": "even", "copies": 2})
async def test_a_full_cluster_stays_within_quota_and_serves_right_bytes(campus):
    for number in range(45):
        await campus.store(b"http://site.test/%d" % number, 20 * BLOCK)
        await campus.settle(0.3)
    await campus.settle(2)
    for address in campus.members:
        assert sum(f.stat().st_size for f in (campus.root / address).glob("items/*")) <= campus.settings.quota
    read = {url: await campus.read(url) for url in campus.origin}
    assert all(body in (None, campus.origin[url]) for url, body in read.items())
    assert sum(body is not None for body in read.values()) >= 5
    assert campus.total("blocks_moved") > campus.total("objects_evicted") > 10


@on_campus(stations=6, copies=2, quota=100 * BLOCK, chances=0)
async def test_the_spare_copies_of_a_popular_object_are_not_evicted(campus):
    await campus.store(URL, 10 * BLOCK)
    for number in range(60):
        await campus.store(b"http://site.test/%d" % number, 10 * BLOCK)
        assert await campus.read(URL) == campus.origin[URL]
        await campus.settle(1)


def limit_disk(campus, member, size):
    folder, items = member.store._folder, campus.root / member.ring.address / "items"
    write = folder.write

    def write_if_it_fits(key, content):
        if sum(file.stat().st_size for file in items.iterdir()) + len(content) > size:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(key, content)

    folder.write = write_if_it_fits


@on_campus(stations=3, chances=0)
async def test_disks_that_fill_before_the_quota_make_room_for_what_is_new(campus):
    for member in campus.members.values():
        limit_disk(campus, member, 40 * BLOCK)
    for number in range(20):
        url = b"http://site.test/%d" % number
        assert await campus.store(url, 10 * BLOCK)
        assert await campus.read(url) == campus.origin[url]
    assert campus.total("disk_errors") and campus.range_requests == []


@on_campus(stations=4)
async def test_a_station_with_no_room_at_all_spoils_neither_objects_nor_writes(campus):
    home = campus.home(sha1(URL))
    limit_disk(campus, home, 0)
    assert await campus.store(URL, 60 * BLOCK)
    await campus.settle()
    assert await campus.read(URL) == campus.origin[URL] and campus.range_requests == []
    for member in campus.members.values():
        limit_disk(campus, member, 0)
    began = time.time_ns()
    await home.cluster.invalidate(sha1(URL))
    assert await campus.header(URL) is None and home.store.floor(sha1(URL)) > began


@on_campus(orphan_age=60)
async def test_orphans_are_reclaimed_and_nothing_else(campus):
    await campus.store(URL, 30 * BLOCK)
    doomed = campus.anyone()
    await campus.writer(b"http://site.test/orphans", through=doomed).write(bytes(50 * BLOCK))
    await campus.settle(1)
    campus.kill(doomed.ring.address)
    await campus.settle(30)
    kept = len(campus.blocks(URL))
    assert len(campus.blocks()) > kept + 30
    await campus.settle(60)
    assert len(campus.blocks()) == len(campus.blocks(URL)) == kept
