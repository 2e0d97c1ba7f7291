"""A claim's arithmetic on the arms' values. It is done seed by seed, so arms are paired."""

import math
import operator
import statistics
from collections.abc import Callable, Mapping

from cachebed.metrics.intervals import Bound, bound_of, interval
from cachebed.metrics.values import Arms, Value
from cachebed.scenario.claims import PLACEHOLDER, Measure
from nodes.errors import UsageError

_OPERATORS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "abs": abs,
    "min": lambda *values: min(values),
}


class NoFigureError(Exception):
    pass


class Estimate:
    """Making one raises `NoFigureError` if a figure is lacking."""

    def __init__(self, measure: Measure, arms: Arms) -> None:
        self._measure = measure
        self.values = {used: _value_of(used, arms) for used in measure.figures()}
        self.seeds = sorted(set.intersection(*(set(value.seeds) for value in self.values.values())))
        if not self.seeds:
            raise NoFigureError("its arms have no seed in common")
        for used, value in self.values.items():
            if not (found := sum(seed in value.samples for seed in self.seeds)):
                raise NoFigureError(f"arm {used.arm} has no value for {used.path}")
            if found < len(self.seeds):
                raise NoFigureError(f"arm {used.arm} has {used.path} in {found} of {len(self.seeds)} repeats")
        samples = [self._on(measure, seed, {}) for seed in self.seeds]
        self.mean, self.interval = statistics.mean(samples), interval(samples)

    def bound(self) -> Bound | None:
        """Raises each lower bound among the figures, a little and a lot, to see where the measure goes."""
        changes = [
            self._change(seed, used, step * (abs(value.samples[seed]) or 1))
            for used, value in self.values.items()
            for seed in self.seeds
            if seed in value.bounded
            for step in (1e-3, 1e6)
        ]
        return bound_of(any(change > 0 for change in changes), any(change < 0 for change in changes))

    def timing_error(self) -> float:
        """The errors of different figures are taken to be independent."""
        moves = (
            statistics.fmean(self._change(seed, used, value.timing.lateness) for seed in self.seeds)
            for used, value in self.values.items()
            if value.timing.lateness and value.timing.is_sound
        )
        return math.hypot(*moves)

    def lacks_cpu(self) -> bool:
        return any(
            value.lacks_cpu(value.samples[seed]) for value in self.values.values() for seed in self.seeds
        )

    def _change(self, seed: int, used: Measure, rise: float) -> float:
        return self._on(self._measure, seed, {used: rise}) - self._on(self._measure, seed, {})

    def _on(self, measure: Measure | float, seed: int, rises: Mapping[Measure, float]) -> float:
        if not isinstance(measure, Measure):
            return measure
        if measure.operator == "figure":
            return float(self.values[measure].samples[seed] + rises.get(measure, 0))
        try:
            return float(
                _OPERATORS[measure.operator](*(self._on(each, seed, rises) for each in measure.operands))
            )
        except ZeroDivisionError:
            raise NoFigureError("it divides by a figure that is zero") from None


def _value_of(used: Measure, arms: Arms) -> Value:
    if used.arm not in arms:
        raise NoFigureError(f"arm {used.arm} was not run")
    try:
        return arms[used.arm].named(used.path)
    except UsageError as error:  # in a stored result, or of a study that declares no metrics
        raise NoFigureError(str(error)) from None


def estimate(measure: Measure, arms: Arms) -> Estimate | None:
    try:
        return Estimate(measure, arms)
    except NoFigureError:
        return None


def filled_in(text: str, figures: Mapping[str, Measure], arms: Arms) -> str | None:
    """With each placeholder replaced by its figure's mean. None if one is missing, or in doubt."""
    means = {name: mean_if_trusted(measure, arms) for name, measure in figures.items()}
    if any(map(math.isnan, means.values())):
        return None
    return PLACEHOLDER.sub(lambda match: format(means[match[1]], match[2] or ".3g"), text)


def spans_zero(measure: Measure, arms: Arms) -> bool:
    """Then the seeds do not even agree on its sign, and no sentence may rest on it."""
    found = estimate(measure, arms)
    return bool(found and found.interval and found.interval.low < 0 < found.interval.high)


def mean_if_trusted(measure: Measure | float, arms: Arms) -> float:
    if not isinstance(measure, Measure):
        return measure
    return found.mean if not untrusted(measure, arms) and (found := estimate(measure, arms)) else math.nan


def untrusted(measure: Measure, arms: Arms) -> list[str]:
    return [used.arm for used in measure.figures() if used.arm in arms and not arms[used.arm].is_trusted]
