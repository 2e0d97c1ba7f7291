"""One attempt: through the routes in order, timed from when it was due, with its body checked."""

import asyncio
import math
import socket
from collections.abc import Callable, Coroutine, Iterator
from typing import Any

from nodes.client.cache_status import who_served
from nodes.client.records import DIRECT, Assignment, Errand, RequestRecord
from nodes.http.body import Body
from nodes.http.client import Client, Permit, Response
from nodes.http.errors import ConnectFailed, CutOff, HttpError
from nodes.http.message import Address, Fields
from nodes.http.ranges import Span, parse_content_range, range_header
from nodes.origin.objects import (
    COOKIE,
    MADE_FOR_HEADER,
    REQUEST_ID_HEADER,
    VERSION_HEADER,
    WebObject,
    parse_number,
    site_of,
)
from nodes.running import parse_address
from nodes.start_signal import Start

_SLOW_BUFFER = 128 * 1024


class _SlowClient(Client):
    """Left to itself, the kernel would take megabytes for a slow reader, and no cache would have to wait."""

    async def connect(
        self, address: Address, permit: Permit | None, open_to: Callable[[str], Coroutine[None, None, Any]]
    ) -> Any:
        connection = await super().connect(address, permit, open_to)
        if not connection.transport.is_closing():
            connection.transport.get_extra_info("socket").setsockopt(
                socket.SOL_SOCKET, socket.SO_RCVBUF, _SLOW_BUFFER
            )
        return connection


class Fetcher:
    """One browser's routes and connections."""

    def __init__(self, assignment: Assignment, start: Start, traffic_class: str = "") -> None:
        self._name, self._routes, self._start = assignment.name, assignment.routes, start
        self.browser = assignment.browsers.get(traffic_class, assignment.browser)
        self._avoided_until = dict.fromkeys(self._routes, 0.0)
        # A pool for each proxy or site: sites that share an address must not share connections.
        self._pools: dict[tuple[str, bool, bool], Client] = {}

    async def attempt(
        self, errand: Errand, due_s: float, number: int = 1, give_up_s: float = math.inf
    ) -> tuple[RequestRecord, float]:
        """With the seconds that a Retry-After asks for."""
        wanted, manner, asked_s = errand.wanted, errand.manner, 0.0
        record = RequestRecord(
            errand.id, self._name, wanted.url, manner.part_of(wanted), due_s, 0.0, kind=manner.kind
        )
        record.page, record.traffic_class, record.attempt = errand.page, errand.traffic_class, number
        record.late_ms, now = self._since(record), self._start.elapsed()
        routes = sorted(self._routes, key=lambda route: self._avoided_until[route] > now)
        deadline_s = due_s + self.browser.timeout + manner.seconds
        try:
            async with asyncio.timeout(min(deadline_s, give_up_s) - now):
                for record.retries, record.route in enumerate(routes):
                    try:
                        record.error, asked_s = await self._by_route(
                            errand, record, record.retries == len(routes) - 1
                        )
                        break
                    except HttpError as error:
                        record.error = "unreachable" if isinstance(error, ConnectFailed) else "broken"
                        self._avoided_until[record.route] = self._start.elapsed() + self.browser.retry_after
                        if manner.kind == "write" and record.error == "broken":
                            break  # it may have been carried out
        except TimeoutError:
            record.error = "abandoned" if give_up_s < deadline_s else "timeout"
        record.total_ms = self._since(record)
        if record.error:
            record.outcome = "error"
        return record, asked_s

    def close(self, but_for: str | None = None) -> None:
        """The idle connections, except those that could serve this URL."""
        kept = (*self._routes, site_of(but_for)) if but_for else ()
        for key in [key for key in self._pools if key[0] not in kept]:
            self._pools.pop(key).close()

    def _since(self, record: RequestRecord) -> float:
        return round((self._start.elapsed() - record.scheduled_s) * 1000, 3)

    def _pool(self, peer: str, last: bool, slow: bool) -> Client:
        """With no route to turn to, only the request's own time-out ends the wait."""
        if (peer, last, slow) not in self._pools:
            browser = self.browser
            self._pools[peer, last, slow] = (_SlowClient if slow else Client)(
                connect_timeout_s=2 * browser.timeout if last else browser.connect_patience,
                timeout_s=2 * browser.timeout if last else browser.patience,
            )
        return self._pools[peer, last, slow]

    async def _by_route(self, errand: Errand, record: RequestRecord, last: bool) -> tuple[str, float]:
        """What is wrong with the reply, if anything, and its Retry-After. HttpError if the route fails."""
        _, _, site, path = errand.wanted.url.split("/", 3)
        address: Address
        if record.route == DIRECT:
            peer, address, target = site, parse_address(errand.origin_address), f"/{path}"
        else:
            peer, address, target = record.route, parse_address(record.route), errand.wanted.url
        pool, kind = self._pool(peer, last, errand.manner.kind == "slow"), errand.manner.kind
        method, body = (b"POST", b"") if kind == "write" else (b"GET", None)
        headers = [(b"Host", site.encode()), *_headers(errand)]
        record.first_byte_ms, record.status, record.version = None, 0, None
        with await pool.request(address, method, target.encode(), headers, body) as response:
            record.first_byte_ms, record.status = self._since(record), response.status
            if response.status not in ((200, 206) if kind == "range" else (200,)):
                await response.body.read_all()
                return "status", parse_number(response.fields.get(b"retry-after", b"")) or 0
            record.outcome, record.served_by, record.detail = who_served(
                response.fields.get(b"cache-status", b"")
            )
            try:
                return "" if await self._verify(errand, response, record) else "corrupt", 0
            except CutOff:
                record.cut_off_s, record.cut_off_by = round(self._start.elapsed(), 4), record.route
                raise

    async def _verify(self, errand: Errand, response: Response, record: RequestRecord) -> bool:
        wanted, fields = errand.wanted, response.fields
        version = record.version = _version(wanted, fields)
        if version is None or (not wanted.writable and version > wanted.version_at(self._start.elapsed())):
            return False
        record.outdated = version < wanted.version_at(record.scheduled_s)
        if record.made_for in (None, errand.id):  # a later route does not undo a leak
            record.made_for = _made_for(fields)
        span = (0, 0 if errand.manner.kind == "write" else wanted.size)
        if response.status == 206:
            span = errand.manner.start, errand.manner.stop
            if parse_content_range(fields.get(b"content-range")) != (span, wanted.size):
                return False
        return await _read_body(errand, version, span, response.body)


