"""Answers for made-up objects, with validators, lifetimes and ranges."""

import asyncio
import mimetypes
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from typing import Any
from urllib.parse import parse_qsl

from nodes.errors import UsageError
from nodes.http.dates import current_date, format_date, parse_date
from nodes.http.message import Fields, Headers, Request
from nodes.http.ranges import Span, content_range, parse_range
from nodes.http.reply import Reply
from nodes.origin.capacity import Capacity
from nodes.origin.log import OriginLine
from nodes.origin.objects import (
    COOKIE,
    MADE_FOR_HEADER,
    REQUEST_ID_HEADER,
    VERSION_HEADER,
    WebObject,
    parse_number,
    site_of,
    url_digest,
)
from nodes.origin.tunnels import TUNNEL_SITE, feed_tunnel
from nodes.start_signal import Start
from nodes.units import parse_duration, parse_size

MAX_SIZE = 1 << 40
_FIRST_MODIFIED = 946_684_800  # 2000-01-01, for every object's first version
_PIECE = 64 * 1024
_ID_FIELD = REQUEST_ID_HEADER.lower().encode()


class Origin:
    """`clock` gives the time from which objects change, or None while that is still to come."""

    def __init__(
        self,
        catalogue: Mapping[str, WebObject],
        clock: Callable[[], Start | None],
        log: Callable[[OriginLine], object],
        service_time_s: float = 0.0,
        foreign_sites: Collection[str] = (),
        writes: Mapping[str, int] | None = None,
        capacity: Capacity | None = None,
    ) -> None:
        self._capacity = capacity
        self._catalogue, self._clock, self._log = catalogue, clock, log
        self._service_time_s, self._foreign_sites = service_time_s, foreign_sites
        self._writes = Counter(writes)
        self._types = mimetypes.MimeTypes()

    async def handle(self, request: Request, reply: Reply) -> None:
        if request.fields.get(b"host") == TUNNEL_SITE:
            await feed_tunnel(request, reply)  # unlogged: the log is what the caches are checked against
            return
        if self._capacity is None:
            if self._service_time_s:
                await asyncio.sleep(self._service_time_s)
            await self._answer(request, reply)
        elif self._capacity.is_full:
            await self._answer(request, reply, is_full=True)
        else:
            async with self._capacity.served():
                await self._answer(request, reply)

    async def _answer(self, request: Request, reply: Reply, is_full: bool = False) -> None:
        url, start = _url(request), self._clock()
        elapsed = start.elapsed() if start else 0.0
        request_id = parse_number(request.fields.get(_ID_FIELD, b""))

        def log(status: int, sent: int = 0, **about: Any) -> None:
            at_s, method = round(elapsed, 4), request.method.decode()
            self._log(OriginLine(at_s, request.client, method, url, status, sent, request_id, **about))

        try:
            if is_full:
                raise _Refused(503, "the origin's queue is full")
            wanted = self._find(url, request.method)
        except _Refused as refusal:
            log(refusal.status)
            reply.send_text(refusal.status, str(refusal), refusal.headers)
            return
        if request.method == b"POST":
            self._writes[url] += 1
        version = wanted.version_at(elapsed) + self._writes[url]
        if request.method == b"POST":
            log(200, version=version)
            reply.send(200, [(b"Date", current_date()), (b"Cache-Control", b"no-store"), _named(version)])
            return
        etag, modified = self._validators(wanted, version, start)
        status, (first, stop) = _select(request.fields, wanted, etag, modified)
        headers = self._headers(wanted, version, etag, modified) + _personal(wanted, request_id)
        if status in (206, 416):
            headers.append(content_range((first, stop) if status == 206 else None, wanted.size))
        sent = 0 if request.method == b"HEAD" else stop - first
        log(status, sent, version=version, lifetime_s=wanted.lifetime_s, validators=wanted.validators)
        opening = wanted.content(version, first, first + min(sent, _PIECE))
        reply.start(status, headers, stop - first, first=opening)
        for offset in range(first + _PIECE, first + sent, _PIECE):
            await asyncio.sleep(0)  # a fast reader of a huge object must not shut out the others
            await reply.write(wanted.content(version, offset, min(stop, offset + _PIECE)))
        reply.finish()

    def _find(self, url: str, method: bytes) -> WebObject:
        if site_of(url) in self._foreign_sites:
            raise _Refused(421, f"{site_of(url)} is another origin's site")
        listed = self._catalogue.get(url)
        methods = [b"GET", b"HEAD", b"POST"] if listed and listed.writable else [b"GET", b"HEAD"]
        if method not in methods:
            raise _Refused(405, f"only {b' and '.join(methods).decode()}", (b"Allow", b", ".join(methods)))
        try:
            return listed or _made_up(url)
        except UsageError as error:
            raise _Refused(400, str(error)) from None

    def _validators(
        self, wanted: WebObject, version: int, start: Start | None
    ) -> tuple[bytes | None, int | None]:
        if not wanted.validators:
            return None, None
        etag = wanted.etag(version).encode()
        if self._writes[wanted.url]:  # a date cannot tell apart two writes in one second
            return etag, None
        return etag, int(start.wall + wanted.born_at(version)) if start and version else _FIRST_MODIFIED

    def _headers(self, wanted: WebObject, version: int, etag: bytes | None, modified: int | None) -> Headers:
        content_type = self._types.guess_type(wanted.url.partition("?")[0])[0] or "application/octet-stream"
        lifetime = b"no-store" if wanted.lifetime_s is None else b"max-age=%d" % wanted.lifetime_s
        return [
            (b"Date", current_date()),
            (b"ETag", etag) if etag else _named(version),
            *([(b"Last-Modified", format_date(modified))] if modified else []),
            (b"Cache-Control", b"private, " + lifetime if wanted.privacy == "private" else lifetime),
            (b"Content-Type", content_type.encode()),
            *([(b"Accept-Ranges", b"bytes")] if wanted.ranges else []),
        ]


