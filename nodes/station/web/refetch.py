"""Bytes that the cluster has lost, from the origin.

The first request shows whether the origin takes Range. If it does, each loss is a request of its own.
If not, that one download is kept open, and read on from loss to loss.
"""

import asyncio
import contextlib

from nodes.http.caching.validation import range_applies
from nodes.http.errors import CutOff, HttpError, detached
from nodes.http.message import Fields
from nodes.http.ranges import parse_content_range, range_header
from nodes.proxy.backend import Answer, Fetch, Upstream
from nodes.station.objects.reader import Changed
from nodes.store.base import Query
from nodes.store.entry import SLICE_MARK, Entry, Meta

_VALIDATORS = (b"etag", b"last-modified")


def strong_validator(fields: Fields) -> bytes | None:
    """The name of the field that If-Range may use (RFC 9110 section 13.1.5)."""
    name = next((name for name in _VALIDATORS if name in fields), None)
    return name if name and range_applies({b"if-range": fields[name]}, fields) else None


def slice_offset(url: bytes, slice_size: int) -> int | None:
    """Where in its file the slice with this name begins. None if it is no slice."""
    return int(url.rpartition(b"-")[2]) * slice_size if SLICE_MARK in url else None


class _Download:
    """An answer's body. It keeps the last `behind` bytes, since losses are noticed out of order."""

    def __init__(self, answer: Answer, first: int, vouched: bool, behind: int) -> None:
        self.first, self.close = first, answer.close
        self._pieces, self._vouched, self._behind = aiter(answer.body), vouched, behind
        self._kept = bytearray()

    async def read(self, start: int, stop: int) -> tuple[bytes, bool]:
        while self.first + len(self._kept) < stop:
            if (piece := await anext(self._pieces, None)) is None:
                raise CutOff("the origin sent too little of a lost block")
            self._kept += piece
            passed = min(len(self._kept), max(0, min(start, stop - self._behind) - self.first))
            del self._kept[:passed]
            self.first += passed
        return bytes(self._kept[start - self.first : stop - self.first]), self._vouched


class Refetcher:
    """For one reader of `entry` at a time. If that is a slice, it begins at `offset` in the origin's file."""

    def __init__(
        self, upstream: Upstream, query: Query, entry: Entry, behind: int, offset: int | None = None
    ) -> None:
        self._offset = offset
        self._upstream, self._query, self._entry, self._behind = upstream, query, entry, behind
        self._takes_range = False
        self._turn = asyncio.Lock()
        self._download: _Download | None = None
        self._failure: Exception | None = None

    async def fetch(self, start: int, stop: int) -> tuple[bytes, bool]:
        """The bytes, and whether a validator vouches that they belong to the entry."""
        async with self._turn:
            if self._failure:
                raise detached(self._failure)
            if not self._takes_range:
                try:
                    return await self._read_on(start, stop)
                except (HttpError, Changed) as failure:
                    self._failure = detached(failure)
                    raise
        with contextlib.closing(await self._ask(start, stop)) as part:
            return await part.read(start, stop)

    def close(self) -> None:
        if self._download:
            self._download.close()
            self._download = None

    async def _read_on(self, start: int, stop: int) -> tuple[bytes, bool]:
        if self._download and self._download.first <= start:
            with contextlib.suppress(HttpError):  # the origin may have tired of waiting
                return await self._download.read(start, stop)
        self.close()
        download = self._download = await self._ask(start, stop)
        try:
            return await download.read(start, stop)
        finally:
            if self._takes_range:
                self.close()

    async def _ask(self, start: int, stop: int) -> _Download:
        query, entry = self._query, self._entry
        # A slice's ETag is not the origin's, so only the digests of its blocks can vouch for them.
        validator, offset = (
            strong_validator(entry.fields) if self._offset is None else None,
            self._offset or 0,
        )
        varying = {name for name, _ in entry.meta.selector} - {b"host", b"range", b"if-range"}
        headers = [
            (b"Host", query.site.authority),
            (b"Cache-Control", b"no-store"),  # or the proxy would look in the cluster again
            range_header((offset + start, offset + stop)),
            *([(b"If-Range", entry.fields[validator])] if validator else []),
            *(
                (name, query.fields[name])
                for name in sorted({b"user-agent", *varying})
                if name in query.fields
            ),
        ]
        answer = await self._upstream.fetch(Fetch(query, b"GET", headers))
        try:
            if answer.status >= 500:
                raise CutOff(f"a block is lost, and the origin answers {answer.status}")
            if validator and answer.fields.get(validator, entry.fields[validator]) != entry.fields[validator]:
                raise Changed("a block is lost, and the origin has another version")
            first = _first_byte(answer, entry.meta if self._offset is None else None, offset + start) - offset
        except (CutOff, Changed):
            answer.close()
            raise
        self._takes_range = answer.status == 206
        vouched = validator is not None and (answer.status == 206 or validator in answer.fields)
        return _Download(answer, first, vouched, self._behind)


def _first_byte(answer: Answer, whole: Meta | None, start: int) -> int:
    if whole and answer.status == whole.status and answer.length in (None, whole.size):
        return 0  # the origin ignores Range
    sent = parse_content_range(answer.fields.get(b"content-range"))
    if answer.status != 206 or sent is None or (whole and sent[1] != whole.size) or sent[0][0] > start:
        raise Changed(f"a block is lost, and the origin answers {answer.status} without it")
    return sent[0][0]
