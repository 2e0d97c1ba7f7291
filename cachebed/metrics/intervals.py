"""95% Student-t intervals over seeds."""

import math
import statistics
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import msgspec

Bound = Literal["lower", "upper", "neither"]


class Interval(NamedTuple):
    low: float
    high: float

    @property
    def reach(self) -> float:
        return (self.high - self.low) / 2


class Difference(msgspec.Struct, frozen=True):
    mean: float
    interval: Interval | None
    paired: bool
    bound: Bound | None


def _around(mean: float, standard_error: float, freedom: float) -> Interval:
    from scipy.special import stdtrit

    half = float(stdtrit(freedom, 0.975)) * standard_error
    return Interval(mean - half, mean + half)


def interval(values: Sequence[float]) -> Interval | None:
    """None for a single value, which says nothing of its own spread."""
    if len(values) < 2:
        return None
    return _around(
        statistics.mean(values), statistics.stdev(values) / math.sqrt(len(values)), len(values) - 1
    )


def difference(first: Mapping[int, float], second: Mapping[int, float], bound: Bound | None) -> Difference:
    """Second less first, each by seed. Paired if the seeds are the same; otherwise by Welch's rule."""
    mean = statistics.mean(second.values()) - statistics.mean(first.values())
    paired, spread = first.keys() == second.keys(), None
    if paired:
        spread = interval([second[seed] - first[seed] for seed in first])
    elif min(len(first), len(second)) > 1:
        parts = [(statistics.variance(side.values()) / len(side), len(side) - 1) for side in (first, second)]
        variance = sum(part for part, _ in parts)
        freedom = variance**2 / sum(part**2 / count for part, count in parts) if variance else 1
        spread = _around(mean, math.sqrt(variance), freedom)
    return Difference(mean, spread, paired, bound)


def bound_of(may_be_higher: bool, may_be_lower: bool) -> Bound | None:
    """What kind of bound a result of arithmetic on lower bounds is. None if it is exact."""
    if may_be_higher:
        return "neither" if may_be_lower else "lower"
    return "upper" if may_be_lower else None
