"""Figures as text. One that does not exist is a dash."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from cachebed.analysis.repeats import value_at
from cachebed.report.engines import WITHOUT_CPU
from nodes.units import format_duration, format_rate, format_size

NONE = "\N{EN DASH}"
TIMING_ERROR, UNSOUND = "(±", "\N{DOUBLE DAGGER}"
SLIGHT_ERROR = 0.02  # of its figure
Show = Callable[[float], str]
_BOUND_SIGNS = {"lower": "> ", "upper": "< "}


def percent(share: float | None) -> str:
    return NONE if share is None else f"{share:.1%}"


def milliseconds(value: float | None) -> str:
    return NONE if value is None else f"{value:,.{1 if abs(value) < 100 else 0}f} ms"


def seconds(value: float | None) -> str:
    return NONE if value is None else f"{value:,.1f} s"


def size(value: float | None) -> str:
    return NONE if value is None else format_size(value)


def number(value: float | None) -> str:
    if value is None:
        return NONE
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def count(value: float | None) -> str:
    """A mean over repeats need not be whole."""
    return NONE if value is None else f"{value:,.{0 if value == round(value) or value > 100 else 1}f}"


def listed(parts: Iterable[str]) -> str:
    """As in "a, b and c"."""
    *others, last = parts
    return f"{', '.join(others)} and {last}" if others else last


class Headline(NamedTuple):
    title: str
    show: Show
    unit: str  # on a chart's axis,
    factor: float = 1.0  # after multiplying by this


HEADLINES = {
    "errors": Headline("Failed", count, "requests"),
    "hit_ratio": Headline("Hit ratio", percent, "%", 100),
    "byte_hit_ratio": Headline("Byte hit ratio", percent, "%", 100),
    "latency_ms.mean": Headline("Mean latency", milliseconds, "ms"),
    "latency_ms.p50": Headline("Median", milliseconds, "ms"),
    "latency_ms.p95": Headline("p95", milliseconds, "ms"),
    "latency_ms.p99": Headline("p99", milliseconds, "ms"),
    "completed_latency_ms.mean": Headline("Mean latency of completed", milliseconds, "ms"),
    "goodput_bps": Headline("Goodput", format_rate, "Mbit/s", 1e-6),
    "wire_bytes": Headline("Over the wire", size, "MiB", 2**-20),
    "origin_bytes": Headline("Asked of origins", size, "MiB", 2**-20),
}


def in_repeats(found: int, arm: Mapping[str, Any]) -> str:
    """As in " in 3 of 4"; nothing if it is all of the arm's repeats."""
    return f" in {found} of {len(arm['repeats'])}" if found < len(arm["repeats"]) else ""


def at_least(value: float, show: Show) -> str:
    """A time-out reads as it was set."""
    return f"> {format_duration(value / 1000) if show is milliseconds and value % 100 == 0 else show(value)}"


def _figure(arm: Mapping[str, Any], path: str, show: Show, interval: bool) -> tuple[str, str]:
    """Its text, and in how many repeats it was seen."""
    partial = arm["partial"].get(path)
    value = partial["mean"] if partial else value_at(arm, path)
    if value is None:
        return NONE, ""
    where = in_repeats(partial["repeats"], arm) if partial else ""
    if path in arm["lower_bounds"]:
        return at_least(value, show), where
    spread = arm["intervals"].get(path) if interval else None
    text = show(value) + plus_minus(spread, show)
    text += timing_error(value, arm.get("timing_errors", {}).get(path, 0), spread, show)
    text += UNSOUND * (path in arm.get("unsound", ()))
    return text + WITHOUT_CPU * (path in arm.get("without_cpu", ())), where


def shown(arm: Mapping[str, Any], path: str, show: Show, *, interval: bool = False) -> str:
    """A figure of an arm's summary, which says so if it is only a bound, or if some repeats lack it."""
    return "".join(_figure(arm, path, show, interval))


def by_arm(arms: Mapping[str, Mapping[str, Any]], path: str, show: Show, most: int = 5) -> str:
    """As in "7% in alone and 50% in mesh". Of over `most` arms: the first, and the range of the others."""

    def phrase(names: Sequence[str]) -> str:
        text, where = _figure(arms[names[0]], path, show, interval=True)
        return f"{'unknown' if text == NONE else text} in {listed(names)}" + (where and f" ({where.strip()})")

    first, *others = arms
    if len({shown(arm, path, show, interval=True) for arm in arms.values()}) == 1:
        return phrase(list(arms))
    values = {name: value_at(arms[name], path) for name in others}
    if len(arms) <= most or None in values.values():
        return listed(phrase([name]) for name in arms)
    low, *_, high = sorted(others, key=values.__getitem__)
    return f"{phrase([first])}, and otherwise between {phrase([low])} and {phrase([high])}"


def about_failures(arms: Iterable[Mapping[str, Any]]) -> str:
    """The end of a sentence that gives a mean latency."""
    return ", with each failed request counted as the time-out" if any(arm["errors"] for arm in arms) else ""


def about_mean_latency(arms: Mapping[str, Mapping[str, Any]]) -> str:
    return f"Mean latency was {by_arm(arms, 'latency_ms.mean', milliseconds)}{about_failures(arms.values())}."


def plus_minus(interval: Sequence[float] | None, show: Show) -> str:
    return f" ± {show((interval[1] - interval[0]) / 2)}" if interval else ""


def timing_error(value: float, error: float, interval: Sequence[float] | None, show: Show) -> str:
    """Nothing where it is slight, or less than the interval that is shown."""
    least = max(SLIGHT_ERROR * abs(value), (interval[1] - interval[0]) / 2 if interval else 0)
    text = show(math.ceil(error) if show is count else error)
    return f" {TIMING_ERROR}{text})" if error > least and text != show(0) else ""


def bounded(text: str, bound: str) -> str:
    """For a result of arithmetic on figures that are only lower bounds."""
    return _BOUND_SIGNS[bound] + text if bound in _BOUND_SIGNS else "unknown"


def difference_text(path: str, difference: Mapping[str, Any]) -> str:
    show, mean, interval = HEADLINES[path].show, difference["mean"], difference["interval"]
    text = ("\N{MINUS SIGN}" if mean < 0 else "+") + show(abs(mean))
    if difference["bound"]:
        return bounded(text, difference["bound"])
    clear = " *" if interval and not interval[0] <= 0 <= interval[1] else ""
    return f"{text}{plus_minus(interval, show)}{clear}"
