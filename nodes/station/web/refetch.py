"""One Range request to the origin, for bytes that the cluster has lost."""

from nodes.http.caching.validation import range_applies
from nodes.http.errors import CutOff
from nodes.http.message import Fields
from nodes.http.ranges import parse_content_range, range_header
from nodes.proxy.backend import Answer, Fetch, Upstream
from nodes.station.objects.reader import Changed
from nodes.store.base import Query
from nodes.store.entry import Entry

_VALIDATORS = (b"etag", b"last-modified")


def _strong_validator(fields: Fields) -> bytes | None:
    """The name of the field that If-Range may use (RFC 9110 section 13.1.5)."""
    name = next((name for name in _VALIDATORS if name in fields), None)
    return name if name and range_applies({b"if-range": fields[name]}, fields) else None


async def refetch(
    upstream: Upstream, query: Query, entry: Entry, start: int, stop: int
) -> tuple[bytes, bool]:
    """The bytes, and whether a validator vouches that they belong to `entry`."""
    validator = _strong_validator(entry.fields)
    passed_on = {b"user-agent", *(name for name, _ in entry.meta.selector)} - {b"host", b"range", b"if-range"}
    headers = [
        (b"Host", query.site.authority),
        (b"Cache-Control", b"no-store"),  # or the proxy would look in the cluster again
        range_header((start, stop)),
        *([(b"If-Range", entry.fields[validator])] if validator else []),
        *((name, query.fields[name]) for name in sorted(passed_on) if name in query.fields),
    ]
    answer = await upstream.fetch(Fetch(query, b"GET", headers))
    try:
        if answer.status >= 500:
            raise CutOff(f"a block is lost, and the origin answers {answer.status}")
        if validator and answer.fields.get(validator, entry.fields[validator]) != entry.fields[validator]:
            raise Changed("a block is lost, and the origin has another version")
        data = await _read(answer, start - _first_byte(answer, entry, start), stop - start)
        vouched = validator is not None and (answer.status == 206 or validator in answer.fields)
        return data, vouched
    finally:
        answer.close()


def _first_byte(answer: Answer, entry: Entry, start: int) -> int:
    if answer.status == entry.meta.status and answer.length in (None, entry.meta.size):
        return 0  # the origin ignores Range
    sent = parse_content_range(answer.fields.get(b"content-range"))
    if answer.status != 206 or sent is None or sent[1] != entry.meta.size or sent[0][0] > start:
        raise Changed(f"a block is lost, and the origin answers {answer.status} without it")
    return sent[0][0]


async def _read(answer: Answer, skip: int, count: int) -> bytes:
    data = bytearray()
    async for piece in answer.body:
        data += piece[skip:]
        skip = max(0, skip - len(piece))
        if len(data) >= count:
            return bytes(data[:count])
    raise CutOff("the origin sent too little of a lost block")
