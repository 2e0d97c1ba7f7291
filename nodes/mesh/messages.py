"""What mesh proxies say to each other.

No message holds a time of day. A stamp is read only by the node that wrote it; all else is a duration.
A document is named by a digest, since a URL may hold a secret.
"""

from hashlib import blake2b
from typing import Annotated

from msgspec import Meta, Struct

PROTOCOL = "mesh/2"
MAX_HOPS = 32
MAX_DEGREE = 64
MAX_NODES = 1024  # in a stored graph
MAX_ADVERTS = 4096  # in one update
MAX_WRITES = 8000  # in one update, and so the most that a proxy can miss and still keep its cache
MAX_URL = 8192
MAX_SECONDS = 1e12
MAX_CLOCK = 2**62
PIECE = 32 * 1024
_DIGEST_BYTES = 24

Number = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Hops = Annotated[int, Meta(ge=0, le=MAX_HOPS)]
Seconds = Annotated[float, Meta(ge=0, le=MAX_SECONDS)]
Name = Annotated[str, Meta(min_length=1, max_length=64)]  # a peer's HOST:PORT
Names = Annotated[list[Name], Meta(max_length=MAX_DEGREE)]
Url = Annotated[bytes, Meta(max_length=MAX_URL)]
Data = Annotated[bytes, Meta(max_length=PIECE)]

# A document's key, the sender's distance to its nearest replica, and that replica's number.
Advert = tuple[Number, Hops, Number]


def digest_of(url: bytes) -> bytes:
    return blake2b(url, digest_size=_DIGEST_BYTES).digest()


def key_of(url: bytes) -> int:
    """A collision costs only a wasted search: a query carries the whole digest."""
    return key_in(digest_of(url))


def key_in(digest: bytes) -> int:
    return int.from_bytes(digest[:8]) >> 1


class _Part(Struct, array_like=True, gc=False):
    pass


class Announcement(_Part):
    node: Name
    serial: Number
    neighbours: Names


class Write(_Part):
    id: Number
    clock: Annotated[int, Meta(ge=0, le=MAX_CLOCK)]  # one more than that of any write its proxy knew of
    key: Number | None  # None if it stands for this write and all before it, to any document


class Wanted(_Part):
    digest: Annotated[bytes, Meta(min_length=_DIGEST_BYTES, max_length=_DIGEST_BYTES)]
    fields: Annotated[dict[bytes, Url], Meta(max_length=8)] = {}  # the few that may choose a variant
    gateway: bool = False  # a reverse proxy stores by other rules than a forward one

    @property
    def key(self) -> int:
        return key_in(self.digest)


class Document(_Part):
    status: Annotated[int, Meta(ge=200, le=599)]
    reason: Url
    headers: Annotated[list[tuple[bytes, bytes]], Meta(max_length=1024)]  # with Age as it left the holder
    size: Number
    start: Data  # the rest is pulled
    loopback: bool = False
    url: Url = b""  # only where the proxies on the way keep copies


class Join(_Part, tag=0):
    stamp: Seconds


class Profile(_Part, tag=1):
    stamp: Seconds  # the Join's
    capacity: Number  # bytes
    bandwidth: Number  # bit/s
    neighbours: Names
    full: bool


class Update(_Part, tag=2):
    """A numbered stream of these keeps a neighbour's picture of us. Number 0 starts it from nothing."""

    stream: Number
    number: Number
    stamp: Seconds
    echo: Seconds | None  # the receiver's last stamp, plus the time we have held it
    adverts: Annotated[list[Advert], Meta(max_length=MAX_ADVERTS)] = []
    withdrawn: Annotated[list[Number], Meta(max_length=MAX_ADVERTS)] = []
    announcements: Annotated[list[Announcement], Meta(max_length=MAX_NODES + 1)] = []
    writes: Annotated[list[Write], Meta(max_length=MAX_WRITES)] = []
    confirm: bool = False  # a client waits for this write
    behind: bool = False  # the sender may itself have missed writes


class Resync(_Part, tag=3):
    """Part of this stream is missing: start another."""

    stream: Number


class Detach(_Part, tag=4):
    """We are leaving, or have no room for another neighbour."""

    spare: bool = False  # only this link goes, and there is a way round it


class Query(_Part, tag=5):
    id: Number
    wanted: Wanted
    root: Name | None  # who began the flood; None while it follows links
    travelled: Hops
    hops_left: Hops
    time_left: Seconds  # for going further and coming back here


class Found(_Part, tag=6):
    id: Number
    document: Document
    hops: Hops  # from the holder to the sender
    replicas: Number  # known to the holder, and made on the way
    advert: Advert | None
    next_update: tuple[Number, Number]  # its stream and number, which say whether `advert` is still news


class DeadEnd(_Part, tag=7):
    """The links that a query followed led to no usable replica."""

    id: Number


class Purged(_Part, tag=8):
    """The sender has obeyed this write, and so have all whom it told."""

    id: Number


class Pull(_Part, tag=9):
    id: Number  # the query that found the document
    offset: Number


class Piece(_Part, tag=10):
    data: Data


Message = Join | Profile | Update | Resync | Detach | Query | Found | DeadEnd | Purged | Pull | Piece
