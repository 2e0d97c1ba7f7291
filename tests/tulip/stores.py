"""A server's store on real files, without the server."""

import time
from contextlib import asynccontextmanager
from random import Random

from nodes.store.entry import Entry, Meta
from nodes.tulip.storage.folder import Folder, Geometry
from nodes.tulip.storage.store import ObjectStore

KiB = 1024


@asynccontextmanager
async def opened_with_folder(
    root, grouping="static", memory=256 * KiB, disk=4096 * KiB, cluster=64 * KiB, profile="native"
):
    """Leaving it is a crash: nothing in memory is written."""
    folder = Folder(root, Geometry("clusters", cluster) if grouping else Geometry("files", 4 * KiB))
    store = ObjectStore(folder.open_clusters(disk, profile), memory, grouping)
    try:
        await store.open()
        yield store, folder
    finally:
        await store.clusters.close()
        folder.close()


@asynccontextmanager
async def opened(*arguments, **options):
    async with opened_with_folder(*arguments, **options) as (store, _):
        yield store


def check_tables(store):
    table = store.clusters.table
    placed = {place.item for places in table.places.values() for place in places}
    assert placed == {item for item in store.table if item.place}
    assert set(store.unwritten) == {item for item in store.table if not item.place}
    assert {*store.buffer.cold, *store.buffer.medium, *store.buffer.hot} == {
        i for i in store.table if i.record
    }
    assert store.buffer.used <= store.buffer.capacity
    assert table.live_bytes == sum(item.place.length for item in placed)


def body_of(url, size, version=0):
    return Random(f"{url}/{version}").randbytes(size)


def entry(url, size, version=0, padding=0):
    headers = [(b"Cache-Control", b"max-age=3600"), (b"X-Padding", b"x" * padding)]
    meta = Meta(url.encode(), 200, b"OK", headers, (), time.time(), time.time(), size)
    return Entry(meta, body_of(url, size, version), "memory")


async def get(store, url, start=0, stop=None):
    """The body and where it was found, or None twice."""
    item = store.table.find(url.encode(), {})
    if item is None or (found := await store.load(item)) is None:
        return None, None
    store.touch(item)
    return b"".join([piece async for piece in found.read(start, stop)]), found.source


async def write_all(store):
    while store.write_older_than(0):
        pass
    await store.disk.run(lambda: None)


def clusters_of(store):
    """The URLs in each slot that holds any."""
    return [
        sorted(p.item.url.decode() for p in places)
        for _, places in sorted(store.clusters.table.places.items())
    ]
