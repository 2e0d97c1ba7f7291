"""The central proxy's store and upstream: small objects stay here, and large ones go to the cluster.

What the cluster cannot take stays here too. A large answer leaves in the query's note the size that it can.
"""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator

from msgspec.structs import replace

from nodes.http.caching.directives import request_directives
from nodes.http.message import COOKIES, Address, Headers, without
from nodes.proxy.backend import Answer, Diversion, Fetch, Tunnel, Upstream
from nodes.proxy.reload import is_reload
from nodes.station.central.directory import Directory
from nodes.station.central.stamps import Stamps
from nodes.station.objects.model import Header
from nodes.station.pastry.keys import sha1
from nodes.station.settings import MAX_WHOLE_SIZE
from nodes.station.web.behind_proxy import wanted_spans
from nodes.station.web.entries import Entries
from nodes.station.web.notes import FIELD, HEADER, FromStation, Gather, Notary, StoreThis, Written
from nodes.store.base import Query, QueryKey, Store
from nodes.store.entry import Entry, Key, Meta
from nodes.store.local import LocalStore
from nodes.store.spool import Spool

MAX_BACKUPS_UNDER_WAY = 64
RING_PATIENCE_S = 0.5
STORING_SECONDS, STORING_RATE = 5.0, 2e6  # what a Station is given to store an object; bytes a second
_LARGEST = QueryKey[int]()  # that the cluster has room for


