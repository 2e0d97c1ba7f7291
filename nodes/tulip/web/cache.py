"""The front end's store."""

import math
import time
from typing import TYPE_CHECKING, NamedTuple

from nodes.http.caching.directives import request_directives
from nodes.proxy.reload import is_reload
from nodes.store.base import Query, QueryKey, Store
from nodes.store.entry import Entry, Meta
from nodes.store.spool import Spool
from nodes.tulip.array.drops import drop_key
from nodes.tulip.storage.local_cache import Borrowed
from nodes.tulip.storage.tables import Item
from nodes.tulip.web.tickets import BORROWER, ROUTE

if TYPE_CHECKING:
    from nodes.tulip.server import TulipServer

_LOOKED_UP_AT = QueryKey[float]()


class _Handle(NamedTuple):
    item: Item
    found_at: float  # any fetch that outdates the item starts after this


class ArrayCache(Store):
    """A request with a route is another server's, and is answered from the local cache or not at all."""

    def __init__(self, server: "TulipServer") -> None:
        self._server, self._store, self._lending = server, server.store, server.lending
        self._gossip, self._invalidator = server.gossip, server.invalidator
        self._revalidation = server.members.revalidation

    def peek(self, query: Query) -> Entry | None:
        if not self._gossip.sure():
            return None
        if ROUTE in query.request.fields:
            return self._lending.find(query)
        if _reloads(query):
            return None
        item = self._store.table.find(query.url, query.fields)
        return None if item is None else self._found(query, item, self._store.at_hand(item))

    async def lookup(self, query: Query) -> Entry | None:
        if ROUTE in query.request.fields:
            return await self._borrowed_from_disk(query)
        await self._gossip.until(self._gossip.sure)
        _LOOKED_UP_AT.set(query, time.time())
        item = self._store.table.find(query.url, query.fields)
        if item is None:
            return None
        if _reloads(query):  # the origin may confirm this copy, while another server has an older one
            await self._drop_before(query.url, item.fetched_at)
        return self._found(query, item, await self._store.load(item))

    async def _borrowed_from_disk(self, query: Query) -> Entry | None:
        key = drop_key(query.url)
        await self._lending.local.load(key)
        entry = self._lending.find(query, "disk") if self._gossip.sure() else None
        if entry is None:  # the holder may answer with a newer version
            self._lending.local.remove(key)
        return entry

    def _found(self, query: Query, item: Item, entry: Entry | None) -> Entry | None:
        if entry is None:
            return None
        _LOOKED_UP_AT.set(query, now := time.time())
        entry.handle = _Handle(item, now)
        if self._revalidation.covers(entry.meta.requested_at):
            return entry.as_stale()
        self._lend(query, item, entry)
        return entry

    def _lend(self, query: Query, item: Item, entry: Entry) -> None:
        if (borrower := query.request.fields.get(BORROWER)) and time.time() < entry.freshness.fresh_until:
            self._lending.lend(borrower.decode(), item)

    def may_join(self, query: Query, leader: Query) -> bool:
        """A fetch that began before a pause is revalidated like anything stored then."""
        return (began := _LOOKED_UP_AT.get(leader)) is not None and not self._revalidation.covers(began)

    def holds(self, query: Query) -> bool:
        return self._store.table.find(query.url, query.fields) is not None

    def vary_names(self, url: bytes) -> tuple[bytes, ...]:
        return self._store.table.vary_names(url)

    def touch(self, entry: Entry) -> None:
        handle = entry.handle
        if isinstance(handle, Borrowed):
            self._lending.local.touch(handle)
            self._store.counts["local_cache_hits"] += 1
        elif isinstance(handle, _Handle):
            self._store.touch(handle.item)
            self._server.duplicator.used(handle.item)

    def spool(self, query: Query, meta: Meta) -> Spool | None:
        server = self._server
        if ROUTE in query.request.fields or (meta.size or 0) > server.max_object:
            return None
        if meta.loopback and server.spans_hosts and not meta.gateway:
            return None  # on another host, that URL is another resource
        return Spool(server.room, server.max_object, meta.size) if self._store.takes(meta) else None

    def keeps(self, query: Query, entry: Entry) -> bool:
        if isinstance(entry.handle, _Handle):
            return self._store.table.holds(entry.handle.item)
        return self._store.takes(entry.meta)

    async def put(self, query: Query, entry: Entry) -> None:
        if (item := await self._store.put(entry)) is not None:
            entry.handle = _Handle(item, item.requested_at)
            self._server.duplicator.changed(item)
            if self._server.lends_misses:
                self._lend(query, item, entry)

    async def refresh(self, entry: Entry, meta: Meta) -> None:
        if isinstance(entry.handle, _Handle):
            self._store.renew(entry.handle.item, meta)

    def discard(self, entry: Entry) -> None:
        """An outdated item takes every other copy with it."""
        handle = entry.handle
        if isinstance(handle, _Handle) and not handle.item.damaged:
            self._store.drop(handle.item)
            self._invalidator.drop(drop_key(entry.meta.url), max(handle.found_at, entry.meta.requested_at))
            self._gossip.nudge()

    async def supersede(self, query: Query, requested_at: float) -> None:
        # Another server's fetch may have begun later than this reload, and yet have got to the origin first.
        alone = self._server.members.fetches_alone(query.url)
        await self._drop_before(query.url, requested_at if alone else time.time())

    async def _drop_before(self, url: bytes, requested_at: float) -> None:
        self._invalidator.drop(drop_key(url), math.nextafter(requested_at, 0))
        await self._gossip.spread_drops()

    async def invalidate(self, url: bytes) -> None:
        until = max([time.time(), *(item.requested_at for item in self._store.table.of(url))])
        self._invalidator.drop(drop_key(url), until)
        await self._gossip.spread_drops()


def _reloads(query: Query) -> bool:
    fields = query.fields
    return (b"cache-control" in fields or b"pragma" in fields) and is_reload(request_directives(fields))
