"""Claims as data, so that a stored result can be judged again without running its script."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from numbers import Real
from typing import Literal

import msgspec
from msgspec.structs import force_setattr

from nodes.errors import UsageError, unknown
from nodes.units import parse_duration, parse_rate, parse_size

Kind = Literal["paper", "own", "lab"]
_UNIT_BY_ENDING = {"_ms": "ms", "_s": "s", "_bps": "bit/s", "bytes": "B"}
LEAST_SEEDS = 3  # that a verdict on a paper needs
# {name}, {name:.1f} or {name:.0%}. No more of str.format, since the text is read back from result folders.
PLACEHOLDER = re.compile(r"\{(\w+)(?::(,?\.\d[f%]))?\}")


class Measure(msgspec.Struct, frozen=True, omit_defaults=True):
    """A figure of one arm, or arithmetic on such figures."""

    operator: Literal["figure", "+", "-", "*", "/", "abs", "min"]
    operands: tuple["Measure | float", ...] = ()
    arm: str = ""
    path: str = ""

    def __post_init__(self) -> None:
        for each in self.operands:
            if not (isinstance(each, Measure) or (isinstance(each, Real) and math.isfinite(each))):
                raise UsageError(f"a measure is made of figures and numbers, not {each!r}")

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

    def __gt__(self, other: "Measure | float") -> "Condition":
        return Condition(self, other)

    def __lt__(self, other: "Measure | float") -> "Condition":
        return Condition(other, self)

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

    def cancels(self) -> bool:
        """Whether it sets a figure against itself."""
        if self.operator in ("-", "/") and self.operands[0] == self.operands[1]:
            return True
        return any(isinstance(each, Measure) and each.cancels() for each in self.operands)

    def on_arms(self, instead: Callable[[str], str]) -> "Measure":
        """The same arithmetic on other arms."""
        if self.operator == "figure":
            return figure(instead(self.arm), self.path)
        operands = (each.on_arms(instead) if isinstance(each, Measure) else each for each in self.operands)
        return Measure(self.operator, tuple(operands))


def figure(arm: str, path: str) -> Measure:
    """The metric of this `arm` with this dotted `path`, such as "latency_ms.p95" or "faults.0.recovery_s".

    docs/reference/metrics.md lists them. A name that is no metric or no arm is an error at `--dry-run`.
    """
    return Measure("figure", arm=arm, path=path)


class Condition(msgspec.Struct, frozen=True):
    """What comparing a measure gives."""

    larger: Measure | float
    smaller: Measure | float

    def __bool__(self) -> bool:
        raise UsageError("a measure has no value until the run is over; give each comparison on its own")


class Reason(msgspec.Struct, frozen=True):
    """Explains a miss on one side, in a run in which all its conditions hold."""

    side: Literal["lower", "higher"]
    text: str
    conditions: tuple[Condition, ...]
    figures: tuple[tuple[str, Measure], ...]  # for the text's placeholders

    def __post_init__(self) -> None:
        if not all(isinstance(condition, Condition) for condition in self.conditions):
            raise UsageError("a reason's conditions compare a figure, as in figure('a', 'errors') > 0")
        for name, measure in self.figures:
            if not isinstance(measure, Measure):
                raise UsageError(f"{name}= must be made of figure(...); write a constant into the text")
        for placeholder in re.findall(r"\{.*?\}", self.text):
            if not (match := PLACEHOLDER.fullmatch(placeholder)):
                raise UsageError(
                    f"write {placeholder} in a reason like {{name}}, {{name:.1f}} or {{name:.0%}}"
                )
            if match[1] not in dict(self.figures):
                raise unknown("name in a reason,", match[1], dict(self.figures))


class Control(msgspec.Struct, frozen=True):
    """The claim's measure with its mechanism off, on which it must fail."""

    text: str
    measure: Measure


class Silence(msgspec.Struct, frozen=True):
    """A condition that a paper does not give, and the claim's measure at other values of it."""

    condition: str
    measures: tuple[Measure, ...]
    values: tuple[str, ...] = ()  # in words, one for each measure
    ours: str = ""  # the value at which the claim's own measure is taken


