"""Sending a reply: a stored one, whole, in ranges or as a 304; or one relayed as it arrives."""

import os
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing

from msgspec.structs import replace

from nodes.http.body import Body
from nodes.http.caching.validation import CLIENT_VALIDATORS, NOT_MODIFIED_FIELDS, not_modified, range_applies
from nodes.http.errors import CutOff
from nodes.http.message import Fields, Headers, encode_headers, without
from nodes.http.ranges import Span, content_range, parse_range
from nodes.proxy.backend import Answer, Fetch
from nodes.proxy.locations import LOCATIONS, made_public
from nodes.proxy.visit import Visit
from nodes.store.base import Query
from nodes.store.entry import Entry, Unreadable
from nodes.store.spool import Spool

PARTIAL_AND_CONDITIONAL = CLIENT_VALIDATORS | {b"range", b"if-range"}
NOT_OF_A_PART = (b"content-range", b"content-md5", b"content-digest")
_HIT_RESULTS = (b"TCP_HIT", b"TCP_MEM_HIT")

# Each part of a body is literal bytes, or a stretch of the entry (to its end, for None).
Parts = list[bytes | tuple[int, int | None]]


async def relay(visit: Visit, answer: Answer) -> None:
    reply, request_log = visit.reply, visit.context.request_log
    visit.content_type = answer.fields.get(b"content-type", b"")
    headers, reverse = answer.headers, visit.context.settings.reverse
    if reverse is not None and not answer.public and not LOCATIONS.isdisjoint(answer.fields):
        headers = made_public(headers, visit.url, reverse)
    body = answer.body
    first, whole = (body.take(), body.complete) if isinstance(body, Body) else (b"", False)
    request_log.upstream_bytes += len(first)
    headers = headers + visit.own_headers(answer.version)
    reply.start(answer.status, headers, answer.length, answer.reason, first)
    if not whole:
        async for piece in body:
            request_log.upstream_bytes += len(piece)
            await reply.write(piece)
    reply.finish(getattr(body, "trailers", ()))


async def deliver(
    visit: Visit, query: Query, entry: Entry, first_hand: Headers | None = None, in_parts: bool = False
) -> None:
    """Raises Unreadable if the body fails before anything is sent.

    `first_hand` is given to the client whose own request brought or confirmed the entry: the lines that
    are for it alone. That client gets no Age of ours (RFC 9111 section 5.1). Ranges are cut from a body that
    is still arriving only with `in_parts`.
    """
    stored, reverse = entry, visit.context.settings.reverse
    if reverse is not None and not LOCATIONS.isdisjoint(entry.fields):
        entry = entry.with_meta(
            replace(entry.meta, headers=made_public(entry.meta.headers, query.url, reverse))
        )
    meta, reply, fields = entry.meta, visit.reply, query.fields
    visit.content_type = entry.fields.get(b"content-type", b"")
    extra = list(first_hand or ())
    if first_hand is None:
        extra.append((b"Age", b"%d" % entry.freshness.age(time.time())))
    elif b"age" in entry.fields:
        extra.append((b"Age", entry.fields[b"age"]))
    extra += visit.own_headers(meta.version)

    if not_modified(fields, meta.status, entry.fields):
        if visit.result in _HIT_RESULTS:
            visit.result = b"TCP_INM_HIT" if b"if-none-match" in fields else b"TCP_IMS_HIT"
        reply.send(304, [line for line in meta.headers if line[0].lower() in NOT_MODIFIED_FIELDS] + extra)
        return
    arriving = isinstance(entry.content, Spool) and not entry.content.complete
    headless = query.request.method == b"HEAD"
    if not headless and not arriving and not first_hand and _divert(visit, query, stored):
        return

    spans = wanted_spans(query, entry.fields, meta.size or 0) if meta.status == 200 else None
    if arriving and not in_parts and spans != [(0, meta.size)]:
        spans = None
    if spans is not None:
        await _deliver_ranges(visit, query, entry, spans, extra)
    elif isinstance(entry.content, bytes) and not meta.trailers and meta.status != 204:
        head = b"%b%bContent-Length: %d\r\n" % (entry.head, encode_headers(extra), len(entry.content))
        reply.send_encoded(meta.status, head, entry.content)
    else:
        chunked = meta.trailers and query.request.version == "1.1" and not headless
        headers = without(meta.headers, (b"age",)) + extra
        parts: Parts = [] if headless else [(0, meta.size)]
        await _send_parts(visit, query, entry, meta.status, headers, None if chunked else meta.size, parts)


