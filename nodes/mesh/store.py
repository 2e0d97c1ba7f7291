"""The local store as a member of the mesh: the copying rule guards it, and the cache lines follow it."""

import time
from contextlib import aclosing

from nodes.http.errors import BadMessage
from nodes.http.message import Request
from nodes.http.target import split_url
from nodes.mesh.messages import MAX_URL, PIECE, Wanted
from nodes.mesh.node import MeshNode
from nodes.mesh.sharing import may_share
from nodes.store.base import Query, Store
from nodes.store.entry import Entry, Meta, Unreadable
from nodes.store.index import Index, Record
from nodes.store.local import LocalStore
from nodes.store.spool import Spool


class _AnnouncedIndex(Index):
    def __init__(self, node: MeshNode) -> None:
        super().__init__()
        self._node = node

    def add(self, record: Record) -> None:
        super().add(record)
        self._node.stored(record.url, record.size)

    def remove(self, record: Record) -> None:
        super().remove(record)
        if not self.of(record.url):
            self._node.dropped(record.url)


class MeshStore(Store):
    def __init__(self, local: LocalStore, node: MeshNode, on_loopback: bool) -> None:
        self.local = local
        self._node, self._on_loopback = node, on_loopback
        found_on_disk, local.index = local.index, _AnnouncedIndex(node)
        for record in found_on_disk.by_key.values():
            local.index.add(record)

    def peek(self, query: Query) -> Entry | None:
        return self.local.peek(query)

    async def lookup(self, query: Query) -> Entry | None:
        return await self.local.lookup(query)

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
            await self.local.invalidate(url)
        await self.local.keep(entry)

    async def refresh(self, entry: Entry, meta: Meta) -> None:
        await self.local.refresh(entry, meta)
        if self.local.index.of(meta.url):
            self._node.stored(meta.url, meta.size or 0)

    def discard(self, entry: Entry) -> None:
        self.local.discard(entry)

    async def invalidate(self, url: bytes) -> None:
        if len(url) <= MAX_URL:
            self._node.searching.purge(url)
        await self.local.invalidate(url)

    async def lend(self, wanted: Wanted) -> Entry | None:
        """Our replica, if another proxy may have it. It counts as a use."""
        try:
            site, path = split_url(wanted.url)
        except BadMessage:
            return None
        request = Request(b"GET", wanted.url, "1.1", [], wanted.fields, "")
        entry = await self.local.lookup(Query(request, site, path, remote=False))
        if entry is None or entry.meta.gateway != wanted.gateway:
            return None
        if time.time() >= entry.freshness.fresh_until or not may_share(entry, self._on_loopback):
            if len(self.local.index.of(wanted.url)) == 1:
                self._node.dropped(wanted.url)  # it stays for our own clients, but no link leads here
            return None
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
