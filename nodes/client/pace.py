"""Playing a schedule faster or slower than it was drawn, lap after lap.

A *position* is a time in the schedule. At a factor of 1, it is the time of the run.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable

import msgspec

DEMANDS_FILE = "demands.jsonl"  # beside the start file


class Demand(msgspec.Struct, frozen=True):
    """What is asked of all clients from this time on."""

    at_s: float
    factor: float = 1.0
    downloads: dict[str, list[str]] = {}  # for a client, the origin of each of its downloads
    ends: bool = False  # nothing new is begun

    @property
    def download_count(self) -> int:
        return sum(map(len, self.downloads.values()))


class Pace:
    def __init__(self, demands: Iterable[Demand] = ()) -> None:
        self.end_s = math.inf
        self._times, self._positions, self._factors = [0.0], [0.0], [1.0]
        for demand in demands:
            self.add(demand)

    def add(self, demand: Demand) -> None:
        """In time order."""
        self._positions.append(self.position(demand.at_s))
        self._times.append(demand.at_s)
        self._factors.append(0.0 if demand.ends else demand.factor)
        if demand.ends:
            self.end_s = demand.at_s

    def factor(self, at_s: float) -> float:
        return self._factors[max(1, bisect_right(self._times, at_s)) - 1]

    def position(self, at_s: float) -> float:
        index = max(1, bisect_right(self._times, at_s)) - 1
        return self._positions[index] + (at_s - self._times[index]) * self._factors[index]

    def time_of(self, position: float) -> float:
        """Infinity if the demands so far never get there."""
        index = max(1, bisect_right(self._positions, position)) - 1
        if not (factor := self._factors[index]):
            return math.inf
        return self._times[index] + (position - self._positions[index]) / factor