def wanted_spans(query: Query, stored: Fields, size: int) -> list[Span] | None:
    """Of a 200 with these fields. None stands for the whole."""
    fields = query.fields
    if b"range" not in fields or query.request.method == b"HEAD" or not range_applies(fields, stored):
        return None
    return parse_range(fields[b"range"], size)


def _divert(visit: Visit, query: Query, entry: Entry) -> bool:
    divert = visit.context.backend.divert
    diversion = None if divert is None else divert(query, entry)
    if diversion is not None:
        visit.result = b"TCP_REDIRECT"
        visit.reply.send(diversion.status, diversion.headers + visit.own_headers(), diversion.body)
    return diversion is not None


async def _deliver_ranges(
    visit: Visit, query: Query, entry: Entry, spans: list[Span], extra: Headers
) -> None:
    size = entry.meta.size or 0
    if not spans:
        visit.reply.send_text(
            416, f"the body has {size} bytes", [content_range(None, size), *visit.own_headers()]
        )
        return
    headers = without(entry.meta.headers, (b"age", *NOT_OF_A_PART)) + extra
    parts: Parts = []
    if len(spans) == 1:
        headers.append(content_range(spans[0], size))
        parts.append(spans[0])
    else:
        boundary = os.urandom(12).hex().encode()
        types = [(b"Content-Type", visit.content_type)] if visit.content_type else []
        for span in spans:
            parts += [
                b"\r\n--%b\r\n%b\r\n" % (boundary, encode_headers([*types, content_range(span, size)])),
                span,
            ]
        parts.append(b"\r\n--%b--\r\n" % boundary)
        headers = without(headers, (b"content-type",))
        headers.append((b"Content-Type", b"multipart/byteranges; boundary=" + boundary))
    length = sum(stop - start for start, stop in spans) + sum(len(p) for p in parts if isinstance(p, bytes))
    await _send_parts(visit, query, entry, 206, headers, length, parts)


async def _send_parts(
    visit: Visit, query: Query, entry: Entry, status: int, headers: Headers, length: int | None, parts: Parts
) -> None:
    """The head waits for the first stored bytes: until it is sent, a failure can still become a miss."""
    reply = visit.reply
    reason = entry.meta.reason if status == entry.meta.status else b""
    held = b""
    if isinstance(entry.content, Spool) or not parts:
        reply.start(status, headers, length, reason)
    for part in parts:
        if isinstance(part, bytes):
            held += part
            continue
        async with aclosing(_read(visit, query, entry, *part)) as pieces:
            async for piece in pieces:
                if not reply.status:
                    reply.start(status, headers, length, reason)
                await reply.write(held + piece)
                held = b""
    if not reply.status:
        reply.start(status, headers, length, reason)
    await reply.write(held)
    reply.finish(entry.meta.trailers)


async def _read(
    visit: Visit, query: Query, entry: Entry, start: int, stop: int | None
) -> AsyncGenerator[bytes, None]:
    """A stretch of the body. If the stored copy fails half way, the origin supplies the rest."""
    try:
        async with aclosing(entry.read(start, stop)) as pieces:
            async for piece in pieces:
                start += len(piece)
                yield piece
        return
    except Unreadable as failure:
        if not visit.reply.status:
            raise
        visit.context.store.discard(entry)
        if failure.verify is None or stop is None or query.request.method != b"GET":
            raise CutOff(str(failure)) from None
        verify = failure.verify

    visit.result = b"TCP_SWAPFAIL_MISS"
    headers = without(
        visit.context.upstream_headers(query.request, query.site.authority), PARTIAL_AND_CONDITIONAL
    )
    answer = await visit.context.fetch(Fetch(query.for_the_origin(), b"GET", headers))
    visit.route = answer.route

    async def new_copy() -> AsyncGenerator[bytes, None]:
        async for piece in answer.body:
            visit.context.request_log.upstream_bytes += len(piece)
            yield piece

    offset = 0
    try:
        async with aclosing(verify(new_copy())) as pieces:
            async for piece in pieces:
                yield piece[max(0, start - offset) : stop - offset]
                offset += len(piece)
                if offset >= stop:
                    return
    except Unreadable as failure:
        raise CutOff(str(failure)) from None
    finally:
        answer.close()
