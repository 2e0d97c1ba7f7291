"""Figures as text. One that does not exist is a dash."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from nodes.units import format_size

NONE = "\N{EN DASH}"


def percent(share: float | None) -> str:
    return NONE if share is None else f"{share:.1%}"


def milliseconds(value: float | None) -> str:
    return NONE if value is None else f"{value:,.{1 if abs(value) < 100 else 0}f} ms"


def size(value: float | None) -> str:
    return NONE if value is None else format_size(value)


def number(value: float | None) -> str:
    if value is None:
        return NONE
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def count(value: float | None) -> str:
    """A mean over repeats need not be whole."""
    return NONE if value is None else f"{value:,.{0 if value == round(value) or value > 100 else 1}f}"


class Headline(NamedTuple):
    title: str
    show: Callable[[float | None], str]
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
    "origin_bytes": Headline("From origins", size, "MiB", 2**-20),
}


def plus_minus(interval: Sequence[float] | None, show: Callable[[float | None], str]) -> str:
    return f" ± {show((interval[1] - interval[0]) / 2)}" if interval else ""


def difference_text(path: str, difference: Mapping[str, Any]) -> str:
    show, mean, interval = HEADLINES[path].show, difference["mean"], difference["interval"]
    sign = "\N{MINUS SIGN}" if mean < 0 else "+"
    clear = " *" if interval and not interval[0] <= 0 <= interval[1] else ""
    return f"{sign}{show(abs(mean))}{plus_minus(interval, show)}{clear}"
