"""GET and HEAD: from the store if the rules allow, else from a fetch under way, else from one of our own."""

import asyncio
import contextlib
import time

from nodes.http.caching.directives import request_directives
from nodes.http.caching.freshness import ERROR_STATUSES
from nodes.http.caching.validation import CLIENT_VALIDATORS, conditions
from nodes.http.caching.vary import matches
from nodes.http.errors import AddressRefused, BadMessage, HttpError, detached
from nodes.http.message import without
from nodes.http.ranges import FROM_THE_START, range_header
from nodes.proxy.backend import Fetch
from nodes.proxy.delivery import PARTIAL_AND_CONDITIONAL, deliver, relay, wanted_spans
from nodes.proxy.flight import Flight
from nodes.proxy.reload import Reload, is_reload
from nodes.proxy.shedding import Overloaded
from nodes.proxy.slices.delivery import deliver_sliced, has_all_slices
from nodes.proxy.slices.download import Download
from nodes.proxy.slices.file import Mismatch
from nodes.proxy.slices.table import Slices
from nodes.proxy.visit import Visit
from nodes.store.base import Query
from nodes.store.entry import Entry, Unreadable

# Each wait for another's fetch costs a round trip. The first teaches what the URL varies by.
MAX_WAITS = 2


class Retrieval:
    def __init__(self, visit: Visit, query: Query, slices: Slices) -> None:
        self.visit = visit
        self.query = query
        self.slices, self.flights = slices, slices.flights
        self.context = visit.context
        self.store = visit.context.store
        self.asked = request_directives(query.fields)
        self.entry: Entry | None = None  # stored, but perhaps not usable as it is
        self.names: tuple[bytes, ...] = ()
        self.reason = b"uri-miss"
        self.waits_left = MAX_WAITS
        self.waits_until: float | None = None
        self.may_cut = self.peers = True

    async def run(self) -> None:
        try:
            try:
                await self._answer()
            except Mismatch as mismatch:
                await self._start_over(mismatch)
        except HttpError as error:
            self.visit.fail(error)
        finally:
            self.visit.record()

    async def _answer(self) -> None:
        fields = self.query.fields
        # Only the origin can judge If-Match and If-Unmodified-Since (RFC 9111 section 4.3.2).
        if b"no-store" in self.asked or b"if-match" in fields or b"if-unmodified-since" in fields:
            self.reason, self.may_cut = b"request", False
        elif await self._answer_with_store():
            return
        if b"only-if-cached" in self.asked:
            self.visit.refuse(504, "the cache holds no usable reply", b"proxy_internal_response")
        else:
            await self._lead()

    async def _start_over(self, mismatch: Mismatch) -> None:
        """Slices could not answer. After a change they get one more try; then the request goes as it came."""
        for may_cut in (True, False) if mismatch.outdated else (False,):
            if self.visit.reply.status:
                return
            self.entry, self.may_cut, self.peers, self.visit.result = None, may_cut, False, b"TCP_MISS"
            self.reason = b"miss" if self.reason != b"uri-miss" else self.reason
            try:
                await self._lead()
            except Mismatch as again:
                if again.outdated:
                    self.slices.leave_uncut(self.query.url)

    async def _deliver(self, entry: Entry, in_parts: bool = False) -> None:
        if entry.is_outline:
            await deliver_sliced(self.slices, self.visit, self.query, entry)
        else:
            await deliver(self.visit, self.query, entry, in_parts=in_parts)

    async def _answer_with_store(self) -> bool:
        reloads = is_reload(self.asked)
        try:
            if reloads and (earlier := self._reload_under_way()) is not None:
                await self._reload_behind(earlier)
                return True
            while True:
                await self._look_up()
                if await self._answer_with_entry():
                    return True
                if b"only-if-cached" in self.asked:
                    return False
                flight = self._reload_under_way() if reloads else self._flight_to_join()
                if flight is None:
                    await self._lead()
                    return True
                if reloads:
                    await self._reload_behind(flight)
                    return True
                if await self._follow(flight):
                    return True
        except Unreadable:
            if self.entry is not None:
                self.store.discard(self.entry)
            self.entry, self.reason, self.visit.result = None, b"miss", b"TCP_SWAPFAIL_MISS"
            return False

    async def _look_up(self) -> None:
        query = self.query
        entry = self.store.peek(query) or await self.store.lookup(query)
        self.names = self.store.vary_names(query.url) or self.names
        if entry is None:
            self.reason = b"vary-miss" if self.names else b"uri-miss"
        elif not self._may_see(entry):
            entry, self.reason = None, b"request"
        elif time.time() < entry.freshness.fresh_until:
            self.reason = b"request"
        elif entry.freshness.storable:
            self.reason = b"stale"
        else:  # kept under the rules of an older release
            self.store.discard(entry)
            entry, self.reason = None, b"uri-miss"
        self.entry = entry

    def _may_see(self, entry: Entry) -> bool:
        """A client with credentials may be owed another reply than the anonymous one."""
        if self.query.remote and entry.meta.loopback:
            return False
        if entry.is_outline and (not self.slices.size or b"authorization" in self.query.fields):
            return False
        return b"authorization" not in self.query.fields or entry.freshness.shared_despite_authorization

    async def _answer_with_entry(self) -> bool:
        entry, visit, now = self.entry, self.visit, time.time()
        if entry is None:
            return False
        freshness = entry.freshness
        offline = entry.is_outline and b"only-if-cached" in self.asked
        if offline and not await has_all_slices(self.slices, visit, self.query, entry):
            return False
        if not freshness.satisfies(self.asked, now):
            if not freshness.usable_while_revalidating(self.asked, now):
                return False
            self._revalidate_behind(entry)
        if now >= freshness.fresh_until:
            visit.result = b"TCP_STALE_HIT"
        else:
            visit.result = b"TCP_MEM_HIT" if entry.source == "memory" else b"TCP_HIT"
        visit.cache_status = b"hit; %b" % _describe(entry, now)
        self.store.touch(entry)
        await self._deliver(entry)
        return True

    def _revalidate_behind(self, entry: Entry) -> None:
        under_way = self.flights.find(self.query, self.names, anyones=True)
        if under_way is None and b"only-if-cached" not in self.asked:
            headers = self.context.upstream_headers(self.query.request, self.query.site.authority)
            query, headers = self.query, without(headers, PARTIAL_AND_CONDITIONAL)
            if entry.is_outline:  # if the file has changed, nobody has asked for the whole of it
                query = query.twin({**query.fields, b"range": range_header((0, 1))[1]})
            flight = Download(self.slices, Fetch(query, b"GET", headers), entry, True, entry.is_outline)
            self.flights.launch(flight, self.names, joinable=True, has_leader=False)

    def _flight_to_join(self) -> Flight | None:
        flight = self.flights.find(self.query, self.names) if self.context.settings.collapse else None
        if flight is None or not self.waits_left:
            return None
        if self._wants_a_part() and not self.slices.may_cut(self.query):
            return None
        return flight if flight.ready.is_set() or not self.flights.is_solitary(self.query.url) else None

    def _reload_under_way(self) -> Flight | None:
        if not self.context.settings.collapse or b"only-if-cached" in self.asked:
            return None
        flight = self.flights.find(self.query, self.names, unchecked=True)
        if not isinstance(flight, Reload):
            return None
        return flight if flight.ready.is_set() or not self.flights.is_solitary(self.query.url) else None

    def _wants_a_part(self) -> bool:
        fields = self.query.fields
        return b"range" in fields and (fields[b"range"] != FROM_THE_START or b"if-range" in fields)

    async def _await_head(self, flight: Flight) -> bool:
        """False if the request has waited for others as long as it may."""
        if self.waits_until is None:
            self.waits_until = asyncio.get_running_loop().time() + self.context.settings.max_wait_s
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout_at(self.waits_until):
                await flight.ready.wait()
        return flight.ready.is_set()

    async def _follow(self, flight: Flight) -> bool:
        visit, query = self.visit, self.query
        self.waits_left -= 1
        flight.join()
        now = time.time()  # a reply is fresh for those who asked in time, however long it then took
        try:
            if not await self._await_head(flight):
                self._stop_waiting()
                return False
            entry = flight.fetched.entry
            visit.cache_status = self._forwarded(flight) + b"; collapsed"
            if isinstance(flight.fetched.error, Mismatch):
                self._stop_waiting()
                return False
            if isinstance(flight.fetched.error, AddressRefused) or (
                flight.fetched.error and query.remote > flight.query.remote
            ):
                return False  # what one client may reach tells nothing about another
            if await self._answer_failure(flight):
                return True
            if entry is None or not flight.fetched.shared or now >= entry.freshness.fresh_until:
                self._stop_waiting()
                return False
            self.names = flight.names
            suits = matches(entry.meta.selector, query.fields) and self._may_see(entry)
            if not suits or not entry.freshness.satisfies(self.asked, now):
                return False
            visit.result = b"TCP_CF_HIT"
            if (outline := self._outline_if_far(flight, entry)) is not None:
                await self._deliver(outline)
                return True
            if not flight.is_probe and not self._is_near(flight, entry):
                self.waits_left, visit.result = 0, b"TCP_MISS"
                return False  # a Range does not wait for a whole download to reach its bytes
            flight.count_hit(entry)
            await self._deliver(entry, flight.fetched.status == 206 or self._is_near(flight, entry))
            return True
        finally:
            flight.leave(leader=False)

    def _is_near(self, flight: Flight, entry: Entry) -> bool:
        spans = wanted_spans(self.query, entry.fields, entry.meta.size or 0) or ()
        return all(flight.is_near(start, self.slices.size) for start, _ in spans)

    def _outline_if_far(self, flight: Flight, entry: Entry) -> Entry | None:
        if flight.is_probe or not isinstance(flight, Download) or self._is_near(flight, entry):
            return None
        return flight.as_outline()

    async def _reload_behind(self, earlier: Flight) -> None:
        """A reload must ask the origin. But it can ask whether what another is bringing is still current."""
        earlier.join()
        try:
            if not await self._await_head(earlier):
                self._stop_waiting()
            await self._look_up()
            entry = earlier.fetched.entry if earlier.fetched.shared and earlier.takes_followers else None
            if entry is not None and matches(entry.meta.selector, self.query.fields) and self._may_see(entry):
                self.entry, self.reason = entry, b"request"
            await self._lead(arriving=entry is not None and self.entry is entry)
        finally:
            earlier.leave(leader=False)

    def _stop_waiting(self) -> None:
        self.flights.mark_solitary(self.query.url)
        self.waits_left = 0

    async def _lead(self, arriving: bool = False) -> None:
        visit, query, stale = self.visit, self.query, self.entry
        request = query.request
        headers = self.context.upstream_headers(request, query.site.authority)
        fetch = Fetch(
            query if self.peers else query.for_the_origin(), request.method, headers, interim=visit.inform
        )
        may_store = b"no-store" not in self.asked
        kind = Reload if is_reload(self.asked) else Download
        flight = kind(self.slices, fetch, stale, may_store, self.may_cut and self.slices.may_cut(query))
        if isinstance(flight, Reload):
            flight.arriving = arriving
        joinable = request.method == b"GET" and self._expects_whole_reply(flight) and not arriving
        self.flights.launch(flight, self.names, joinable)
        try:
            await flight.ready.wait()
            if isinstance(flight.fetched.error, Mismatch):
                raise detached(flight.fetched.error)
            visit.route = flight.fetched.route
            visit.cache_status = self._forwarded(flight)
            if await self._answer_failure(flight):
                return
            if stale is not None:
                visit.result = (
                    b"TCP_REFRESH_UNMODIFIED" if flight.fetched.renewed else b"TCP_REFRESH_MODIFIED"
                )
                if flight.fetched.status in ERROR_STATUSES:
                    visit.result = b"TCP_REFRESH_FAIL_ERR"
            elif flight.fetched.source:
                visit.result = b"TCP_HIT"
            if (entry := flight.fetched.entry) is not None and entry.is_outline:
                if flight.coming and not flight.fetched.source:
                    visit.cache_status += b"; stored"
                coming, flight.coming = flight.coming, []
                await deliver_sliced(self.slices, visit, query, entry, flight.fetched.withheld, coming)
            else:
                await deliver_flight(visit, flight)
        finally:
            flight.leave(leader=True)

    def _expects_whole_reply(self, flight: Flight) -> bool:
        """Or an outline, which is as good."""
        fields = self.query.fields
        if (
            (self._wants_a_part() and not flight.is_probe)
            or b"if-match" in fields
            or b"if-unmodified-since" in fields
        ):
            return False
        return CLIENT_VALIDATORS.isdisjoint(fields) or bool(self.entry and conditions(self.entry.fields))

    def _forwarded(self, flight: Flight) -> bytes:
        if flight.fetched.source and flight.fetched.status != 304:
            return b"hit; detail=%b" % flight.fetched.source.encode()
        if flight.fetched.error is not None:
            return b"fwd=%b" % self.reason
        return b"fwd=%b; fwd-status=%d" % (self.reason, flight.fetched.status)

    async def _answer_failure(self, flight: Flight) -> bool:
        """If upstream failed: the stale reply where that is allowed, or else the failure itself."""
        error, stale, visit, now = flight.fetched.error, self.entry, self.visit, time.time()
        if error is None and flight.fetched.status not in ERROR_STATUSES:
            return False
        if stale is not None and not isinstance(error, AddressRefused):
            # RFC 9111 section 4.2.4
            disconnected = error is not None and not isinstance(error, BadMessage | Overloaded)
            default_s = self.context.settings.max_stale_s if disconnected else 0
            if stale.freshness.usable_on_error(self.asked, now, default_s):
                visit.result = b"TCP_REFRESH_FAIL_OLD"
                visit.cache_status += b"; " + _describe(stale, now)
                self.store.touch(stale)
                await self._deliver(stale)
                return True
            visit.result = b"TCP_REFRESH_FAIL_ERR"
        if error is not None:
            visit.fail(error, 502 if stale is None else 504)  # RFC 9111 section 5.2.2.2
        return error is not None


async def deliver_flight(visit: Visit, flight: Flight) -> None:
    """Give a flight's reply to the client whose request it carried."""
    if flight.fetched.answer is not None:
        await relay(visit, flight.fetched.answer)
    elif flight.fetched.entry is not None:
        if not flight.fetched.source and flight.stored:
            visit.cache_status += b"; stored"
        # An origin that ignores Range may take long to reach it, so then the client gets the whole.
        in_parts = flight.fetched.status != 200 or bool(flight.fetched.source)
        await deliver(visit, flight.query, flight.fetched.entry, flight.fetched.withheld, in_parts)
        flight.go_on_unattended()  # a client content with a 304 does not cost the cache its copy


def _describe(entry: Entry, now: float) -> bytes:
    return b"ttl=%d; detail=%b" % (entry.freshness.lifetime - entry.freshness.age(now), entry.source.encode())
