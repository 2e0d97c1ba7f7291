"""Which servers hold a URL: Tulip's way, or that of a baseline. No I/O."""

from dataclasses import dataclass
from functools import lru_cache

from nodes.tulip.array.ring import Ring, point_of
from nodes.tulip.urls import directory_of, host_of

SCHEMES = ("tulip", "hash", "duplicated")
KEYS = ("host", "directory")


@dataclass(frozen=True)
class Scheme:
    name: str = "tulip"
    key: str = "host"

    @property
    def copies(self) -> int:
        return 1 if self.name == "hash" else 2

    def key_of(self, url: bytes) -> bytes:
        return host_of(url) if self.key == "host" else directory_of(url)

    def ranking(self, ring: Ring, url: bytes) -> tuple[str, ...]:
        """Every server: the holders first, then those that stand in for them."""
        return _ranking(ring, self.key_of(url), self.name == "duplicated")

    def holders(self, ring: Ring, url: bytes) -> tuple[str, ...]:
        return self.ranking(ring, url)[: self.copies]


@lru_cache(maxsize=16384)
def _ranking(ring: Ring, key: bytes, robust: bool) -> tuple[str, ...]:
    if robust:
        return tuple(
            sorted(ring.servers, key=lambda name: point_of(key + b" " + name.encode()), reverse=True)
        )
    return tuple(ring.ranking(point_of(key)))