class Claim(msgspec.Struct, frozen=True):
    """A statement that the run judges. It holds when its measure is within its bounds.

    - `text`: the statement.
    - `measure`: a `figure`, or several combined with `+ - * /`, `abs` and `a.min(b, ...)`.
    - `at_least`, `at_most`: the bounds. For a single figure they may be text with a unit.
    - `paper`: the figure that a paper gives.
    - `why`: a note that is shown for any miss, and labelled as not checked.
    - `source`: the paper's figure, table or section. It makes this a paper's claim.
    - `unit`: shown with every number. With `"%"` or `"points"`, give shares from 0 to 1.
    - `checks_lab`: it is a check of the testbed, such as that a link has its delay.
    """

    text: str
    measure: Measure
    at_least: float | None = None
    at_most: float | None = None
    paper: float | None = None
    why: str = ""
    reasons: tuple[Reason, ...] = ()
    source: str = ""
    unit: str = ""
    checks_lab: bool = False
    control: Control | None = None
    silences: tuple[Silence, ...] = ()

    def __post_init__(self) -> None:
        for name in ("at_least", "at_most", "paper"):
            if (given := getattr(self, name)) is not None:
                number = self._in_own_unit(given) if isinstance(given, str) else given
                if not isinstance(number, Real) or math.isnan(number):
                    raise UsageError(f"{name} of the claim {self.text!r} must be a number, not {given!r}")
                force_setattr(self, name, number if math.isfinite(number) else None)
        if self.at_least is None and self.at_most is None:
            raise UsageError(f"the claim {self.text!r} cannot fail: give it at_least or at_most")

    def _in_own_unit(self, text: str) -> float:
        """The claim's `unit`, or else that which its one figure is named for."""
        with suppress(ValueError):
            return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        parts = self.measure.path.split(".")
        named = (unit for end, unit in _UNIT_BY_ENDING.items() if any(part.endswith(end) for part in parts))
        unit = self.unit or next(named, "")
        for parse in (parse_duration, parse_size, parse_rate) if unit else ():
            with suppress(UsageError):
                return parse(text) / parse(f"1{unit}")
        raise UsageError(
            f"{text!r} does not suit the claim {self.text!r}, whose unit is {unit or 'not given'}"
        )

    @property
    def kind(self) -> Kind:
        return "lab" if self.checks_lab else "paper" if self.source else "own"

    def controlled(self, text: str, instead: Mapping[str, str] | Measure) -> "Claim":
        """Adds a *control*, which `text` describes: the same measure with the claim's mechanism off.

        `instead` is that measure, or says which arm replaces which, as in `{"proxy": "direct"}`. The claim
        holds only if its control clearly fails.
        """
        if not isinstance(instead, Measure):
            arms, used = instead, {each.arm for each in self.measure.figures()}
            if strange := [arm for arm in arms if arm not in used]:
                raise unknown("arm in a control,", strange[0], used)
            instead = self.measure.on_arms(lambda arm: arms.get(arm, arm))
        text += " (an arm against itself)" if instead.cancels() else ""
        return msgspec.structs.replace(self, control=Control(text, instead))

    def swept(self, condition: str, *measures: Measure) -> "Claim":
        """Against a paper, it then fails only if it clearly misses, on one side, at every value."""
        return msgspec.structs.replace(self, silences=(*self.silences, Silence(condition, measures)))

    def across(self, condition: str, ours: str, others: Mapping[str, Measure]) -> "Claim":
        """As `swept`, with the values in words, so that a label can say "only if CONDITION is VALUE"."""
        silence = Silence(condition, tuple(others.values()), tuple(others), ours)
        return msgspec.structs.replace(self, silences=(*self.silences, silence))

    def if_lower(self, text: str, /, *conditions: Condition, **figures: Measure) -> "Claim":
        """Adds a reason for a figure below its bound, or far below the paper's.

        The `text` is shown only where the `conditions` hold, and is filled in with the means of the
        `figures`: `claim.if_lower("Only {hits:.0%} were hits.", hits < 0.5, hits=hits)`.
        """
        return self._with(Reason("lower", text, conditions, tuple(figures.items())))

    def if_higher(self, text: str, /, *conditions: Condition, **figures: Measure) -> "Claim":
        """The same, for a figure that is too high."""
        return self._with(Reason("higher", text, conditions, tuple(figures.items())))

    def _with(self, reason: Reason) -> "Claim":
        return msgspec.structs.replace(self, reasons=(*self.reasons, reason))


def figures_in(part: object) -> Iterator[Measure]:
    if isinstance(part, Measure):
        yield from part.figures()
    elif isinstance(part, msgspec.Struct):
        yield from figures_in(msgspec.structs.astuple(part))
    elif isinstance(part, dict | tuple | list):
        for each in part.values() if isinstance(part, dict) else part:
            yield from figures_in(each)
