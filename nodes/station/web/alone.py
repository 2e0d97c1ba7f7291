"""A Station with no central proxy: the cluster is its whole cache.

A lookup leaves the home's answer in the query's note, for the download that may follow.
"""

import asyncio
import time
from collections.abc import Callable
from typing import NamedTuple

from nodes.http.caching.directives import request_directives
from nodes.peer import PeerError
from nodes.proxy.reload import is_reload
from nodes.station.objects.cluster import Located
from nodes.station.objects.model import Header
from nodes.station.pastry.keys import sha1
from nodes.station.settings import MAX_WHOLE_SIZE
from nodes.station.web.crowd import Crowd
from nodes.station.web.entries import Entries
from nodes.store.base import Query, QueryKey, Store
from nodes.store.entry import Entry, Meta
from nodes.store.spool import Spool

FOUND = QueryKey[Located]()  # what the cluster said at the look-up


class _Held(NamedTuple):
    header: Header
    stamp: int
    query: Query


class ClusterStore(Store):
    def __init__(
        self, entries: Entries, max_object: int, largest: Callable[[], int], crowd: Crowd | None = None
    ) -> None:
        self._entries, self._max_object, self._crowd = entries, max_object, crowd
        self._largest = largest  # that the cluster has room for

    async def lookup(self, query: Query) -> Entry | None:
        entry = None

        async def look() -> Located | None:
            nonlocal entry
            entry = await self._find(query)
            return FOUND.get(query) if _could_share_a_fetch(query, entry) else None

        if (miss := await look()) and self._crowd:
            await self._crowd.take_turn(query, miss, look)
        return entry

    async def _find(self, query: Query) -> Entry | None:
        try:
            FOUND.set(query, located := await self._entries.cluster.locate(sha1(query.url)))
        except PeerError:
            FOUND.set(query, None)
            return None
        header = located.found.header
        if header is None or (entry := self._entries.judged(header, query)) is None:
            return None
        entry.handle = _Held(header, located.found.stamp, query)
        return entry.as_stale() if header.revalidate else entry

    def may_join(self, query: Query, leader: Query) -> bool:
        ours, theirs = FOUND.get(query), FOUND.get(leader)
        return ours is not None and theirs is not None and theirs.found.stamp >= ours.found.floor

    def spool(self, query: Query, meta: Meta) -> Spool | None:
        if FOUND.get(query) is None:
            return None
        on_one = self._entries.settings.largest_on_one_station
        return self._spool(query, meta, on_one if self._stays_whole(meta) else self._largest())

    def _stays_whole(self, meta: Meta) -> bool:
        return meta.size is not None and meta.size <= min(self._entries.settings.large, MAX_WHOLE_SIZE)

    def _spool(self, query: Query, meta: Meta, room: int) -> Spool | None:
        limit = min(self._max_object, room)
        if (meta.size or 0) > limit or not self._entries.may_enter(meta, query):
            return None
        return Spool(self._entries.room, limit, meta.size)

    def keeps(self, query: Query, entry: Entry) -> bool:
        return not self._entries.last_store_failed

    async def put(self, query: Query, entry: Entry) -> None:
        if (located := FOUND.get(query)) is None:
            return
        # The home turns a second copy down, but by then its blocks have evicted others.
        if (
            self._stays_whole(entry.meta)
            or not self._crowd
            or await self._crowd.may_store(query.url, located)
        ):
            await self._entries.store(entry, located.found.stamp)

    async def refresh(self, entry: Entry, meta: Meta) -> None:
        if isinstance(entry.handle, _Held):
            header, stamp, query = entry.handle
            if is_reload(request_directives(query.fields)):  # a Station that is away may have an older one
                self._entries.invalidations.announce(header.key, header.revision)
            await self._entries.refresh(header, meta, stamp)

    def discard(self, entry: Entry) -> None:
        if isinstance(held := entry.handle, _Held):
            self._entries.discard(held.header.url, held.header.version)

    async def supersede(self, query: Query, requested_at: float) -> None:
        own = None if (located := FOUND.get(query)) is None else located.found.stamp
        await asyncio.shield(self._entries.invalidations.announce(sha1(query.url), None, spares=own))

    async def invalidate(self, url: bytes) -> None:
        await asyncio.shield(self._entries.invalidations.announce(sha1(url), None))


def _could_share_a_fetch(query: Query, entry: Entry | None) -> bool:
    """Whether it needs the origin, and would be content with what another request brings from there."""
    asked, now = request_directives(query.fields), time.time()
    if query.request.method != b"GET" or is_reload(asked) or b"only-if-cached" in asked:
        return False
    if entry is None:
        return True
    freshness = entry.freshness
    usable = freshness.satisfies(asked, now) or freshness.usable_while_revalidating(asked, now)
    return not usable and freshness.lifetime > 0 and not freshness.always_validate
