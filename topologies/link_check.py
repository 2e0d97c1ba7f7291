"""One measurement of a link, set against what was asked of it."""

from typing import Literal

import msgspec

from nodes.units import format_rate

RTT_TOLERANCE_S, RTT_TOLERANCE_SHARE = 0.001, 0.02
GOODPUT_TOLERANCE = 0.05


class LinkCheck(msgspec.Struct, frozen=True):
    link: str
    quantity: Literal["rtt", "goodput"]  # seconds, or bits a second
    sender: str
    receiver: str
    expected: float
    measured: float | None  # None when nothing came through

    @property
    def passed(self) -> bool:
        tolerance = GOODPUT_TOLERANCE * self.expected
        if self.quantity == "rtt":
            tolerance = max(RTT_TOLERANCE_S, RTT_TOLERANCE_SHARE * self.expected)
        return self.measured is not None and abs(self.measured - self.expected) <= tolerance

    @property
    def is_too_fast(self) -> bool:
        if self.passed or self.measured is None:
            return False
        return self.measured < self.expected if self.quantity == "rtt" else self.measured > self.expected

    def __str__(self) -> str:
        return f"{self.link} {self.quantity} was {self.show(self.measured)}, not {self.show(self.expected)}"

    def show(self, value: float | None) -> str:
        if value is None:
            return "nothing"
        return f"{value * 1000:.2f} ms" if self.quantity == "rtt" else format_rate(value)
