"""What one direction of a link does to packets."""

from collections.abc import Mapping
from typing import Any

import msgspec

from nodes.errors import UsageError, unknown
from nodes.units import format_duration, format_rate, parse_duration, parse_rate, parse_share

FRAME_BYTES = 1514  # a full Ethernet frame, which is what a rate counts
MIN_RATE, MAX_RATE = 8e3, 10e9
MAX_DELAY_S = 60.0
MAX_JITTER_S = 2.0  # netem would cut anything over 2**31 ns without a word
MAX_QUEUE = 1_000_000


class Shape(msgspec.Struct, frozen=True):
    rate: float | None = None  # bit/s; None is unlimited
    delay: float = 0.0  # seconds, one way
    jitter: float = 0.0  # each packet's delay varies evenly by up to this much; order is kept
    loss: float = 0.0
    queue: int = 1000  # packets that may wait for the rate

    @property
    def impaired(self) -> bool:
        """Whether a token bucket alone cannot emulate it."""
        return bool(self.delay or self.jitter or self.loss)

    def changed(self, options: Mapping[str, Any]) -> "Shape":
        """This shape with options as users write them, such as {"rate": "10Mbit"}."""
        for key in options:
            if key not in _PARSERS:
                raise unknown("link option", key, _PARSERS)
        shape = msgspec.structs.replace(self, **{key: _PARSERS[key](options[key]) for key in options})
        if shape.delay > MAX_DELAY_S:
            raise UsageError(
                f"a delay of {shape.delay:g} s is over {MAX_DELAY_S:g} s; add a unit, as in 20ms"
            )
        if shape.jitter > shape.delay:
            raise UsageError("a link's jitter cannot be more than its delay")
        if shape.jitter > MAX_JITTER_S:
            raise UsageError(f"a link's jitter may be at most {MAX_JITTER_S:g} s, not {shape.jitter:g} s")
        return shape

    def down(self) -> "Shape":
        """A queue of nothing drops everything, and leaves routes and counters as they are."""
        return msgspec.structs.replace(self, queue=0)

    def __str__(self) -> str:
        parts = [] if self.rate is None else [format_rate(self.rate), f"queue {self.queue}"]
        if self.delay:
            jitter = f" ± {format_duration(self.jitter)}" if self.jitter else ""
            parts.append(format_duration(self.delay) + jitter)
        if self.loss:
            parts.append(f"{self.loss * 100:g}% loss")
        return ", ".join(parts) or "unshaped"


def _rate(value: str | float | None) -> float | None:
    if value is None:
        return None
    rate = parse_rate(value)
    if not MIN_RATE <= rate <= MAX_RATE:
        raise UsageError(
            f"a link's rate must be from {format_rate(MIN_RATE)} to {format_rate(MAX_RATE)}, "
            f"not {format_rate(rate)}; write it like 10Mbit"
        )
    return rate


def _queue(value: object) -> int:
    if not isinstance(value, int) or not 1 <= value <= MAX_QUEUE:
        raise UsageError(f"a link's queue is a number of packets from 1 to {MAX_QUEUE:,}, not {value!r}")
    return value


_PARSERS: dict[str, Any] = {
    "rate": _rate,
    "delay": parse_duration,
    "jitter": parse_duration,
    "loss": parse_share,
    "queue": _queue,
}
