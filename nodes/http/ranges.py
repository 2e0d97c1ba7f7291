"""Byte ranges (RFC 9110 section 14). A span is (start, stop), with stop one past the last byte."""

import re

from nodes.http.message import Fields

Span = tuple[int, int]

MAX_RANGES = 200
FROM_THE_START = b"bytes=0-"  # how a media player asks for a whole file
_RANGE = re.compile(rb"(\d{0,30})-(\d{0,30})")
_HUGE = 1 << 62
_NO_PART = re.compile(rb"bytes \*/(\d{1,19})")
_CONTENT_RANGE = re.compile(rb"bytes (\d{1,19})-(\d{1,19})/(\d{1,19})", re.IGNORECASE)


def parse_range(value: bytes | None, size: int) -> list[Span] | None:
    """The spans asked for; [] if none can be satisfied (416); None if the whole should be sent.

    Range is ignored when it is malformed, has too many parts, or asks for more bytes than the whole.
    """
    unit, _, listed = (value or b"").partition(b"=")
    parts = [part for raw in listed.split(b",") if (part := raw.strip())]
    if unit.lower() != b"bytes" or not 0 < len(parts) <= MAX_RANGES or size == 0:
        return None
    spans = []
    for part in parts:
        match = _RANGE.fullmatch(part)
        if match is None or part == b"-":
            return None
        first, last = match.groups()
        if first and last and int(last) < int(first):
            return None
        start = int(first) if first else max(0, size - int(last))
        stop = min(size, int(last) + 1) if first and last else size
        if start < stop:
            spans.append((start, stop))
    return spans if sum(stop - start for start, stop in spans) <= size else None


def first_range(value: bytes | None) -> tuple[int, int | None] | None:
    """The first span asked for, while the size is unknown. A negative start counts from the end."""
    first = (value or b"").partition(b",")[0]
    if not (spans := parse_range(first, _HUGE)):
        return None
    start, stop = spans[0]
    from_the_end = first.partition(b"=")[2].lstrip().startswith(b"-")
    return start - _HUGE * from_the_end, None if stop == _HUGE else stop


def outlined_size(fields: Fields) -> int | None:
    """The size of the whole, from a Content-Range that names no part."""
    match = _NO_PART.fullmatch(fields.get(b"content-range", b""))
    return None if match is None else int(match[1])


def range_header(span: Span) -> tuple[bytes, bytes]:
    return b"Range", b"bytes=%d-%d" % (span[0], span[1] - 1)


def content_range(span: Span | None, size: int) -> tuple[bytes, bytes]:
    """The header of a 206, or with no span that of a 416."""
    part = b"*" if span is None else b"%d-%d" % (span[0], span[1] - 1)
    return b"Content-Range", b"bytes %b/%d" % (part, size)


def parse_content_range(value: bytes | None) -> tuple[Span, int] | None:
    """The span that a 206 carries, and the size of the whole."""
    match = _CONTENT_RANGE.fullmatch(value or b"")
    if match is None:
        return None
    first, last, size = map(int, match.groups())
    return ((first, last + 1), size) if first <= last < size else None
