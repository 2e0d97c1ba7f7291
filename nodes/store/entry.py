"""A stored reply: its description, which can be written down or sent to a peer, and its body."""

import copy
from collections.abc import AsyncGenerator, Callable
from itertools import chain
from typing import Protocol

import msgspec

from nodes.http.caching.freshness import Freshness
from nodes.http.caching.vary import Selector
from nodes.http.message import COOKIES, CR, LF, Headers, encode_headers, index, status_line, without

Key = bytes | tuple[bytes, Selector]

SLICE_MARK = b"\xff"  # in the URL under which a slice is kept. A client's URL has only ASCII.


class Meta(msgspec.Struct, array_like=True, gc=False):
    """Part of the disk format: add fields at the end, with a default."""

    url: bytes
    status: int
    reason: bytes
    headers: Headers  # end-to-end, without Content-Length
    selector: Selector
    requested_at: float
    received_at: float
    size: int | None  # None only while a body of unknown length arrives
    delay_s: float = 0.0  # from the request to the last byte
    trailers: Headers = []
    version: str = "1.1"
    gateway: bool = False  # fetched by a reverse proxy, which obeys more fields
    loopback: bool = False  # from a loopback origin, and so not for remote clients
    personal: bool = False  # it came with a cookie, or for a request with Authorization

    @property
    def key(self) -> Key:
        return (self.url, self.selector) if self.selector else self.url

    @property
    def is_sound(self) -> bool:
        """Whether one that came from a disk or a peer can be sent, and its times reckoned with."""
        text = b"".join(chain((self.reason,), *self.headers, *self.trailers))
        timely = 0 <= self.requested_at <= 1e11 and 0 <= self.received_at <= 1e11 and self.delay_s >= 0
        return timely and 200 <= self.status <= 999 and CR not in text and LF not in text


def without_cookies(meta: Meta) -> Meta:
    """The same object, if it has none."""
    headers = without(meta.headers, COOKIES)
    if len(headers) == len(meta.headers):
        return meta
    return msgspec.structs.replace(meta, headers=headers, personal=True)


class Unreadable(Exception):
    """A stored body is lost or damaged.

    The front end discards the entry and asks the origin. If it has sent part of the body already, it can
    go on only with `verify`, which checks a new copy from its first byte.
    """

    def __init__(
        self,
        text: str,
        verify: Callable[[AsyncGenerator[bytes, None]], AsyncGenerator[bytes, None]] | None = None,
    ) -> None:
        super().__init__(text)
        self.verify = verify


class Content(Protocol):
    def read(self, start: int, stop: int | None) -> AsyncGenerator[bytes, None]:
        """The bytes from `start` up to `stop`, or to the end. Raises Unreadable or HttpError."""


class Entry:
    """`source` is shown as the `detail` of Cache-Status. `handle` is the store's own, and is not read.

    It never has a cookie, whether its description comes from an origin, a peer or an older release's disk.
    """

    __slots__ = ("content", "fields", "freshness", "handle", "head", "meta", "source")

    def __init__(self, meta: Meta, content: bytes | Content, source: str, handle: object = None) -> None:
        self.content = content
        self.source = source
        self.handle = handle
        fields = index(meta.headers)
        self.freshness = Freshness(meta.status, fields, meta.requested_at, meta.received_at, meta.gateway)
        if not COOKIES.isdisjoint(fields):
            meta = without_cookies(meta)
            fields = index(meta.headers)
        self.meta, self.fields = meta, fields
        lines = without(meta.headers, (b"age",)) if b"age" in fields else meta.headers
        self.head = status_line(meta.status, meta.reason) + encode_headers(lines)

    @property
    def is_outline(self) -> bool:
        """Only the head of a reply, whose body is kept in slices."""
        return self.meta.status == 206

    def with_meta(self, meta: Meta) -> "Entry":
        return Entry(meta, self.content, self.source, self.handle)

    def found_in(self, source: str) -> "Entry":
        twin = copy.copy(self)
        twin.source = source
        return twin

    def as_stale(self) -> "Entry":
        """A twin that is of no use until the origin confirms it."""
        twin = copy.copy(self)
        twin.freshness = self.freshness.as_stale()
        return twin

    def read(self, start: int = 0, stop: int | None = None) -> AsyncGenerator[bytes, None]:
        if isinstance(self.content, bytes):
            return _pieces(self.content, start, len(self.content) if stop is None else stop)
        return self.content.read(start, stop)


async def _pieces(data: bytes, start: int, stop: int) -> AsyncGenerator[bytes, None]:
    step = 256 * 1024
    for offset in range(start, stop, step):
        yield data[offset : min(offset + step, stop)]
