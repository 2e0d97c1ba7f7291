"""Which files end up in one cluster."""

import asyncio
import time

from nodes.tulip.storage.upkeep import clean, regroup
from tests.tulip.stores import KiB, body_of, clusters_of, entry, get, opened, write_all

QUARTER = 15 * KiB  # four of these fill a cluster


def test_static_takes_the_directory_then_its_neighbours_and_other_hosts_last(tmp_path):
    async def test():
        urls = [
            "a/x/deep/1",
            "b/x/deep/1",
            "a/z/1",
            "a/x/index",
            "a/x/deep/2",
            "a/x/other/1",
            "a/y/1",
            "a/y/2",
        ]
        async with opened(tmp_path) as store:
            for url in urls:
                await store.put(entry(f"http://{url}", QUARTER))
            store.write_older_than(0)
            return clusters_of(store)

    assert asyncio.run(test()) == [
        [f"http://a/x/{name}" for name in ("deep/1", "deep/2", "index", "other/1")]
    ]


def visit(store, client, urls, at):
    for url in urls:
        store.history.note(client, url.encode(), at)


def test_dynamic_starts_at_the_evicted_file_and_follows_each_clients_history(tmp_path):
    pages = [[f"http://a/{part}/{page}" for part in range(4)] for page in range(4)]

    async def test():
        async with opened(tmp_path, "dynamic") as store:
            for part in range(4):  # four visitors at once, each to a page whose parts lie in four directories
                for client, page in enumerate(pages):
                    visit(store, str(client), [page[part]], 0)
                    await store.put(entry(page[part], QUARTER))
            assert not clusters_of(store)
            await store.put(entry("http://b/", QUARTER))
            assert clusters_of(store) == pages[:1]
            await write_all(store)
            return clusters_of(store)

    assert asyncio.run(test())[:4] == pages


def test_dynamic_reunites_files_when_habits_change(tmp_path):
    async def test():
        async with opened(tmp_path, "dynamic", memory=1024 * KiB) as store:
            for number in range(8):
                await store.put(entry(f"http://a/{number}", QUARTER))
            await write_all(store)
        async with opened(tmp_path, "dynamic", memory=1024 * KiB) as store:
            pair = [cluster[0] for cluster in clusters_of(store)]
            for at in range(3):
                visit(store, "client", pair, 10 * at)
            for url in pair:
                await get(store, url)
            for number in range(80):
                await store.put(entry(f"http://b/{number}", QUARTER))
            assert any(set(pair) <= set(cluster) for cluster in clusters_of(store))

    asyncio.run(test())


def test_static_regrouping_gathers_a_directory_that_arrived_piecemeal_and_then_rests(tmp_path):
    directories = [[f"http://a/{'deep/' * depth}{n}" for n in range(4)] for depth in range(4)]

    async def test():
        async with opened(tmp_path, memory=70 * KiB) as store:
            for arrivals in zip(*directories, strict=True):
                for url in arrivals:
                    await store.put(entry(url, QUARTER))
                await write_all(store)
            assert not any(cluster in directories for cluster in clusters_of(store))
            for _ in range(2):
                await regroup(store, time.monotonic() + 60)
                assert sorted(clusters_of(store)) == directories and store.counts["regrouped"] == 16
            by_age = sorted(store.table, key=lambda item: item.place.serial)
            assert [item.url.count(b"deep") for item in by_age[::4]] == [3, 2, 1, 0]
        async with opened(tmp_path) as store:
            assert sorted(clusters_of(store)) == directories

    asyncio.run(test())


def test_cleaning_reclaims_the_space_of_dropped_files(tmp_path):
    async def test():
        async with opened(tmp_path, memory=70 * KiB, disk=1024 * KiB) as store:
            items = [await store.put(entry(f"http://a/{n:02}", QUARTER)) for n in range(64)]
            await write_all(store)
            for item in set(items) - set(items[::4]):
                store.drop(item)
            assert store.clusters.table.free == 0
            await clean(store, time.monotonic() + 60)
            assert store.clusters.table.free >= 11
            for item in store.table:
                assert (await get(store, item.url.decode()))[0] == body_of(item.url.decode(), QUARTER)
            assert len(store.table) >= 15

    asyncio.run(test())


def test_static_regrouping_rests_when_no_packing_can_give_each_directory_one_cluster(tmp_path):
    async def test():
        async with opened(tmp_path, memory=70 * KiB) as store:
            for number in range(48):  # three files to a directory, and four to a cluster
                await store.put(entry(f"http://a/{number // 3:02}/{number % 3}", QUARTER))
            await write_all(store)
            before = dict(store.disk.counts)
            await regroup(store, time.monotonic() + 60)
            assert dict(store.disk.counts) == before

    asyncio.run(test())
