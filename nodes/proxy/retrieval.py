"""GET and HEAD: from the store if the rules allow, else from a fetch under way, else from one of our own."""

import asyncio
import contextlib
import time

from nodes.http.caching.directives import request_directives
from nodes.http.caching.freshness import ERROR_STATUSES
from nodes.http.caching.validation import CLIENT_VALIDATORS, conditions
from nodes.http.caching.vary import matches
from nodes.http.errors import AddressRefused, BadMessage, HttpError
from nodes.http.message import without
from nodes.http.ranges import FROM_THE_START
from nodes.proxy.backend import Fetch
from nodes.proxy.delivery import PARTIAL_AND_CONDITIONAL, deliver, relay
from nodes.proxy.flight import Flight
from nodes.proxy.flights import Flights
from nodes.proxy.reload import Reload, is_reload
from nodes.proxy.shedding import Overloaded
from nodes.proxy.visit import Visit
from nodes.store.base import Query
from nodes.store.entry import Entry, Unreadable

# Each wait for another's fetch costs a round trip. The first teaches what the URL varies by.
MAX_WAITS = 2


class Retrieval:
    def __init__(self, visit: Visit, query: Query, flights: Flights) -> None:
        self.visit = visit
        self.query = query
        self.flights = flights
        self.context = visit.context
        self.store = visit.context.store
        self.asked = request_directives(query.fields)
        self.entry: Entry | None = None  # stored, but perhaps not usable as it is
        self.names: tuple[bytes, ...] = ()
        self.reason = b"uri-miss"
        self.waits_left = MAX_WAITS
        self.waits_until: float | None = None

    async def run(self) -> None:
        fields = self.query.fields
        try:
            # Only the origin can judge If-Match and If-Unmodified-Since (RFC 9111 section 4.3.2).
            if b"no-store" in self.asked or b"if-match" in fields or b"if-unmodified-since" in fields:
                self.reason = b"request"
            elif await self._answer_with_store():
                return
            if b"only-if-cached" in self.asked:
                self.visit.refuse(504, "the cache holds no usable reply", b"proxy_internal_response")
            else:
                await self._lead()
        except HttpError as error:
            self.visit.fail(error)
        finally:
            self.visit.record()

    async def _answer_with_store(self) -> bool:
        try:
            while True:
                await self._look_up()
                if await self._answer_with_entry():
                    return True
                if b"only-if-cached" in self.asked:
                    return False
                flight = self._flight_to_join()
                if flight is None:
                    await self._lead()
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
        return b"authorization" not in self.query.fields or entry.freshness.shared_despite_authorization

    async def _answer_with_entry(self) -> bool:
        entry, visit, now = self.entry, self.visit, time.time()
        if entry is None:
            return False
        freshness = entry.freshness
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
        await deliver(visit, self.query, entry)
        return True

    def _revalidate_behind(self, entry: Entry) -> None:
        under_way = self.flights.find(self.query, self.names, anyones=True)
        if under_way is None and b"only-if-cached" not in self.asked:
            headers = self.context.upstream_headers(self.query.request, self.query.site.authority)
            fetch = Fetch(self.query, b"GET", without(headers, PARTIAL_AND_CONDITIONAL))
            flight = Flight(self.context, fetch, entry, may_store=True)
            self.flights.launch(flight, self.names, joinable=True, has_leader=False)

    def _flight_to_join(self) -> Flight | None:
        """A Range does not wait for a whole download to reach its bytes."""
        flight = self.flights.find(self.query, self.names) if self.context.settings.collapse else None
        if flight is None or not self.waits_left or is_reload(self.asked) or self._wants_a_part():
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
            flight.count_hit(entry)
            await deliver(visit, query, entry)
            return True
        finally:
            flight.leave(leader=False)

    def _stop_waiting(self) -> None:
        self.flights.mark_solitary(self.query.url)
        self.waits_left = 0

    async def _lead(self) -> None:
        visit, query, stale = self.visit, self.query, self.entry
        request = query.request
        headers = self.context.upstream_headers(request, query.site.authority)
        fetch = Fetch(query, request.method, headers, interim=visit.inform)
        may_store = b"no-store" not in self.asked
        if is_reload(self.asked):
            flight: Flight = Reload(self.context, fetch, stale, may_store, self.flights)
        else:
            flight = Flight(self.context, fetch, stale, may_store)
        self.flights.launch(flight, self.names, request.method == b"GET" and self._expects_whole_reply())
        try:
            await flight.ready.wait()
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
            await deliver_flight(visit, flight)
        finally:
            flight.leave(leader=True)

    def _expects_whole_reply(self) -> bool:
        fields = self.query.fields
        if self._wants_a_part() or b"if-match" in fields or b"if-unmodified-since" in fields:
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
                await deliver(visit, self.query, stale)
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
        await deliver(visit, flight.query, flight.fetched.entry, flight.fetched.withheld)
        flight.go_on_unattended()  # a client content with a 304 does not cost the cache its copy


def _describe(entry: Entry, now: float) -> bytes:
    return b"ttl=%d; detail=%b" % (entry.freshness.lifetime - entry.freshness.age(now), entry.source.encode())
