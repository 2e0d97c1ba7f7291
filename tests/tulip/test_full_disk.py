"""Servers and stores on a file system that something else has filled."""

import asyncio
import signal

import pytest

from nodes.errors import RunError
from nodes.tulip.storage.journal import Journal
from tests.proxy.harness import reply
from tests.tulip.arrays import Array, served
from tests.tulip.small_disk import SmallDisk
from tests.tulip.stores import KiB, entry, get, opened, opened_with_folder, write_all


@pytest.fixture
def disk(tmp_path):
    with SmallDisk(tmp_path) as small:
        yield small


def test_writes_on_a_full_disk_outlive_a_restart_on_it(tmp_path, disk):
    flags = ["--disk", "1MiB", "--memory", "16KiB", "--cluster-size", "4KiB"]
    with Array(tmp_path, *flags, size=2, caches=disk.root) as array:
        s0, s1 = array.servers
        origin = array.origin(s0, s1)
        kept, *urls = (origin.on(f"/{number}", reply(b"old"), reply(b"new")) for number in range(201))
        assert {s0.get(url).body for url in (kept, *urls)} == {b"old"}
        disk.fill()
        assert {s0.get(url, method="POST", body=b"edit").status for url in urls} == {200}
        for server in array.servers:
            server.stop(signal.SIGKILL)
        array.start()
        assert [url for url in urls if s1.get(url).body != b"new"] == []
        assert served(s1.get(kept))


@pytest.mark.parametrize("freed", [False, True])
def test_a_journal_that_reads_as_sound_lacks_nothing(disk, freed, monkeypatch):
    monkeypatch.setattr("nodes.store.append_log._RETRY_S", 0)

    def reopened():
        return Journal(disk.root / "journal", bytes, lambda: facts, spare=4 * KiB)

    facts, journal = [], reopened()
    journal.open()
    disk.fill()
    for number in range(100):
        facts.append(bytes([number]) * KiB)
        journal.append(facts[-1])
        assert reopened().read() == (([], False) if journal.file.behind else (facts, True))
        assert not journal.file.behind or number > 60  # the room that it set aside
    assert journal.file.behind
    if freed:
        disk.free()
    journal.file.retry()
    assert reopened().read() == ((facts, True) if freed else ([], False))
    journal.file.close()


def test_a_journal_whose_facts_expire_never_runs_out_of_room(disk):
    latest = [b""]
    journal = Journal(disk.root / "journal", bytes, lambda: latest, spare=0)
    journal.open()
    disk.fill()
    for number in range(256):
        latest[0] = bytes([number]) * KiB
        journal.append(latest[0])
    facts, sound = journal.read()
    assert sound and facts[-1] == latest[0]
    journal.file.close()


@pytest.mark.parametrize("grouping", ["static", None])
def test_a_store_starts_on_a_full_disk_and_keeps_track_of_what_it_drops(disk, grouping):
    async def test():
        urls = [f"http://a.test/{number}" for number in range(4)]
        async with opened(disk.root / "cache", grouping) as store:
            for url in urls:
                await store.put(entry(url, 100))
            await write_all(store)
        while urls:
            disk.fill()
            async with opened(disk.root / "cache", grouping) as store:
                assert sorted(item.url.decode() for item in store.table) == urls
                assert (await get(store, urls[0]))[0]
                store.drop(store.table.get(urls.pop().encode()))

    asyncio.run(test())


@pytest.mark.parametrize("size", [20 * KiB, 300 * KiB])
def test_a_baseline_on_a_full_disk_evicts_old_files_for_new_ones(disk, size):
    async def test():
        async with opened(disk.root / "cache", None, memory=0) as store:
            for number in range(10):
                if number == 4:
                    disk.fill()
                await store.put(entry(f"http://a.test/{number}", size))
                await write_all(store)
            held = {int(item.url[-1:]) for item in store.table}
            assert held >= {8, 9} and held.isdisjoint({0, 1})
            assert not store.takes(entry("http://a.test/film", 1900 * KiB).meta)

    asyncio.run(test())


@pytest.mark.parametrize("grouping", ["static", None])
def test_a_new_store_on_a_full_disk_caches_in_memory_and_later_on_disk(disk, grouping):
    async def test():
        root, url = disk.root / "cache", "http://a.test/"
        disk.fill()
        for freed in (False, True):
            async with opened_with_folder(root, grouping) as (store, folder):
                await store.put(entry(url, 100))
                await write_all(store)
                assert (await get(store, url))[1] == "memory"
                if freed:
                    disk.free()
                    folder.keep_up()
                    await write_all(store)
        async with opened(root, grouping) as store:
            assert (await get(store, url))[1] == "disk"

    asyncio.run(test())


def test_more_than_the_whole_file_system_is_refused(disk):
    async def test():
        with pytest.raises(RunError, match="cannot set aside 16 MiB"):
            async with opened(disk.root / "cache", disk=16384 * KiB):
                pass

    asyncio.run(test())
