"""Fetching neighbouring slices with one request, and checking that the reply is of their version."""

import asyncio
import time

from nodes.http.errors import CutOff, HttpError, detached
from nodes.http.message import without
from nodes.http.ranges import Span, parse_content_range, range_header
from nodes.proxy.backend import Answer, Fetch
from nodes.proxy.delivery import PARTIAL_AND_CONDITIONAL
from nodes.proxy.slices.file import Mismatch
from nodes.proxy.slices.flight import SliceFlight, Supply
from nodes.proxy.slices.run import Run

# The client's directives were about the outline.
_NOT_SENT = PARTIAL_AND_CONDITIONAL | {b"cache-control", b"pragma"}


async def fetch_run(flights: list[SliceFlight], peers: bool) -> None:
    """Supplies every flight, unless all have ended first."""
    first, task, waiting = flights[0], asyncio.current_task(), True
    context, client, file = first.context, first.client, first.file
    span = (file.span(first.number)[0], file.span(flights[-1].number)[1])
    headers = without(context.upstream_headers(client.request, client.site.authority), _NOT_SENT)
    query = first.query if peers else first.query.for_the_origin()

    def give_up(_: SliceFlight) -> None:
        if waiting and task is not None and all(flight.over for flight in flights):
            task.cancel()

    for flight in flights:
        flight.on_end.append(give_up)
    began = time.monotonic()
    try:
        answer = await context.fetch(Fetch(query, b"GET", [*headers, range_header(span)]))
        waiting = False
        borrowed = answer.status == 200 and answer.fields.get(b"etag") == file.tag(first.number)
        sent = file.span(first.number) if borrowed else _checked_span(first, answer)
    except HttpError as error:
        waiting = False
        for flight in flights:
            flight.supply(detached(error))
        return
    covered = [flight for flight in flights if flight.number in file.within(sent)]
    run = Run(
        answer.body, sent[0], (flight.number for flight in covered), answer.close, time.monotonic() - began
    )
    for flight in covered:
        flight.query.inherit(query)
        flight.supply(Supply(run, answer))
    rest = [flight for flight in flights[len(covered) :] if not flight.over]
    if borrowed:  # a peer lends one slice at a time, and may well have the others
        await asyncio.gather(*(fetch_run([flight], peers) for flight in rest))
    else:
        for flight in rest:
            flight.supply(CutOff("the origin sent less than was asked for"))


def _checked_span(first: SliceFlight, answer: Answer) -> Span:
    """No If-Range is sent, since after a change that would bring the whole file."""
    file, sent = first.file, parse_content_range(answer.fields.get(b"content-range"))
    if answer.status == 206 and sent is not None and file.is_version_of(answer.fields, sent[1]):
        start, stop = sent[0]
        if answer.length in (None, stop - start) and first.number in file.within(sent[0]):
            return start, stop
    answer.close()
    if answer.status in (200, 206, 404, 410, 416):
        raise Mismatch("the origin no longer sends parts of that version", outdated=True)
    raise Mismatch(f"the origin answers {answer.status} for a part of the file")