class _Refused(Exception):
    def __init__(self, status: int, text: str, *headers: tuple[bytes, bytes]) -> None:
        super().__init__(text)
        self.status, self.headers = status, headers


def _named(version: int) -> tuple[bytes, bytes]:
    return VERSION_HEADER.encode(), b"%d" % version


def _personal(wanted: WebObject, request_id: int | None) -> Headers:
    if not wanted.privacy or request_id is None:
        return []
    if wanted.privacy == "cookie":
        return [(b"Set-Cookie", b"%b%d" % (COOKIE, request_id))]
    return [(MADE_FOR_HEADER.encode(), b"%d" % request_id)]


def _url(request: Request) -> str:
    target = request.target.decode("latin-1")
    if target.startswith("http://"):
        return target
    return f"http://{request.fields.get(b'host', b'').decode('latin-1').lower().removesuffix(':80')}{target}"


def _made_up(url: str) -> WebObject:
    """An object outside the catalogue. Its query may set size, lifetime and changes-every."""
    query = dict(parse_qsl(url.partition("?")[2]))
    size = parse_size(query.get("size", 1024 + url_digest(url) % 31_744))
    lifetime = query.get("lifetime", "1d")
    period = parse_duration(query["changes-every"]) if "changes-every" in query else None
    if size > MAX_SIZE or (period is not None and period < 1):
        raise UsageError("size may be up to 1TiB, and changes-every must be 1s or more")
    return WebObject(url, size, None if lifetime == "none" else round(parse_duration(lifetime)), period)


def _select(fields: Fields, wanted: WebObject, etag: bytes | None, modified: int | None) -> tuple[int, Span]:
    """The status and the bytes to send, with preconditions in the order of RFC 9110 section 13.2.2."""

    def listed(name: bytes) -> set[bytes]:
        return {tag.strip() for tag in fields[name].split(b",")}

    if b"if-match" in fields:
        if not listed(b"if-match") & {etag, b"*"}:
            return 412, (0, 0)
    elif modified and modified > (parse_date(fields.get(b"if-unmodified-since")) or modified):
        return 412, (0, 0)
    if b"if-none-match" in fields:
        if listed(b"if-none-match") & {etag, etag and b"W/" + etag, b"*"}:
            return 304, (0, 0)
    elif modified and modified <= (parse_date(fields.get(b"if-modified-since")) or 0):
        return 304, (0, 0)
    spans = parse_range(fields.get(b"range"), wanted.size) if wanted.ranges else None
    condition = fields.get(b"if-range")
    unchanged = condition in (None, etag) or (modified and parse_date(condition) == modified)
    if spans is None or len(spans) > 1 or not unchanged:
        return 200, (0, wanted.size)
    return (206, spans[0]) if spans else (416, (0, 0))
