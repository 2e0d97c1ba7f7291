"""Judging claims on the arms' figures."""

import operator
from collections.abc import Collection, Mapping
from typing import Any

from cachebed.analysis.figures import Figures
from cachebed.scenario.claims import Claim, Measure
from nodes.errors import unknown

_OPERATORS: dict[str, Any] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "abs": abs,
    "min": lambda *values: min(values),
}


class _NoFigureError(Exception):
    pass


def judge(claim: Claim, arms: Mapping[str, Figures], invalid: Collection[str]) -> dict[str, Any]:
    measured, why = None, None
    try:
        measured = _value(claim.measure, arms)
    except _NoFigureError as error:
        why = str(error)
    except ZeroDivisionError:
        why = "it divides by a figure that is zero"
    if doubted := [used.arm for used in claim.measure.figures() if used.arm in invalid]:
        why = f"the run of arm {doubted[0]} is not valid"
    if why or measured is None:
        verdict = "unclear"
    else:
        too_low = claim.at_least is not None and measured < claim.at_least
        too_high = claim.at_most is not None and measured > claim.at_most
        verdict = "fails" if too_low or too_high else "holds"
    return {
        "text": claim.text,
        "paper": claim.paper,
        "measured": measured,
        "at_least": claim.at_least,
        "at_most": claim.at_most,
        "verdict": verdict,
        "why_unclear": why,
    }


def _value(measure: Measure | float, arms: Mapping[str, Figures]) -> float:
    if not isinstance(measure, Measure):
        return measure
    if measure.operator != "figure":
        return float(_OPERATORS[measure.operator](*(_value(operand, arms) for operand in measure.operands)))
    if measure.arm not in arms:
        raise _NoFigureError(f"arm {measure.arm} was not run")
    value: Any = arms[measure.arm]
    for key in measure.path.split("."):
        if isinstance(value, list):
            value = {str(index): each for index, each in enumerate(value)}
        if isinstance(value, dict) and key not in value:
            raise _NoFigureError(str(unknown("figure", key, value)))
        value = value[key] if isinstance(value, dict) else None
    if not isinstance(value, int | float):
        raise _NoFigureError(f"arm {measure.arm} has no value for {measure.path}")
    return float(value)
