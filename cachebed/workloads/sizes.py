"""Distributions of object size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from random import Random
from typing import Protocol

from cachebed.workloads.load import Amount
from nodes.errors import UsageError
from nodes.units import format_size, parse_share, parse_size


class Sizes(Protocol):
    def draw(self, random: Random) -> int: ...

    def describe(self) -> str: ...


@dataclass(frozen=True)
class EqualSizes:
    """Every object has this `size`."""

    size: Amount

    def draw(self, random: Random) -> int:
        return parse_size(self.size)

    def describe(self) -> str:
        return f"all {format_size(parse_size(self.size))}"


class HeavyTailedSizes:
    """Log-normal sizes with this `median` and `sigma`, and a tail of large ones.

    The share `tail_share` of objects is Pareto with exponent `tail_alpha`, from `tail_from` to `largest`.
    """

    def __init__(
        self,
        median: Amount = "4KiB",
        sigma: float = 1.2,
        tail_share: Amount = "3%",
        tail_from: Amount = "64KiB",
        tail_alpha: float = 1.2,
        largest: Amount = "4MiB",
    ) -> None:
        self.median, self.tail_from, self.largest = map(parse_size, (median, tail_from, largest))
        self.sigma, self.tail_share, self.tail_alpha = sigma, parse_share(tail_share), tail_alpha
        if not 0 < self.median <= self.tail_from <= self.largest or sigma < 0 or tail_alpha <= 0:
            raise UsageError("sizes need 0 < median <= tail_from <= largest, sigma >= 0 and tail_alpha > 0")

    def draw(self, random: Random) -> int:
        if random.random() < self.tail_share:
            below_largest = 1 - (self.tail_from / self.largest) ** self.tail_alpha
            return round(self.tail_from * math.pow(1 - random.random() * below_largest, -1 / self.tail_alpha))
        while (size := round(random.lognormvariate(math.log(self.median), self.sigma))) > self.tail_from:
            pass
        return max(1, size)

    def describe(self) -> str:
        return (
            f"log-normal (median {format_size(self.median)}, sigma {self.sigma:g}), "
            f"with {self.tail_share * 100:g}% Pareto (alpha {self.tail_alpha:g}) "
            f"from {format_size(self.tail_from)} to {format_size(self.largest)}"
        )


class BandedSizes:
    """Follows a histogram: `counts[n]` objects lie between `edges[n]` and the next edge, log-uniformly."""

    def __init__(self, edges: Sequence[Amount], counts: Sequence[float]) -> None:
        self.bands, self.counts = list(pairwise(map(parse_size, edges))), counts
        if len(self.bands) != len(counts) or not all(0 < low < high for low, high in self.bands):
            raise UsageError("sizes need rising edges above 0, and one count fewer than edges")
        if not counts or min(counts) < 0 or not sum(counts):
            raise UsageError("sizes need a count above 0, and none below")

    def draw(self, random: Random) -> int:
        low, high = random.choices(self.bands, self.counts)[0]
        return round(low * math.pow(high / low, random.random()))

    def describe(self) -> str:
        return ", ".join(
            f"{count / sum(self.counts):.1%} up to {format_size(high)}"
            for (_, high), count in zip(self.bands, self.counts, strict=True)
        )