def _headers(errand: Errand) -> Iterator[tuple[bytes, bytes]]:
    manner, wanted = errand.manner, errand.wanted
    yield REQUEST_ID_HEADER.encode(), b"%d" % errand.id
    if manner.kind == "reload":
        yield b"Cache-Control", b"no-cache"
    elif manner.kind == "range" and manner.stop == wanted.size:
        yield b"Range", b"bytes=%d-" % manner.start
    elif manner.kind == "range":
        yield range_header((manner.start, manner.stop))
    # Each request is a user of its own, so any reuse of a private reply shows.
    if wanted.privacy == "private":
        yield b"Cookie", b"%b%d" % (COOKIE, errand.id)
    elif wanted.privacy == "login":
        yield b"Authorization", b"Bearer user%d" % errand.id


def _version(wanted: WebObject, fields: Fields) -> int | None:
    if named := fields.get(VERSION_HEADER.lower().encode()):
        return parse_number(named)
    return wanted.version_of(fields.get(b"etag", b"").decode("latin-1"))


def _made_for(fields: Fields) -> int | None:
    cookie = fields.get(b"set-cookie", b"").removeprefix(COOKIE).partition(b",")[0]
    return parse_number(fields.get(MADE_FOR_HEADER.lower().encode(), cookie))


async def _read_body(errand: Errand, version: int, span: Span, body: Body) -> bool:
    """Whether every byte is right."""
    manner, (place, stop) = errand.manner, span
    async for piece in body:
        if piece != errand.wanted.content(version, place, min(stop, place + len(piece))):
            return False
        place += len(piece)
        if manner.kind == "abort" and place >= manner.stop:
            return True
        if manner.kind == "slow":
            await asyncio.sleep(manner.seconds * len(piece) / stop)
    return place == stop
