"""Whole Stations, with real folders, on the network in memory."""

import asyncio
import random
import time
from collections import Counter
from dataclasses import replace
from itertools import count

import pytest
from msgspec import structs

from cachebed.engines.virtual.clock import run_virtual
from nodes.station.central.directory import Directory
from nodes.station.holding.folder import Folder
from nodes.station.holding.lru import Kind
from nodes.station.member import Member
from nodes.station.objects.messages import AnyMessage
from nodes.station.objects.reader import Reader
from nodes.station.objects.writer import Writer, new_header
from nodes.station.pastry.keys import nearest, sha1
from nodes.station.settings import Settings
from tests.peer.memory import MemoryTransport, Network

BLOCK = 1024
SMALL_SCALE = Settings(quota=400 * BLOCK, large=4 * BLOCK, block_size=BLOCK, fanout=8)
PROXY = "10.1.0.1:7400"


class Campus:
    def __init__(self, root, settings, seed):
        self.root, self.settings = root, settings
        self.random = random.Random(seed)
        self.network = Network(AnyMessage, seed)
        self.members, self.transports = {}, {}
        self.origin = {}
        self.range_requests = []
        self._names = (f"10.0.0.{n}:7400" for n in count(1))

    def start(self, address=None, seeds=None, folder=None):
        address = address or next(self._names)
        seeds = list(self.members)[:1] if seeds is None else seeds
        transport = self.transports[address] = MemoryTransport(self.network, address)
        folder = Folder(self.root / (folder or address))
        member = self.members[address] = Member(transport, folder, seeds, self.settings, self.random)
        transport.start(member)
        member.start()
        return member

    def start_proxy(self, entries=(), summary_size=4096):
        transport = self.transports[PROXY] = MemoryTransport(self.network, PROXY)
        directory = Directory(transport, entries, summary_size)
        transport.start(directory)
        directory.start()
        return directory

    def kill(self, address):
        self.transports.pop(address).close()
        self.members.pop(address).close()

    async def settle(self, seconds=15):
        await asyncio.sleep(seconds)

    def anyone(self):
        return self.random.choice(list(self.members.values()))

    def home(self, key):
        return self.members[nearest(key, self.members, 1)[0]]

    def writer(self, url, size=None, through=None, proxy="", stamp=None):
        cluster = (through or self.anyone()).cluster
        header = new_header(url, b"200 OK", proxy, stamp or time.time_ns())
        header = structs.replace(header, version=self.random.randbytes(12))  # so that the seed fixes the keys
        return Writer(cluster, self.settings, header, size, self.settings.large, keep_small=True)

    async def store(self, url, size, body=None, **options):
        body = self.origin[url] = body or self.random.randbytes(size)
        writer = self.writer(url, size, **options)
        for at in range(0, size, 3000):
            await writer.write(body[at : at + 3000])
        return await writer.commit()

    async def header(self, url):
        return await self.anyone().cluster.header(sha1(url))

    def reader(self, header, through=None, vouched=True):
        async def refetch(start, stop):
            self.range_requests.append((start, stop))
            await asyncio.sleep(0.05)
            return self.origin[header.url][start:stop], vouched

        return Reader((through or self.anyone()).cluster, header, refetch)

    async def read(self, url, start=0, stop=None, **options):
        if (header := await self.header(url)) is None:
            return None
        pieces = self.reader(header, **options).read(start, header.size if stop is None else stop)
        return b"".join([piece async for piece in pieces])

    async def all_read_right(self):
        return all([await self.read(url) == body for url, body in self.origin.items()])

    def blocks(self, url=None, level=0):
        """(member, key, slot) of each copy."""
        return [
            (member, key, slot)
            for member in self.members.values()
            for key, slot in member.store.lru.of_kind(Kind.BLOCK)
            if slot.label.position.level == level and (url is None or slot.label.object_key == sha1(url))
        ]

    def misplaced(self):
        """Data blocks that are not on exactly the Stations nearest to their key."""
        holders = {}
        for member, key, _ in self.blocks():
            holders.setdefault(key, set()).add(member.ring.address)
        return [
            k for k, held in holders.items() if held != set(nearest(k, self.members, self.settings.copies))
        ]

    def total(self, counter):
        return sum((member.counters for member in self.members.values()), Counter())[counter]


def on_campus(stations=20, seed=1, **settings):
    """Runs an async test with a Campus, in virtual time."""

    def decorate(test):
        async def run(root, extra):
            campus = Campus(root, replace(SMALL_SCALE, **settings, **extra), seed)
            try:
                for _ in range(stations):
                    campus.start()
                await campus.settle()
                await test(campus)
            finally:
                for address in list(campus.members):
                    campus.kill(address)
            assert campus.network.errors == []

        def synchronous(tmp_path, caplog, variant):
            run_virtual(run(tmp_path, variant))
            assert [record.getMessage() for record in caplog.records if record.levelname == "ERROR"] == []

        variants = getattr(test, "variants", [{}])
        names = ["-".join(map(str, variant.values())) for variant in variants]
        return pytest.mark.parametrize("variant", variants, ids=names)(synchronous)

    return decorate


def with_each(*variants):
    """Under on_campus: run once with each of these changes to the settings."""

    def decorate(test):
        test.variants = variants
        return test

    return decorate
