"""Requests that the cache never answers: other methods than GET and HEAD, and tunnels."""

import asyncio
import contextlib

from nodes.http.body import Body
from nodes.http.caching.directives import request_directives, seconds
from nodes.http.dates import current_date
from nodes.http.errors import ConnectFailed, HttpError, detached
from nodes.http.message import Address, Request, encode_headers, format_address, without
from nodes.http.target import resolve_reference, without_parameters
from nodes.proxy.backend import Answer, Fetch, Tunnel
from nodes.proxy.context import Context
from nodes.proxy.flight import Flight
from nodes.proxy.flights import Flights
from nodes.proxy.retrieval import deliver_flight
from nodes.proxy.visit import Visit
from nodes.store.base import Query

SAFE_METHODS = frozenset({b"GET", b"HEAD", b"OPTIONS", b"TRACE", b"PROPFIND", b"REPORT", b"SEARCH", b"QUERY"})
CONTINUE_AFTER_S = 1.0
_SECRET = frozenset({b"authorization", b"cookie", b"proxy-authorization"})


class Passage(Flight):
    """A flight that may change the resource (RFC 9111 section 4.4)."""

    def __init__(self, context: Context, fetch: Fetch, flights: Flights) -> None:
        asked = request_directives(fetch.query.fields)
        super().__init__(context, fetch, None, may_store=fetch.method == b"POST" and b"no-store" not in asked)
        self._flights = flights

    async def _ask(self) -> Answer:
        try:
            return await super()._ask()
        except HttpError as error:
            if not isinstance(error, ConnectFailed):  # the origin may have acted, though its reply is lost
                await self._invalidate({self.query.url})
            raise

    async def _invalidate(self, urls: set[bytes]) -> None:
        if self.fetch.method not in SAFE_METHODS:
            self._unattended = True
            for url in urls:
                self._flights.outdate(url, but=self)
            await asyncio.gather(*map(self.context.store.invalidate, sorted(urls)))
            self._unattended = False

    async def _take(self, answer: Answer) -> None:
        url = self.query.url
        named = {
            name: self._on_this_site(answer.fields.get(name)) for name in (b"location", b"content-location")
        }
        if answer.status < 400:
            await self._invalidate({url, *filter(None, named.values())})
        # RFC 9110 section 9.3.3: a reply to POST that names its own URL is what a GET would now get.
        self._may_store &= answer.status == 200 and named[b"content-location"] == url
        await super()._take(answer)

    def _on_this_site(self, reference: bytes | None) -> bytes | None:
        """One site must not be able to empty the cache of another."""
        query, ignored = self.query, self.context.settings.ignored_query
        found = None if reference is None else resolve_reference(query.url, reference)
        if found is None:
            return None
        site, path = found
        if site.root == query.site.root:
            return without_parameters(site.root + path, ignored)
        reverse = self.context.settings.reverse
        if reverse is not None and site.authority == query.fields.get(b"host", b"").lower():
            return without_parameters(query.site.root + reverse[1] + path, ignored)
        return None


async def pass_on(visit: Visit, query: Query, flights: Flights) -> None:
    request, context = query.request, visit.context
    headers = context.upstream_headers(request, query.site.authority)
    hops = seconds(request.fields.get(b"max-forwards")) if request.method in (b"OPTIONS", b"TRACE") else None
    if hops == 0:
        _answer_as_last_hop(visit, request)
        return
    if hops is not None:
        headers = [*without(headers, (b"max-forwards",)), (b"Max-Forwards", b"%d" % (hops - 1))]
    length = request.length if b"content-length" in request.fields else None
    flight = Passage(
        context, Fetch(query, request.method, headers, request.body, length, visit.inform), flights
    )
    flights.launch(flight)
    visit.cache_status = b"fwd=bypass" if request.method in (b"GET", b"HEAD") else b"fwd=method"
    nudge = None
    if request.body is not None and request.fields.get(b"expect", b"").lower() == b"100-continue":
        nudge = asyncio.get_running_loop().call_later(CONTINUE_AFTER_S, _continue_unasked, visit)
    try:
        await flight.ready.wait()
        visit.route = flight.fetched.route
        if flight.fetched.error is not None:
            raise detached(flight.fetched.error)
        visit.cache_status += b"; fwd-status=%d" % flight.fetched.status
        await deliver_flight(visit, flight)
    except HttpError as error:
        if request.body is None or request.body.error is None:  # else the fault is the client's own
            visit.fail(error)
    finally:
        if nudge is not None:
            nudge.cancel()
        # Once the origin has the whole request it may act on it, so the invalidation must still follow.
        sent = request.body is None or request.body.complete
        if sent and request.method not in SAFE_METHODS and not flight.ready.is_set():
            flight.go_on_unattended()
        flight.leave(leader=True)
        visit.record()


def _continue_unasked(visit: Visit) -> None:
    """An origin that does not know Expect waits for the body, while the client waits for the origin."""
    if not visit.reply.sent:
        visit.reply.inform(100)


def _answer_as_last_hop(visit: Visit, request: Request) -> None:
    """RFC 9110 section 7.6.2."""
    headers, body = [(b"Date", current_date()), *visit.own_headers()], b""
    if request.method == b"TRACE":
        headers.append((b"Content-Type", b"message/http"))
        line = b"TRACE %b HTTP/%b\r\n" % (request.target, request.version.encode())
        body = line + encode_headers(without(request.headers, _SECRET)) + b"\r\n"
    visit.result = b"NONE_NONE"
    visit.reply.send(200, headers, body)
    visit.record()


async def tunnel(visit: Visit, address: Address, remote: bool) -> None:
    context, reply = visit.context, visit.reply
    request = reply.request
    assert request.body is not None
    try:
        headers = context.upstream_headers(request, format_address(address).encode())
        far_end = await context.backend.upstream.tunnel(address, remote, headers)
        visit.route = far_end.route
        reply.start(200, visit.own_headers(), None, b"Connection established")
        sending = asyncio.create_task(_send_up(request.body, far_end))
        try:
            while data := await far_end.read():
                await reply.write(data)
        except asyncio.CancelledError:
            reply.finish()  # either end may close a tunnel
            raise
        finally:
            sending.cancel()
            far_end.close()
        reply.finish()
    except HttpError as error:
        visit.fail(error)
    finally:
        visit.record()


async def _send_up(source: Body, far_end: Tunnel) -> None:
    with contextlib.suppress(HttpError):  # the other direction meets the same failure, and ends the tunnel
        async for data in source:
            await far_end.write(data)
        far_end.write_eof()
