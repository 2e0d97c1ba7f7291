"""What the cluster stores: headers, blocks and tombstones.

As in a Unix inode without direct pointers, a header's three roots are a single, a double and a
triple indirect index. Every block names its URL, its object's version and its position, and all
of that is in its digest. So a pointer fits one block only, and two versions cannot mix.

A stamp orders an object's downloads and writes. It is a time in nanoseconds, by one clock: the proxy's,
or with no proxy that of the object's home. A download takes its stamp before it asks the origin.
"""

import hashlib
from typing import Annotated, NamedTuple

from msgspec import Meta, Struct, msgpack

from nodes.station.pastry.keys import Key, sha1
from nodes.station.settings import MAX_BLOCK_SIZE

LEVELS = 3

MAX_COUNT = 2**62
Count = Annotated[int, Meta(ge=0, le=MAX_COUNT)]
Url = Annotated[bytes, Meta(max_length=1 << 16)]
Version = Annotated[bytes, Meta(max_length=16)]


def stamp_at(seconds: float) -> int:
    return int(seconds * 1e9)


class Position(NamedTuple):
    level: Annotated[int, Meta(ge=0, le=LEVELS)]  # 0 is data; an index at level n spans fanout**n blocks
    first: Count  # the number of the first data block it spans


class Pointer(NamedTuple):
    key: Key  # where the block is: its digest, until it is moved or placed elsewhere
    digest: Key


Pointers = list[Pointer | None]


class Block(Struct, tag=True, array_like=True, frozen=True):
    url: Url
    version: Version
    position: Position
    data: bytes  # for an index block, its pointers

    def digest(self) -> bytes:
        digest = hashlib.sha1(msgpack.encode((self.url, self.version, *self.position)))
        digest.update(self.data)
        return digest.digest()


class Header(Struct, tag=True, array_like=True, frozen=True):
    """A large object's header block, a small object whole, or what is left of one that was dropped."""

    url: Url
    version: Version  # random, and new for each download
    revision: Count = 0  # the stamp of the download or its last confirmation, plus one for each change since
    reply: bytes = b""  # the status, header fields and times, which only the HTTP front end reads
    size: Count = 0
    body: bytes | None = None
    content: bytes = b""  # SHA-1 of the whole body
    block_size: Annotated[int, Meta(ge=1, le=MAX_BLOCK_SIZE)] = 1
    fanout: Annotated[int, Meta(ge=2, le=4096)] = 2
    roots: tuple[Pointer | None, Pointer | None, Pointer | None] = (None, None, None)
    moves: Count = 0  # chances used
    proxy: str = ""  # whose summary to keep informed
    gone: bool = False
    revalidate: bool = False  # its holder may have missed a write, so the origin must confirm it

    @property
    def key(self) -> bytes:
        return sha1(self.url)

    @property
    def in_blocks(self) -> bool:
        return self.body is None and not self.gone

    def block_span(self, number: int) -> tuple[int, int]:
        return number * self.block_size, min(self.size, (number + 1) * self.block_size)


class Tombstone(Struct, tag="Mark", array_like=True, frozen=True):
    """A write or a reload has outdated the object's headers with a revision before `stamp`.

    It has no URL: that of a write may hold a secret, and was never meant for a cache.
    """

    object_key: Key
    stamp: Count


Item = Header | Block | Tombstone


def tombstone_key(object_key: bytes) -> bytes:
    """Next to the object's key: it has the same holders, and a new header does not replace the tombstone."""
    return object_key[:-1] + bytes([object_key[-1] ^ 1])


def root_position(level: int, fanout: int) -> Position:
    return Position(level, sum(fanout**lower for lower in range(1, level)))


def max_blocks(fanout: int) -> int:
    return root_position(LEVELS + 1, fanout).first


def child(parent: Position, slot: int, fanout: int) -> Position:
    return Position(parent.level - 1, parent.first + slot * fanout ** (parent.level - 1))


def path_to(target: Position, fanout: int) -> tuple[int, list[int]] | None:
    """The level of the root above `target`, and the slots to follow from it. None if it is no position."""
    for level in range(max(1, target.level), LEVELS + 1):
        within = target.first - root_position(level, fanout).first
        if 0 <= within < fanout**level and within % fanout**target.level == 0:
            return level, [
                within // fanout**below % fanout for below in range(level - 1, target.level - 1, -1)
            ]
    return None
