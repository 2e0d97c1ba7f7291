"""Values as text, with their intervals and marks."""

import math

from cachebed.metrics.formats import NONE, Show, count, milliseconds
from cachebed.metrics.intervals import Bound, Difference, Interval
from cachebed.metrics.table import Metric
from cachebed.metrics.values import Value
from nodes.units import format_duration, parse_rate, parse_size

TIMING_ERROR, UNSOUND, WITHOUT_CPU = "(±", "\N{DOUBLE DAGGER}", "\N{DAGGER}"
SLIGHT_ERROR = 0.02  # of its figure
_BOUND_SIGNS = {"lower": "> ", "upper": "< "}
_SCALED = {"bit/s": parse_rate, "bytes": parse_size}


def in_repeats(found: int, value: Value) -> str:
    """As in " in 3 of 4"; nothing if it is all of the arm's repeats."""
    return f" in {found} of {len(value.seeds)}" if 0 < found < len(value.seeds) else ""


def at_least(value: float, show: Show) -> str:
    """A time-out reads as it was set."""
    return f"> {format_duration(value / 1000) if show is milliseconds and value % 100 == 0 else show(value)}"


def marked(value: Value, *, interval: bool = False) -> str:
    """Its mean over the repeats that have it, or else its words."""
    if (mean := value.mean_where_seen) is None:
        return "; ".join(word + in_repeats(found, value) for word, found in value.cases.items()) or NONE
    if value.bounded:
        return at_least(mean, value.metric.style.show)
    spread, beside = value.interval if interval else None, _beside(value.metric, mean)
    text = value.metric.show(mean) + plus_minus(spread, beside)
    text += timing_error(mean, value.timing.total, spread, beside)
    return text + UNSOUND * (not value.timing.is_sound) + WITHOUT_CPU * value.lacks_cpu(value.mean)


def shown(value: Value, *, interval: bool = False) -> str:
    """It says so if it is only a bound, or if some repeats lack it."""
    return marked(value, interval=interval) + in_repeats(len(value.samples), value)


def _beside(metric: Metric, value: float) -> Show:
    """Writes an error in the unit that its figure is written in."""
    if metric.unit not in _SCALED:
        return metric.style.show
    unit = metric.show(value).split()[-1]
    one = _SCALED[metric.unit](f"1{unit}")
    return lambda error: f"{float(f'{error / one:.2g}'):g} {unit}"


def plus_minus(interval: Interval | None, show: Show) -> str:
    return f" ± {show(interval.reach)}" if interval else ""


def timing_error(value: float, error: float, interval: Interval | None, show: Show) -> str:
    """Nothing where it is slight, or less than the interval that is shown."""
    least = max(SLIGHT_ERROR * abs(value), interval.reach if interval else 0)
    text = show(math.ceil(error) if show is count else error)
    return f" {TIMING_ERROR}{text})" if error > least and text != show(0) else ""


def bounded(text: str, bound: Bound) -> str:
    """For a result of arithmetic on figures that are only lower bounds."""
    return _BOUND_SIGNS[bound] + text if bound in _BOUND_SIGNS else "unknown"


def difference_text(metric: Metric, difference: Difference) -> str:
    mean, interval = difference.mean, difference.interval
    text = ("\N{MINUS SIGN}" if mean < 0 else "+") + metric.show(abs(mean))
    if difference.bound:
        return bounded(text, difference.bound)
    clear = " *" if interval and not interval.low <= 0 <= interval.high else ""
    return f"{text}{plus_minus(interval, _beside(metric, mean))}{clear}"
