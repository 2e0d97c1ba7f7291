"""One version of a file: its outline, and the names and descriptions of its slices. No I/O."""

import copy
import hashlib
import time
from functools import cached_property

from msgspec import msgpack
from msgspec.structs import replace

from nodes.http.caching.validation import strong_validator
from nodes.http.dates import current_date
from nodes.http.errors import HttpError
from nodes.http.message import Fields, Headers, without
from nodes.http.ranges import Span, content_range, outlined_size
from nodes.proxy.delivery import NOT_OF_A_PART
from nodes.store.base import Query
from nodes.store.entry import SLICE_MARK, Content, Entry, Meta

_FOR_EVER = b"max-age=315360000"


class Mismatch(HttpError):
    """The origin does not send the slices that an outline calls for. If `outdated`, it never will."""

    def __init__(self, text: str, outdated: bool = False) -> None:
        super().__init__(text)
        self.outdated = outdated


def may_be_sliced(entry: Entry) -> bool:
    by_range = any(name in (b"range", b"if-range") for name, _ in entry.meta.selector)
    return strong_validator(entry.fields) is not None and not by_range


def outline_headers(headers: Headers, size: int) -> Headers:
    """The digest of a part says nothing of the whole."""
    kept = without(headers, NOT_OF_A_PART)
    return [*kept, content_range(None, size)]


def outline_of(whole: Entry) -> Entry:
    meta = whole.meta
    headers = outline_headers(meta.headers, meta.size or 0)
    return Entry(replace(meta, status=206, reason=b"", headers=headers, size=0), b"", whole.source)


class SlicedFile:
    def __init__(self, outline: Entry, slice_size: int) -> None:
        self.outline, self.slice_size = outline, slice_size
        meta, fields = outline.meta, outline.fields
        self.size = outlined_size(fields) or 0
        self._validator = b"etag" if b"etag" in fields else b"last-modified"
        version = (self._version(fields), self.size, slice_size, meta.selector, meta.loopback)
        self._digest = hashlib.sha256(msgpack.encode(version)).hexdigest()[:32].encode()

    def _version(self, fields: Fields) -> tuple[bytes | None, bytes | None]:
        return fields.get(self._validator), fields.get(b"content-encoding")

    def is_version_of(self, fields: Fields, size: int | None) -> bool:
        return size == self.size and self._version(fields) == self._version(self.outline.fields)

    def span(self, number: int) -> Span:
        return number * self.slice_size, min(self.size, (number + 1) * self.slice_size)

    def touched_by(self, span: Span) -> range:
        return range(span[0] // self.slice_size, (span[1] - 1) // self.slice_size + 1)

    def within(self, span: Span) -> range:
        stop = span[1] + self.slice_size - 1 if span[1] == self.size else span[1]
        return range(-(-span[0] // self.slice_size), stop // self.slice_size)

    def query(self, client: Query, number: int) -> Query:
        """A plain request for the slice, as far as a store or a peer can tell."""
        query = Query(client.request, client.site, client.path, client.remote)
        query.url = b"%b%b%b-%d" % (client.url, SLICE_MARK, self._digest, number)
        query.fields = {name: value for name, value in self.outline.meta.selector if value is not None}
        return query

    def tag(self, number: int) -> bytes:
        return b'"%b-%d"' % (self._digest, number)

    def is_slice(self, entry: Entry, number: int) -> bool:
        start, stop = self.span(number)
        return entry.meta.size == stop - start and entry.fields.get(b"etag") == self.tag(number)

    def describe(self, url: bytes, number: int) -> Meta:
        outline, (start, stop), now = self.outline, self.span(number), time.time()
        headers = [(b"Date", current_date()), (b"Cache-Control", _FOR_EVER), (b"ETag", self.tag(number))]
        if b"vary" in outline.fields:
            headers.append((b"Vary", outline.fields[b"vary"]))
        return replace(
            outline.meta,
            url=url,
            status=200,
            headers=headers,
            requested_at=now,
            received_at=now,
            size=stop - start,
        )

    def whole(self, content: Content) -> Entry:
        """The reply that the outline stands for."""
        whole = copy.copy(self._whole)
        whole.content = content
        return whole

    @cached_property
    def _whole(self) -> Entry:
        meta = self.outline.meta
        headers = without(meta.headers, (b"content-range",))
        return Entry(replace(meta, status=200, headers=headers, size=self.size), b"", self.outline.source)
