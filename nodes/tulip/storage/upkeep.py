"""Work on the disk cache that waits for quiet moments: late writes, cleaning, and static regrouping."""

import asyncio
import time
from collections.abc import Iterator

from nodes.tulip.storage.format import Record
from nodes.tulip.storage.grouping import Clustering, Static, lowest_first
from nodes.tulip.storage.store import ObjectStore
from nodes.tulip.storage.tables import Item
from nodes.tulip.urls import directory_of, host_of

_BATCH_BYTES = 2 << 20  # read for one repacking
_MAX_BATCH = 16  # clusters
_SCARCE = 0.1  # cleaning starts when less than this share of the slots is free


async def keep_up(store: ObjectStore, every_s: float) -> None:
    while True:
        await asyncio.sleep(every_s / 2)
        store.clusters.unpin_finished()
        await write_out(store, every_s)
        deadline = time.monotonic() + every_s / 2
        await clean(store, deadline)
        if isinstance(store.grouping, Static):
            await regroup(store, deadline)


async def write_out(store: ObjectStore, older_than_s: float) -> None:
    """Hot objects are never evicted, and without this a crash would lose just those."""
    for _ in range(len(store.unwritten)):
        await store.disk.calm()
        if not store.write_older_than(older_than_s):
            break


def _batch_size(store: ObjectStore) -> int:
    return min(_MAX_BATCH, _BATCH_BYTES // store.clusters.table.cluster_size)


async def clean(store: ObjectStore, deadline: float) -> None:
    """Merge clusters that are mostly dead, which spares live ones from eviction."""
    table, size = store.clusters.table, _batch_size(store)
    if not isinstance(store.grouping, Clustering) or table.free >= _SCARCE * table.count:
        return
    sparse = table.sparse()
    while len(sparse) >= 2 and table.free < _SCARCE * table.count and time.monotonic() < deadline:
        batch, sparse = sparse[:size], sparse[size:]
        store.counts["cleaned"] += await _repack(store, _small_items(store, batch))


async def regroup(store: ObjectStore, deadline: float) -> None:
    """Files that arrived at different times lie apart. Bring each host's together, the largest first."""
    hosts: dict[bytes, list[Item]] = {}
    async for item in store.walk():
        if item.place is not None and len(item.place.slots) == 1:
            hosts.setdefault(host_of(item.url), []).append(item)
    for items in sorted(hosts.values(), key=len, reverse=True):
        for batch in _batches(store, sorted(items, key=lambda item: item.url)):
            await asyncio.sleep(0)
            if time.monotonic() > deadline:
                return
            if _worth_regrouping(batch, store.clusters.table.cluster_size):
                store.counts["regrouped"] += await _repack(store, batch)


def _batches(store: ObjectStore, items: list[Item]) -> list[list[Item]]:
    batches: list[list[Item]] = [[]]
    size, limit = 0, _batch_size(store) * store.clusters.table.cluster_size
    for item in items:
        if (size := size + item.size) > limit:
            batches.append([])
            size = item.size
        batches[-1].append(item)
    return batches


def _worth_regrouping(items: list[Item], cluster_size: int) -> bool:
    """Whether reading each directory once would then save more I/Os than the rewriting takes.

    It goes by the groups that would really be made. No packing is perfect, so against an ideal one the
    same files would be rewritten for ever.
    """
    places = {item: item.place for item in items if item.place is not None}
    now = {(directory_of(item.url), place.slots[0]) for item, place in places.items()}
    reads = len({slot for _, slot in now})
    if len(now) - len({directory for directory, _ in now}) <= reads:
        return False
    groups = list(_groups({item: place.length for item, place in places.items()}, cluster_size))
    then = sum(len({directory_of(item.url) for item in group}) for group in groups)
    return len(now) - then > reads + len(groups)


def _groups(lengths: dict[Item, int], cluster_size: int) -> Iterator[list[Item]]:
    waiting, static = dict.fromkeys(lowest_first(lengths)), Static(lengths.__getitem__)
    for item in waiting:
        static.add(item)
    while waiting:
        yield (group := static.group(next(iter(waiting)), waiting, cluster_size))
        for item in group:
            static.remove(item)
            del waiting[item]


def _small_items(store: ObjectStore, slots: list[int]) -> list[Item]:
    places = store.clusters.table.places
    return [place.item for slot in slots for place in places.get(slot, ()) if len(place.slots) == 1]


async def _repack(store: ObjectStore, items: list[Item]) -> int:
    """Write the items anew in the order of their URLs, and tell how many. They stay out of the memory."""
    records: dict[Item, Record] = {}
    for item in items:
        if item.record is None and item not in records:
            await store.disk.calm()
            if item.place is not None:
                records |= await store.read_cluster(item.place)
        elif item.record is not None:
            records[item] = item.record
    waiting, count = {item: item.current(records[item]) for item in items if item in records}, 0
    lengths = {item: record.length for item, record in waiting.items()}
    for group in _groups(lengths, store.clusters.table.cluster_size):
        await store.disk.calm()
        unchanged = [(item, waiting[item]) for item in group if _is_current(store, item, waiting[item])]
        if unchanged and store.clusters.fits(unchanged[0][1].length):
            store.write(unchanged)
            count += len(unchanged)
    return count


def _is_current(store: ObjectStore, item: Item, record: Record) -> bool:
    return store.table.holds(item) and item.current(item.record or record) == record
