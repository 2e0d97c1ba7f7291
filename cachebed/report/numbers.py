"""Figures as text. One that does not exist is a dash."""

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
