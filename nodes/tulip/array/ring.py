"""The hash space and its division among the servers. No I/O.

Each server has one zone, made of two subsets. The lower is duplicated on the server before it, and
the upper on the server after it.
"""

import hashlib
from bisect import bisect_right
from itertools import pairwise
from statistics import median_low
from typing import Literal, NamedTuple

import msgspec

SPACE = 2**48  # the first bits of an MD5 digest
MAX_SERVERS = 64
Strategy = Literal["simple", "standard"]


def point_of(key: bytes) -> int:
    return int.from_bytes(hashlib.md5(key, usedforsecurity=False).digest()[:6])


class Subset(NamedTuple):
    start: int
    width: int
    primary: str
    secondary: str


class Ring(msgspec.Struct, frozen=True, order=True, array_like=True):
    """A server's zone runs from its start to the next one. The last wraps round to the first."""

    servers: tuple[str, ...]
    starts: tuple[int, ...]

    def __post_init__(self) -> None:
        count = len(self.servers)
        if not 2 <= count <= MAX_SERVERS:
            raise ValueError(f"an array has from 2 to {MAX_SERVERS} servers")
        if len(set(self.servers)) != count or len(self.starts) != count:
            raise ValueError("each server has one zone")
        edges = [*self.starts, self.starts[0] + SPACE]
        if self.starts[0] < 0 or self.starts[-1] >= SPACE or any(b - a < 2 for a, b in pairwise(edges)):
            raise ValueError("a zone would be empty")

    @classmethod
    def even(cls, servers: list[str]) -> "Ring":
        return cls(tuple(servers), tuple(SPACE * place // len(servers) for place in range(len(servers))))

    def width(self, place: int) -> int:
        return (self.starts[(place + 1) % len(self.starts)] - self.starts[place]) % SPACE

    def subsets(self) -> list[Subset]:
        subsets, servers = [], self.servers
        for place, (server, start) in enumerate(zip(servers, self.starts, strict=True)):
            width, after = self.width(place), servers[(place + 1) % len(servers)]
            subsets.append(Subset(start, width // 2, server, servers[place - 1]))
            subsets.append(Subset((start + width // 2) % SPACE, width - width // 2, server, after))
        return subsets

    def ranking(self, point: int) -> list[str]:
        """The primary, the secondary, and then on round the ring the same way."""
        count = len(self.servers)
        place = (bisect_right(self.starts, point) - 1) % count
        step = -1 if (point - self.starts[place]) % SPACE < self.width(place) // 2 else 1
        return [self.servers[(place + step * distance) % count] for distance in range(count)]

    def joined(self, server: str, strategy: Strategy, after: str | None = None) -> "Ring":
        """Without `after`, it goes between the two neighbours that have the most."""
        count = len(self.servers)
        pairs = [self.width(place) + self.width((place + 1) % count) for place in range(count)]
        place = pairs.index(max(pairs)) if after is None else self.servers.index(after)
        if strategy == "standard":
            return self._redivided([*self.servers[: place + 1], server, *self.servers[place + 1 :]])
        starts = dict(zip(self.servers, self.starts, strict=True))
        starts[server] = self.starts[place] + pairs[place] // 3
        starts[self.servers[(place + 1) % count]] = self.starts[place] + 2 * pairs[place] // 3
        return _ring_of(starts)

    def without(self, server: str) -> "Ring":
        return self._redivided([other for other in self.servers if other != server])

    def _redivided(self, servers: list[str]) -> "Ring":
        """Equal zones, turned so that their middles stay as near as they can to where they are."""
        even, old = Ring.even(servers), {name: place for place, name in enumerate(self.servers)}
        turn = median_low(
            self.starts[old[name]] + self.width(old[name]) // 2 - start - even.width(0) // 2
            for name, start in zip(servers, even.starts, strict=True)
            if name in old
        )
        return _ring_of({name: start + turn for name, start in zip(servers, even.starts, strict=True)})


def _ring_of(starts: dict[str, int]) -> Ring:
    servers = sorted(starts, key=lambda server: starts[server] % SPACE)
    return Ring(tuple(servers), tuple(starts[server] % SPACE for server in servers))
