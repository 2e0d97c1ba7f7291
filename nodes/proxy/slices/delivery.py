"""Sending the reply that an outline stands for."""

import contextlib
from collections.abc import Sequence

from nodes.http.caching.validation import not_modified
from nodes.http.message import Headers
from nodes.proxy.delivery import deliver, wanted_spans
from nodes.proxy.slices.file import Mismatch, SlicedFile
from nodes.proxy.slices.flight import SliceFlight
from nodes.proxy.slices.reader import SliceReader
from nodes.proxy.slices.table import Slices
from nodes.proxy.visit import Visit
from nodes.store.base import Query
from nodes.store.entry import Entry, Unreadable


def _open(slices: Slices, visit: Visit, query: Query, outline: Entry) -> tuple[SlicedFile, SliceReader, bool]:
    """Also whether the reply has a body."""
    file, fields = slices.file(outline), query.fields
    spans = wanted_spans(query, outline.fields, file.size)
    if query.request.method == b"HEAD" or not_modified(fields, 200, outline.fields):
        spans = []
    reader = SliceReader(slices, visit, query, file, [(0, file.size)] if spans is None else spans)
    return file, reader, spans != []


async def has_all_slices(slices: Slices, visit: Visit, query: Query, outline: Entry) -> bool:
    return await _open(slices, visit, query, outline)[1].first_missing() is None


async def deliver_sliced(
    slices: Slices,
    visit: Visit,
    query: Query,
    outline: Entry,
    first_hand: Headers | None = None,
    coming: Sequence[SliceFlight] = (),
) -> None:
    """`coming` are the slices that this request has set off already. Raises HttpError, such as Mismatch."""
    file, reader, has_body = _open(slices, visit, query, outline)
    whole, of_the_outline = file.whole(reader), (visit.result, visit.cache_status)
    try:
        reader.take_over(coming)
        while not visit.reply.status:
            if has_body:
                await reader.prepare()
                visit.result, visit.cache_status = of_the_outline
                _tell_source(visit, reader)
            with contextlib.suppress(Unreadable):
                await deliver(visit, query, whole, first_hand)
    except Mismatch as mismatch:
        if mismatch.outdated:
            slices.context.store.discard(outline)
            if coming and visit.reply.status:  # as from servers that each give the file an ETag of their own
                slices.leave_uncut(query.url)
        raise
    finally:
        reader.close()


def _tell_source(visit: Visit, reader: SliceReader) -> None:
    """The visit tells how the outline was had. It stays a hit only if the origin sends no slice either."""
    was_hit = visit.cache_status.startswith(b"hit")
    if reader.own is not None:
        if b"fwd-status=206" not in visit.cache_status or visit.result == b"TCP_CF_HIT":
            visit.result, visit.cache_status = b"TCP_MISS", b"fwd=partial; fwd-status=206"
        visit.route = reader.own.fetched.route
    elif was_hit and not reader.all_cached:
        visit.result, visit.cache_status = b"TCP_CF_HIT", b"fwd=partial; collapsed"
    elif was_hit:
        source = reader.source
        visit.cache_status = visit.cache_status.partition(b"detail=")[0] + b"detail=" + source.encode()
        if visit.result in (b"TCP_HIT", b"TCP_MEM_HIT"):
            visit.result = b"TCP_MEM_HIT" if source == "memory" else b"TCP_HIT"
