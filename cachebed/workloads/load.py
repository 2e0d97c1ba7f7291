"""How fast requests come, over time."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable
from itertools import accumulate, pairwise
from typing import Literal, NamedTuple

import msgspec

from nodes.errors import UsageError
from nodes.units import parse_duration, parse_rate

Amount = str | float
MAX_REQUESTS = 2_000_000
MAX_DURATION_S = 86_400


class Stretch(NamedTuple):
    start_s: float
    end_s: float
    rate: float
    end_rate: float


class Load(msgspec.Struct, frozen=True):
    """Requests that come at their own times, however slow the replies are. Make one with a method below.

    Pages arrive at random, as a Poisson process. A page's objects follow it after 50 ms, 5 ms apart, whether
    or not it has come.
    """

    unit: Literal["requests", "bits"]
    points: tuple[tuple[float, float], ...]
    held: bool = False  # made by `steps`: each pair of points is met by itself, not just on average

    def __post_init__(self) -> None:
        times = [time for time, _ in self.points]
        if len(times) < 2 or times[0] != 0 or times != sorted(times):
            raise UsageError("a load needs two or more (time, rate) points, in order, from time 0")
        if any(rate < 0 for _, rate in self.points) or not 0 < self.total < math.inf:
            raise UsageError("a load needs a rate above zero for some of its time, and never below")

    @classmethod
    def steady(cls, requests_per_second: float, duration: Amount) -> "Load":
        """One rate for the whole `duration`."""
        return cls.requests((0, requests_per_second), (duration, requests_per_second))

    @classmethod
    def requests(cls, *points: tuple[Amount, float]) -> "Load":
        """Requests a second, in straight lines between (time, rate) `points`, from time 0."""
        return cls("requests", _parsed(points, float))

    @classmethod
    def bits(cls, *points: tuple[Amount, Amount]) -> "Load":
        """The same in bits of requested bodies a second, such as "10Mbit". It is met on average."""
        return cls("bits", _parsed(points, parse_rate))

    @classmethod
    def steps(cls, *steps: tuple[Amount, Amount]) -> "Load":
        """Each (length, rate in bits) is held in turn, and asks for just that many bytes, evenly paced."""
        parsed = _parsed(steps, parse_rate)
        edges = pairwise(accumulate((length for length, _ in parsed), initial=0.0))
        points = ((time, rate) for ends, (_, rate) in zip(edges, parsed, strict=True) for time in ends)
        return cls("bits", tuple(points), held=True)

    @property
    def duration(self) -> float:
        return self.points[-1][0]

    @property
    def total(self) -> float:
        return sum(self._areas())

    def stretches(self) -> list[Stretch]:
        """The straight lines, without the jumps between them."""
        lines = (Stretch(start, end, low, high) for (start, low), (end, high) in pairwise(self.points))
        return [line for line in lines if line.end_s > line.start_s]

    def level_until(self, at_s: float) -> float:
        """When the rate next changes: `at_s` if it is changing then, and infinity if it never does."""
        ahead = [line for line in self.stretches() if line.end_s > at_s]
        changing = (line for line in ahead if not line.rate == line.end_rate == ahead[0].rate)
        return next((max(at_s, line.start_s) for line in changing), math.inf)

    def times_of(self, amounts: Iterable[float]) -> list[float]:
        """The time by which each amount has been offered."""
        sums = [0.0, *accumulate(self._areas())]
        times = []
        for amount in amounts:
            index = min(max(bisect_left(sums, amount), 1), len(sums) - 1) - 1
            (start, rate), (end, end_rate) = self.points[index : index + 2]
            rest = amount - sums[index]
            slope = (end_rate - rate) / (end - start) if end > start else 0.0
            speed = rate + math.sqrt(max(0.0, rate**2 + 2 * slope * rest))
            times.append(min(end, start + (2 * rest / speed if speed else 0.0)))
        return times

    def _areas(self) -> list[float]:
        return [(end - start) * (low + high) / 2 for (start, low), (end, high) in pairwise(self.points)]


def _parsed(
    points: Iterable[tuple[Amount, Amount]], parse: Callable[[Amount], float]
) -> tuple[tuple[float, float], ...]:
    return tuple((parse_duration(time), parse(rate)) for time, rate in points)
