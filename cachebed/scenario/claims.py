"""Claims as data, so that a stored result can be judged again without running its script."""

from collections.abc import Iterator
from typing import Literal

import msgspec

from nodes.errors import UsageError


class Measure(msgspec.Struct, frozen=True, omit_defaults=True):
    """A figure of one arm, or arithmetic on such figures."""

    operator: Literal["figure", "+", "-", "*", "/", "abs", "min"]
    operands: tuple["Measure | float", ...] = ()
    arm: str = ""
    path: str = ""

    def __add__(self, other: "Measure | float") -> "Measure":
        return Measure("+", (self, other))

    def __sub__(self, other: "Measure | float") -> "Measure":
        return Measure("-", (self, other))

    def __rsub__(self, other: float) -> "Measure":
        return Measure("-", (other, self))

    def __mul__(self, other: "Measure | float") -> "Measure":
        return Measure("*", (self, other))

    def __truediv__(self, other: "Measure | float") -> "Measure":
        return Measure("/", (self, other))

    def __abs__(self) -> "Measure":
        return Measure("abs", (self,))

    def min(self, *others: "Measure") -> "Measure":
        """The least of this and the others."""
        return Measure("min", (self, *others))

    def figures(self) -> Iterator["Measure"]:
        if self.operator == "figure":
            yield self
        for operand in self.operands:
            if isinstance(operand, Measure):
                yield from operand.figures()


def figure(arm: str, path: str) -> Measure:
    """A number in an arm's summary, by its dotted path: "latency_ms.p95", "faults.0.recovery_s"."""
    return Measure("figure", arm=arm, path=path)


class Claim(msgspec.Struct, frozen=True):
    """Holds when the measure is within the bounds. `paper` is the figure a paper gives for it."""

    text: str
    measure: Measure
    at_least: float | None = None
    at_most: float | None = None
    paper: float | None = None
    why: str = ""  # the reason that our figure differs from the paper's

    def __post_init__(self) -> None:
        if self.at_least is None and self.at_most is None:
            raise UsageError(f"the claim {self.text!r} cannot fail: give it at_least or at_most")
