"""The local cache's part on disk, and lending on a miss."""

import asyncio
import time
from contextlib import asynccontextmanager
from random import Random

from nodes.tulip.array.drops import drop_key
from nodes.tulip.storage.format import Record, encode_head
from nodes.tulip.storage.local_cache import LocalCache
from tests.proxy.harness import eventually, reply
from tests.tulip.arrays import Array, served
from tests.tulip.stores import KiB, body_of, entry, opened_with_folder


@asynccontextmanager
async def local_cache(root, clusters=4):
    async with opened_with_folder(root) as (store, folder):
        disk = folder.open_local_disk(store.disk, clusters * 64 * KiB)
        try:
            yield LocalCache(70 * KiB, disk), store.disk
        finally:
            await disk.close()


def loan(name, size=60 * KiB, version=0):
    made = entry(f"http://a/{name}", size, version)
    return [(made.meta, Record(encode_head(made.meta), made.content))]


def key(name):
    return drop_key(f"http://a/{name}".encode())


async def body(local, name):
    await local.load(key(name))
    return local.by_key[key(name)].record.body if key(name) in local.by_key else None


def test_small_loans_share_a_write_and_come_back_in_one_read(tmp_path):
    async def test():
        async with local_cache(tmp_path) as (local, disk):
            for name in range(4):
                local.add(loan(name, 15 * KiB))
            local.add(loan("large"))
            await disk.run(lambda: None)
            assert disk.counts["writes"] == 1
            bodies = await asyncio.gather(*(body(local, name) for name in range(4)))
            assert bodies == [body_of(f"http://a/{name}", 15 * KiB) for name in range(4)]
            assert disk.counts["reads"] == 1

    asyncio.run(test())


def test_the_least_recently_read_cluster_leaves_the_disk(tmp_path):
    async def test():
        async with local_cache(tmp_path, clusters=3) as (local, _):
            for name in range(4):
                local.add(loan(name))
            assert await body(local, 0)  # which sends 3 to the disk
            assert [local.only_on_disk(key(name)) for name in (1, 2, 3)] == [False, True, True]

    asyncio.run(test())


def test_a_damaged_cluster_gives_no_body(tmp_path):
    async def test():
        async with local_cache(tmp_path) as (local, disk):
            for name in range(2):
                local.add(loan(name))
            await disk.run(lambda: None)
            with (tmp_path / "clusters.borrowed").open("r+b") as file:
                file.seek(30 * KiB)
                file.write(b"damage")
            assert await body(local, 0) is None and not local.only_on_disk(key(0))

    asyncio.run(test())


def test_no_dropped_or_replaced_version_comes_back_even_from_a_read_under_way(tmp_path):
    async def test():
        random, latest, hits = Random(1), {}, 0
        async with local_cache(tmp_path, clusters=8) as (local, disk):
            for version in range(400):
                name = random.randrange(12)
                reading = asyncio.create_task(local.load(key(name)))
                await asyncio.sleep(0)
                if (choice := random.random()) < 0.4:
                    local.add(files := loan(name, random.randrange(1, 68 * KiB), version))
                    latest[name] = files[0][1].body
                elif choice < 0.5:
                    local.drop(key(name), time.time())
                    latest[name] = None
                await reading
                found = await body(local, name)
                assert found in (None, latest.get(name))
                hits += found is not None
            assert hits > 250 and disk.counts["reads"] > 100

    asyncio.run(test())


def test_a_miss_is_lent_and_then_served_from_the_borrowers_disk_until_a_write(tmp_path):
    flags = ("--lend", "always", "--local-cache", "70KiB", "--local-disk", "1MiB")
    with Array(tmp_path, *flags, size=2) as array:
        holder, borrower = array.servers
        origin, old = array.origin(holder), bytes(40 * KiB)
        urls = [origin.on(f"/{n}", reply(old), reply(b"new")) for n in range(3)]
        for number, url in enumerate(urls, 1):
            assert not served(borrower.get(url))
            eventually(lambda n=number: borrower.count("disk_operations_total", "write") == n - 1)
        got = borrower.get(urls[0])
        assert (served(got), got.body) == (("s1", "disk"), old)
        holder.get(urls[1], method="POST", body=b"edit")
        assert borrower.get(urls[1]).body == b"new"
