"""The circle of 160-bit keys. A Station's place on it is the SHA-1 of its address."""

import hashlib
from collections.abc import Iterable
from functools import lru_cache
from typing import Annotated

from msgspec import Meta

KEY_BYTES = 20
BITS = 8 * KEY_BYTES
CIRCLE = 1 << BITS
DIGIT_BITS = 4

Key = Annotated[bytes, Meta(min_length=KEY_BYTES, max_length=KEY_BYTES)]


def sha1(data: bytes) -> bytes:
    return hashlib.sha1(data).digest()


def as_key(point: int) -> bytes:
    return (point % CIRCLE).to_bytes(KEY_BYTES)


@lru_cache(maxsize=4096)
def node_id(address: str) -> int:
    return int.from_bytes(sha1(address.encode()))


def offset(origin: int, point: int) -> int:
    """The short way from `origin` to `point`: positive is clockwise."""
    return (point - origin + CIRCLE // 2) % CIRCLE - CIRCLE // 2


def distance(point: int, peer: str) -> tuple[int, int]:
    """Orders peers by closeness to `point`, with a tie broken the same way everywhere."""
    way = offset(point, node_id(peer))
    return abs(way), way


def nearest(key: bytes, peers: Iterable[str], count: int) -> list[str]:
    point = int.from_bytes(key)
    return sorted(peers, key=lambda peer: distance(point, peer))[:count]


def table_slot(own: int, point: int) -> tuple[int, int]:
    """How many leading digits two different points share, and the next digit of `point`."""
    row = (BITS - (own ^ point).bit_length()) // DIGIT_BITS
    return row, point >> (BITS - DIGIT_BITS * (row + 1)) & (1 << DIGIT_BITS) - 1
