"""The local store as a member of the mesh: the copying rule guards it, and the cache lines follow it."""

import asyncio
import time
from collections import OrderedDict
from collections.abc import Callable
from contextlib import aclosing

from nodes.http.message import Request
from nodes.http.target import split_url
from nodes.mesh.messages import PIECE, Wanted, digest_of, key_of
from nodes.mesh.node import MeshNode
from nodes.mesh.sharing import may_share
from nodes.store.base import Query, QueryKey, Store
from nodes.store.entry import Entry, Meta, Unreadable
from nodes.store.index import Index, Record
from nodes.store.local import LocalStore
from nodes.store.spool import Spool

MAX_RELOADS = 100_000
_LOOKED_UP_AT = QueryKey[float]()


class _AnnouncedIndex(Index):
    def __init__(self, node: MeshNode) -> None:
        super().__init__()
        self.urls: dict[int, bytes] = {}  # by key
        self._node = node

    def add(self, record: Record) -> None:
        super().add(record)
        self.urls[key_of(record.url)] = record.url
        self._node.stored(record.url, record.size)

    def remove(self, record: Record) -> None:
        super().remove(record)
        if not self.of(record.url):
            self.urls.pop(key_of(record.url), None)
            self._node.dropped(record.url)


class MeshStore(Store):
    def __init__(
        self, local: LocalStore, node: MeshNode, now: Callable[[], float], on_loopback: bool
    ) -> None:
        self.local = local
        self._node, self._now, self._on_loopback = node, now, on_loopback
        self._reloaded_at: OrderedDict[int, float] = OrderedDict()  # by key, oldest first
        self._index = _AnnouncedIndex(node)
        found_on_disk, local.index = local.index, self._index
        for record in found_on_disk.by_key.values():
            local.index.add(record)

    def peek(self, query: Query) -> Entry | None:
        return None if self._node.purging.behind else self.local.peek(query)

    async def lookup(self, query: Query) -> Entry | None:
        while self._node.purging.behind and self._index.find(query.url, query.fields):
            await asyncio.sleep(0.02)
        _LOOKED_UP_AT.set(query, self._now())
        return await self.local.lookup(query)

    def may_join(self, query: Query, leader: Query) -> bool:
        """A fetch that began before a pause may bring what a write has outdated meanwhile."""
        return self._node.purging.missed_nothing_since(_LOOKED_UP_AT.get(leader) or 0.0)

    def holds(self, query: Query) -> bool:
        return self.local.holds(query)

    def vary_names(self, url: bytes) -> tuple[bytes, ...]:
        return self.local.vary_names(url)

    def touch(self, entry: Entry) -> None:
        self.local.touch(entry)
        self._node.served(entry.meta.url)

    def spool(self, query: Query, meta: Meta) -> Spool | None:
        return self.local.spool(query, meta)

    async def put(self, query: Query, entry: Entry) -> None:
        policy = self.local.policy
        victims = self._node.room_for(query.url, entry.meta.size or 0, policy.capacity - policy.used)
        if victims is None:
            self.local.counts["refused"] += 1
            return
        for url in victims:
            self.local.counts["evicted"] += 1
            self.local.drop(url)
        await self.local.keep(entry)

    def keeps(self, query: Query, entry: Entry) -> bool:
        return self._node.welcomes(query.url) and self.local.keeps(query, entry)

    async def refresh(self, entry: Entry, meta: Meta) -> None:
        await self.local.refresh(entry, meta)
        if self.local.index.of(meta.url):
            self._node.stored(meta.url, meta.size or 0)

    def discard(self, entry: Entry) -> None:
        self.local.discard(entry)

    async def supersede(self, query: Query, requested_at: float) -> None:
        await self.local.supersede(query, requested_at)

    async def invalidate(self, url: bytes) -> None:
        everywhere = asyncio.Event()
        self._node.purging.write(key_of(url), everywhere.set)
        await everywhere.wait()

    def purge(self, keys: set[int | None]) -> None:
        """None stands for every key."""
        held = self._index.urls
        for key in list(held) if None in keys else keys:
            if key is not None and key in held:
                self.local.drop(held[key])
        self.local.give_up_copying(lambda url: None in keys or key_of(url) in keys)

    def note_reload(self, url: bytes) -> None:
        key = key_of(url)
        self._reloaded_at[key] = self._now()
        self._reloaded_at.move_to_end(key)
        if len(self._reloaded_at) > MAX_RELOADS:
            self._reloaded_at.popitem(last=False)

    def may_borrow(self, entry: Entry) -> bool:
        """Not what may be older than a reload has shown one of our clients."""
        reloaded_at = self._reloaded_at.get(key_of(entry.meta.url))
        return reloaded_at is None or time.time() - entry.freshness.born <= self._now() - reloaded_at

    async def lend(self, wanted: Wanted) -> Entry | None:
        """Our replica, if another proxy may have it."""
        url = self._index.urls.get(wanted.key)
        if url is None or digest_of(url) != wanted.digest:
            return None
        site, path = split_url(url)
        request = Request(b"GET", url, "1.1", [], wanted.fields, "")
        entry = await self.lookup(Query(request, site, path, remote=False))
        if entry is None or entry.meta.gateway != wanted.gateway:
            return None
        if time.time() >= entry.freshness.fresh_until or not may_share(entry, self._on_loopback):
            if len(self.local.index.of(url)) == 1:
                self._node.dropped(url)  # it stays for our own clients, but no link leads here
            return None
        if self._node.config.touch_on_lend:
            self.local.touch(entry)
        return entry

    async def piece(self, entry: Entry, offset: int) -> bytes | None:
        stop = min(offset + PIECE, entry.meta.size or 0)
        if offset >= stop:
            return b""
        try:
            async with aclosing(entry.read(offset, stop)) as parts:
                return b"".join([part async for part in parts])
        except Unreadable:
            self.local.discard(entry)
            return None
