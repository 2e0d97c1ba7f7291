"""Numbers and lists as text. A number that does not exist is a dash."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from nodes.units import format_duration, format_rate, format_size

NONE = "\N{EN DASH}"
Show = Callable[[float], str]


def listed(parts: Iterable[str], word: str = "and") -> str:
    """As in "a, b and c"."""
    *others, last = parts
    return f"{', '.join(others)} {word} {last}" if others else last


def percent(share: float | None) -> str:
    return NONE if share is None else f"{share:.1%}"


def milliseconds(value: float | None) -> str:
    return NONE if value is None else f"{value:,.{1 if abs(value) < 100 else 0}f} ms"


def seconds(value: float) -> str:
    return f"{value:,.1f} s"


def size(value: float) -> str:
    return "\N{MINUS SIGN}" * (value < 0) + format_size(abs(value))


def number(value: float | None) -> str:
    if value is None:
        return NONE
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"


def count(value: float | None) -> str:
    """A mean over repeats need not be whole."""
    return NONE if value is None else f"{value:,.{0 if value == round(value) or value > 100 else 1}f}"


class Format(NamedTuple):
    show: Show
    axis: str = ""  # the unit on a chart's axis,
    factor: float = 1.0  # after multiplying by this


UNITS = {
    "": Format(number),
    "word": Format(number),
    "count": Format(count),
    "share": Format(percent, "%", 100),
    "ms": Format(milliseconds, "ms"),
    "s": Format(seconds, "s"),
    "/s": Format(lambda rate: f"{number(rate)}/s", "a second"),
    "bytes": Format(size, "MiB", 2**-20),
    "bit/s": Format(format_rate, "Mbit/s", 1e-6),
}
FORMATS = UNITS | {
    "duration": Format(format_duration, "s"),
    "points": Format(lambda share: f"{100 * share:.1f} points", "points", 100),
    "rough share": Format(lambda share: f"{share:.{1 if share < 0.1 else 0}%}", "%", 100),
}
