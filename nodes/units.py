"""Sizes, durations, bit rates and shares as people write them. A bare number is in the base unit."""

import math
import re
from collections.abc import Mapping

from nodes.errors import UsageError, unknown

_QUANTITY = re.compile(r"\s*((?:\d[\d_]{0,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][-+]?\d{1,2})?)\s*([^\d\s,.]*)\s*")

_BYTES = {"B": 1, "KiB": 2**10, "MiB": 2**20, "GiB": 2**30, "TiB": 2**40}
_BYTES |= {"kB": 10**3, "MB": 10**6, "GB": 10**9, "TB": 10**12, "K": 2**10, "M": 2**20, "G": 2**30}
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "min": 60.0, "h": 3600.0, "d": 86400.0}
_BITS_PER_SECOND = {
    prefix + suffix: factor
    for suffix in ("bit", "bit/s", "bps")
    for prefix, factor in (("", 1), ("k", 10**3), ("M", 10**6), ("G", 10**9))
}
# The nearest spelling would mislead for these: `m` is nearest to `ms`.
_MEANT = {"m": "min", "minute": "min", "hr": "h", "hour": "h", "day": "d", "sec": "s", "second": "s"}
_BYTE_RATE = re.compile(r"(.*B|.*[Bb]yte)s?(?:ps|/s|/sec)\s*")


def is_bare(value: object) -> bool:
    """A number without a unit."""
    if isinstance(value, str):
        return bool((match := _QUANTITY.fullmatch(value)) and not match[2])
    return isinstance(value, int | float)


def unit_of(text: str) -> str:
    return match[2] if (match := _QUANTITY.fullmatch(text)) else ""


def _parse(value: str | float, kind: str, units: Mapping[str, float], example: str) -> float:
    if isinstance(value, str) and (match := _QUANTITY.fullmatch(value)):
        number, unit = match.groups()
        factors = {name.lower(): factor for name, factor in units.items()} | {"": 1}
        if unit.lower() not in factors:
            meant = _MEANT.get(unit.lower().removesuffix("s"))
            if meant in units:
                raise UsageError(f"unknown {kind} unit {unit!r}; did you mean {meant!r}?")
            raise unknown(f"{kind} unit", unit, units)
        return float(number.replace("_", "")) * factors[unit.lower()]
    if isinstance(value, int | float) and math.isfinite(value) and value >= 0:
        return value
    raise UsageError(f"{value!r} is not a {kind}; write it like {example}")


def parse_size(value: str | float) -> int:
    """Bytes. kB and MB count in thousands; KiB, MiB, and a bare K or M, in 1024s."""
    return round(_parse(value, "size", _BYTES, "64MiB"))


def parse_duration(value: str | float) -> float:
    """Seconds."""
    return float(_parse(value, "duration", _SECONDS, "40ms or 2s"))


def parse_rate(value: str | float) -> float:
    """Bits a second."""
    if isinstance(value, str) and (match := _BYTE_RATE.fullmatch(value)):
        bits = 8 * parse_size(re.sub("[Bb]yte$", "B", match[1]))
        example = format_rate(bits).replace(" ", "").removesuffix("/s")
        raise UsageError(f"{value!r} reads as bytes a second; give the rate in bits, as {example}")
    return float(_parse(value, "rate", _BITS_PER_SECOND, "10Mbit"))


def parse_share(value: str | float) -> float:
    """A fraction from 0 to 1, written as such or as a percentage."""
    share = float(_parse(value, "share", {"%": 0.01}, "0.01 or 1%"))
    if share > 1:
        raise UsageError(f"{value!r} is more than the whole; write a share like 0.01 or 1%")
    return share


def whole_number(name: str, value: object, least: int, most: int) -> int:
    """A count that a scenario gives. `Setting.number` makes floats, so 3.0 will do."""
    if isinstance(value, int | float) and least <= value <= most and value == int(value):
        return int(value)
    raise UsageError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")


def _scaled(value: float, step: int, units: tuple[str, ...]) -> str:
    index = 0
    while abs(value) >= step and index < len(units) - 1:
        value /= step
        index += 1
    return f"{value:.{4 if abs(value) >= 999.5 else 3}g} {units[index]}"


def format_size(size: float) -> str:
    return _scaled(size, 1024, ("B", "KiB", "MiB", "GiB", "TiB"))


def format_rate(bits_per_second: float) -> str:
    return _scaled(bits_per_second, 1000, ("bit/s", "kbit/s", "Mbit/s", "Gbit/s"))


def format_duration(seconds: float) -> str:
    return _scaled(seconds * 1000, 1000, ("ms", "s")) if seconds < 1000 else f"{seconds:,.0f} s"
