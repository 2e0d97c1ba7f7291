"""A Station behind the central proxy, which is asked first and judges freshness.

On a cluster hit the proxy redirects, and the Station turns that into the reply. On a large miss the
proxy asks the Station to store what it relays. Only the proxy knows of every write, so it is there that
concurrent misses share a download.
"""

import time
from collections.abc import AsyncGenerator
from contextlib import aclosing
from dataclasses import replace

from msgspec import structs

from nodes.http.caching.validation import range_applies
from nodes.http.errors import CutOff, HttpError
from nodes.http.message import Address, Headers, index, without
from nodes.http.ranges import content_range, parse_range
from nodes.peer import PeerError
from nodes.proxy.backend import Answer, Fetch, Tunnel, Upstream
from nodes.station.objects.model import stamp_at
from nodes.station.pastry.keys import sha1
from nodes.station.web.alone import FOUND, ClusterStore
from nodes.station.web.entries import Entries
from nodes.station.web.fall_back import ParentWatch
from nodes.station.web.notes import FIELD, HEADER, FromStation, Gather, Notary, StoreThis
from nodes.store.base import Query, QueryKey
from nodes.store.entry import Entry, Meta, Unreadable
from nodes.store.spool import Spool

REDIRECT_LIMIT = 256 * 1024
_NOT_OF_A_PART = (b"content-range", b"content-md5", b"content-digest")
_TERMS = QueryKey[StoreThis]()


class BehindProxy(ClusterStore):
    """Both the store and the upstream of such a Station."""

    def __init__(
        self,
        entries: Entries,
        max_object: int,
        parent: Upstream,
        notary: Notary,
        watch: ParentWatch | None = None,
    ) -> None:
        super().__init__(entries, max_object, lambda: max_object)  # the proxy has asked the ring
        self._parent, self._notary, self._watch = parent, notary, watch
        self._address = entries.cluster.router.address
        self._counters = entries.cluster.counters
        self._notes = {relay: notary.seal(FromStation(self._address, relay)) for relay in (False, True)}
        self._storing: set[tuple[bytes, int]] = set()  # each download's URL and stamp

    async def lookup(self, query: Query) -> Entry | None:
        return await super().lookup(query) if self._watch and self._watch.down else None

    def spool(self, query: Query, meta: Meta) -> Spool | None:
        return self._spool(query, meta, self._largest()) if _TERMS.get(query) else None

    def keeps(self, query: Query, entry: Entry) -> bool:
        large = (terms := _TERMS.get(query)) is not None and (entry.meta.size or 0) > terms.large
        return large and super().keeps(query, entry)

    async def put(self, query: Query, entry: Entry) -> None:
        if (terms := _TERMS.get(query)) is not None and (entry.meta.size or 0) > terms.large:
            # The proxy adds its own lines to every reply, and will again.
            entry = entry.with_meta(_as_from_the_origin(entry.meta))
            await self._entries.store(entry, terms.stamp, terms.proxy, terms.large)

    async def supersede(self, query: Query, requested_at: float) -> None:
        if self._watch and self._watch.bypassed:
            await super().supersede(query, requested_at)
        elif self._watch:
            self._entries.invalidations.note(sha1(query.url), stamp_at(requested_at))

    async def invalidate(self, url: bytes) -> None:
        """The proxy sees to those that pass through it. We note them for the time when it is down."""
        if self._watch and self._watch.bypassed:
            await super().invalidate(url)
        elif self._watch:
            self._entries.invalidations.note(sha1(url), time.time_ns())

    async def tunnel(self, address: Address, remote: bool, headers: Headers) -> Tunnel:
        return await self._parent.tunnel(address, remote, headers)

    async def fetch(self, fetch: Fetch) -> Answer:
        answer = await self._ask(fetch, relay=False)
        if answer.status == 302 and answer.fields.get(FIELD) == b"gather":
            answer = await self._gather(fetch.query, answer) or await self._ask(fetch, relay=True)
        if FIELD in answer.fields:
            terms = self._notary.open(StoreThis, answer.fields.pop(FIELD), fetch.query.url)
            answer.headers = without(answer.headers, (FIELD,))
            if terms and terms.station == self._address:
                self._agree_to_store(fetch.query, answer, terms)
        return answer

    async def _ask(self, fetch: Fetch, relay: bool) -> Answer:
        note = [(HEADER, self._notes[relay]), (b"Connection", HEADER)]  # so that no proxy passes it on
        return await self._parent.fetch(replace(fetch, headers=without(fetch.headers, (FIELD,)) + note))

    def _agree_to_store(self, query: Query, answer: Answer, terms: StoreThis) -> None:
        """Once, however many of our clients share the download."""
        download, close = (query.url, terms.stamp), answer.close
        if download in self._storing:
            return
        self._storing.add(download)
        _TERMS.set(query, terms)
        FOUND.set(query, None)  # the proxy's word replaces the cluster's

        def forget() -> None:
            self._storing.discard(download)
            close()

        answer.close = forget

    async def _gather(self, query: Query, redirect: Answer) -> Answer | None:
        """None if the first block cannot be had: so far nothing is sent, and the proxy can be asked again."""
        try:
            note = self._notary.open(Gather, await _small_body(redirect), query.url)
            header = await self._entries.cluster.header(sha1(query.url)) if note else None
            current = header if note and header and header.version == note.version else None
            if note and (entry := self._entries.entry(current, query, note.meta)):
                answer = await _answer_from(entry, query, note.age, redirect)
                self._counters["redirects_followed"] += 1
                return answer
        except (PeerError, Unreadable, HttpError):
            pass
        self._counters["redirects_failed"] += 1
        return None


def _as_from_the_origin(meta: Meta) -> Meta:
    headers = list(meta.headers)
    for name in (b"via", b"cache-status"):
        if places := [place for place, line in enumerate(headers) if line[0].lower() == name]:
            del headers[places[-1]]
    return structs.replace(meta, headers=headers)


async def _small_body(answer: Answer) -> bytes:
    try:
        if answer.length is None or answer.length > REDIRECT_LIMIT:
            return b""
        return b"".join([piece async for piece in answer.body])
    finally:
        answer.close()


async def _answer_from(entry: Entry, query: Query, age: int, redirect: Answer) -> Answer:
    meta, size = entry.meta, entry.meta.size or 0
    proxys_lines = [line for line in redirect.headers if line[0].lower() in (b"via", b"cache-status")]
    headers = [*without(meta.headers, (b"age",)), (b"Age", b"%d" % age), *proxys_lines]
    status, reason, (start, stop) = meta.status, meta.reason, (0, size)
    if span := single_span(query, entry):
        status, reason, (start, stop) = 206, b"", span
        headers = [*without(headers, _NOT_OF_A_PART), content_range(span, size)]
    pieces = entry.read(start, stop)
    first = await anext(pieces)

    async def body() -> AsyncGenerator[bytes, None]:
        try:
            async with aclosing(pieces):
                yield first
                async for piece in pieces:
                    yield piece
        except Unreadable as failure:
            raise CutOff(str(failure)) from None

    return Answer(status, headers, index(headers), stop - start, body(), reason=reason, route=redirect.route)


def wanted_spans(query: Query, entry: Entry) -> list[tuple[int, int]] | None:
    if entry.meta.status != 200 or not range_applies(query.fields, entry.fields):
        return None
    return parse_range(query.fields.get(b"range"), entry.meta.size or 0)


def single_span(query: Query, entry: Entry) -> tuple[int, int] | None:
    """The proxy answers any other Range itself."""
    return spans[0] if (spans := wanted_spans(query, entry)) else None