class Central(Store):
    def __init__(
        self,
        local: LocalStore,
        directory: Directory,
        entries: Entries,
        upstream: Upstream,
        notary: Notary,
        backup: bool,
        max_object: int,
    ) -> None:
        self._local, self._directory, self._entries = local, directory, entries
        self._upstream, self._notary, self._max_object = upstream, notary, max_object
        self._large, self._address = entries.settings.large, directory.cluster.router.address
        # Local objects that came from the cluster. The paper's backup bit is 1 while `received_at` matches.
        self._backed_up: dict[Key, tuple[bytes, float]] = {}
        self._backups_under_way = 0
        self._backup = backup
        self._stamps = Stamps(entries.invalidations.log)
        local.on_evict = self._evicted

    def peek(self, query: Query) -> Entry | None:
        return self._local.peek(query)

    def vary_names(self, url: bytes) -> tuple[bytes, ...]:
        return self._local.vary_names(url)

    def touch(self, entry: Entry) -> None:
        self._local.touch(entry)

    async def lookup(self, query: Query) -> Entry | None:
        if entry := await self._local.lookup(query):
            return entry
        key = sha1(query.url)
        if note := self._station(query):
            self._directory.station_seen(note.station)
            if note.relay:
                self._directory.forget(key)
        header = await self._directory.find(key)
        if header:
            self._stamps.witness(header.revision)
        entry = self._entries.judged(header, query)
        if header and entry and header.body is not None and entry.freshness.fresh_until > time.time():
            return await self._take_back(header, entry)
        return entry

    def spool(self, query: Query, meta: Meta) -> Spool | None:
        """A large body is spooled too, though not kept, so that concurrent misses share one download."""
        if meta.size is not None and meta.size <= self._large:
            return self._local.spool(query, meta)
        return self._local.new_spool(meta.size, max(self._local.max_object, self._cluster_limit(query, meta)))

    def keeps(self, query: Query, entry: Entry) -> bool:
        if self._is_for_the_cluster(query, entry.meta) and not self._entries.last_store_failed:
            return True
        return (entry.meta.size or 0) <= self._local.max_object and self._local.keeps(query, entry)

    async def put(self, query: Query, entry: Entry) -> None:
        own, meta = entry, entry.meta
        stamp = self._stamps.at(meta.requested_at)
        if delegated := FIELD in entry.fields:
            own = entry.with_meta(replace(meta, headers=without(meta.headers, (FIELD,))))
        if self._is_for_the_cluster(query, meta) and await self._hand_over(own, stamp, delegated):
            return
        # A POST's own reply is newer than the invalidation that it has just caused.
        if query.request.method == b"POST" or not self._entries.is_outdated(meta.url, stamp):
            await self._local.keep(own)
            entry.handle = own.handle

    def _cluster_limit(self, query: Query, meta: Meta) -> int:
        return limit if (limit := _LARGEST.get(query)) and self._entries.may_enter(meta, query) else 0

    def _is_for_the_cluster(self, query: Query, meta: Meta) -> bool:
        return self._large < (meta.size or 0) <= self._cluster_limit(query, meta)

    async def _hand_over(self, entry: Entry, stamp: int, delegated: bool) -> bool:
        """Until this returns, late clients read the spool; so there is no gap in which they would miss."""
        meta = entry.meta
        listing = self._directory.listing(sha1(meta.url))
        if delegated and await _happens(listing, STORING_SECONDS + (meta.size or 0) / STORING_RATE):
            self._entries.last_store_failed = False
            return True
        return await self._entries.store(entry, stamp, self._address, self._large)

    async def refresh(self, entry: Entry, meta: Meta) -> None:
        if not isinstance(header := entry.handle, Header):
            await self._local.refresh(entry, meta)
            return
        self._directory.forget(header.key)
        await self._entries.refresh(header, meta, self._stamps.at(meta.requested_at))
        self._directory.forget(header.key)

    def discard(self, entry: Entry) -> None:
        self._local.discard(entry)
        if isinstance(header := entry.handle, Header):
            self._directory.forget(header.key)
            self._entries.discard(header.url, header.version)
        elif copy := self._backed_up.pop(entry.meta.key, None):
            self._entries.discard(entry.meta.url, copy[0])

    async def supersede(self, query: Query, requested_at: float) -> None:
        key, stamp = sha1(query.url), self._stamps.at(requested_at)
        self._entries.invalidations.note(key, stamp)
        await self._local.supersede(query, requested_at)
        if self._directory.may_have(key):  # most reloads are of small objects, which the ring lacks
            await self._tell_the_ring(key, stamp)

    async def invalidate(self, url: bytes) -> None:
        """The summary is not asked: it does not know of a download that a Station is still storing."""
        key, stamp = sha1(url), self._stamps.now()
        self._backed_up.pop(url, None)
        self._entries.invalidations.note(key, stamp)
        await self._local.invalidate(url)
        await self._tell_the_ring(key, stamp)

    async def _catch_up(self, keys: set[bytes]) -> None:
        """With writes that a Station made while we were away. It has told the ring, and keeps no URLs."""
        for key in keys:
            self._entries.invalidations.note(key, self._stamps.now())
        for number, record in enumerate(list(self._local.index.by_key.values())):
            if sha1(record.url) in keys:
                await self._local.invalidate(record.url)
            elif number % 1000 == 0:
                await asyncio.sleep(0)

    async def _tell_the_ring(self, key: bytes, stamp: int) -> None:
        """Our own log is enough for all who ask us, so a silent Station must not hold the client up."""
        self._directory.forget(key)
        await asyncio.wait([self._entries.invalidations.announce(key, stamp)], timeout=RING_PATIENCE_S)

    def divert(self, query: Query, entry: Entry) -> Diversion | None:
        header = entry.handle
        if type(header) is not Header or not header.in_blocks:
            return None
        note, spans = self._station(query), wanted_spans(query, entry)
        if note is None or note.relay or (spans is not None and len(spans) != 1):
            return None
        if entry.freshness.withheld or entry.meta.trailers:
            return None
        gather = Gather(header.version, entry.meta, int(entry.freshness.age(time.time())))
        lines = [(b"Location", query.url), (b"Cache-Control", b"no-store"), (HEADER, b"gather")]
        return Diversion(302, lines, self._notary.seal(gather, query.url))

    async def fetch(self, fetch: Fetch) -> Answer:
        if written := self._notary.open(Written, fetch.query.request.fields.get(FIELD)):
            await self._catch_up(set(written.keys))
            return Answer(204, [], {}, 0, _no_body())
        stamp = self._stamps.now()
        answer = await self._upstream.fetch(fetch)
        if answer.fields.pop(FIELD, None) is not None:
            answer.headers = without(answer.headers, (FIELD,))
        try:
            if answer.status == 304:
                await self._note_confirmation(fetch.query)
            elif fetch.method == b"GET" and (answer.length is None or answer.length > self._large):
                await self._find_room(fetch.query, answer, stamp)
        except BaseException:
            answer.close()
            raise
        return answer

    async def _note_confirmation(self, query: Query) -> None:
        """A reload that confirms our copy rules out the older ones, which a Station that is away may have."""
        if is_reload(request_directives(query.fields)) and (held := await self.lookup(query)):
            stamp = (
                held.handle.revision
                if isinstance(held.handle, Header)
                else self._stamps.at(held.meta.requested_at)
            )
            self._entries.invalidations.note(sha1(query.url), stamp)

    async def _find_room(self, query: Query, answer: Answer, stamp: int) -> None:
        # Those who share the download do not see its cookie, and so could not tell that it had one.
        if b"authorization" in query.fields or not COOKIES.isdisjoint(answer.fields):
            return
        limit = min(self._max_object, await self._directory.largest_object(RING_PATIENCE_S))
        _LARGEST.set(query, limit)
        if (
            answer.status == 200
            and (answer.length or self._large) <= limit
            and (note := self._station(query))
        ):
            terms = StoreThis(note.station, self._address, self._large, stamp)
            answer.headers = [*answer.headers, (HEADER, self._notary.seal(terms, query.url))]

    async def tunnel(self, address: Address, remote: bool, headers: Headers) -> Tunnel:
        return await self._upstream.tunnel(address, remote, headers)

    def _station(self, query: Query) -> FromStation | None:
        return self._notary.open(FromStation, query.request.fields.get(FIELD))

    async def _take_back(self, header: Header, entry: Entry) -> Entry:
        """A small object that was backed up. Our own copy answers from now on."""
        own = entry.with_meta(entry.meta)
        await self._local.keep(own)
        if own.handle is header:  # the policy would not have it
            return entry
        self._backed_up[entry.meta.key] = (header.version, entry.meta.received_at)
        return own.found_in(entry.source)

    def _evicted(self, entry: Entry) -> None:
        meta, counters = entry.meta, self._directory.counters
        copy = self._backed_up.pop(meta.key, None)
        if not self._backup or (meta.size or 0) > MAX_WHOLE_SIZE or not self._entries.may_enter(meta):
            return
        stamp = self._stamps.at(meta.requested_at)
        if self._entries.is_outdated(meta.url, stamp):
            return
        if copy and copy[1] == meta.received_at and self._directory.may_have(sha1(meta.url)):
            counters["backups_spared"] += 1
        elif self._backups_under_way >= MAX_BACKUPS_UNDER_WAY:
            counters["backups_skipped"] += 1
        else:
            counters["backups"] += 1
            self._backups_under_way += 1
            self._directory.cluster.background.start(self._back_up(entry, stamp))

    async def _back_up(self, entry: Entry, stamp: int) -> None:
        try:
            await self._entries.store(entry, stamp, self._address)
        finally:
            self._backups_under_way -= 1


async def _no_body() -> AsyncIterator[bytes]:
    yield b""


async def _happens(event: asyncio.Event, within: float) -> bool:
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), within)
    return event.is_set()
