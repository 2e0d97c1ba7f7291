"""Judging claims on the arms' figures."""

import operator
import statistics
from collections.abc import Collection, Mapping
from typing import Any

from cachebed.analysis.figures import Figures
from cachebed.analysis.repeats import interval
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


def judge(
    claim: Claim, arms: Mapping[str, Mapping[int, Figures]], invalid: Collection[str]
) -> dict[str, Any]:
    """`arms` has each arm's figures by seed. The measure is taken seed by seed, so arms are paired."""
    values, unclear = [], None
    try:
        values = [_value(claim.measure, figures) for figures in _by_seed(claim, arms)]
    except _NoFigureError as error:
        unclear = str(error)
    except ZeroDivisionError:
        unclear = "it divides by a figure that is zero"
    measured, spread = statistics.mean(values) if values else None, interval(values)
    bounds = [bound for bound in (claim.at_least, claim.at_most) if bound is not None]
    if spread and any(spread[0] < bound < spread[1] for bound in bounds):
        unclear = "its interval spans the threshold"
    if doubted := [used.arm for used in claim.measure.figures() if used.arm in invalid]:
        unclear = f"the run of arm {doubted[0]} is not valid"
    if unclear or measured is None:
        verdict = "unclear"
    else:
        too_low = claim.at_least is not None and measured < claim.at_least
        too_high = claim.at_most is not None and measured > claim.at_most
        verdict = "fails" if too_low or too_high else "holds"
    return {
        "text": claim.text,
        "paper": claim.paper,
        "measured": measured,
        "interval": spread,
        "at_least": claim.at_least,
        "at_most": claim.at_most,
        "verdict": verdict,
        "why_unclear": unclear,
        "why": claim.why,
    }


def judge_once(claim: Claim, arms: Mapping[str, Figures]) -> dict[str, Any]:
    """On figures that have no repeats and no run to doubt, such as simulated ones."""
    return judge(claim, {name: {0: figures} for name, figures in arms.items()}, ())


def _by_seed(claim: Claim, arms: Mapping[str, Mapping[int, Figures]]) -> list[dict[str, Figures]]:
    names = [used.arm for used in claim.measure.figures()]
    for name in names:
        if name not in arms:
            raise _NoFigureError(f"arm {name} was not run")
    seeds = set.intersection(*(set(arms[name]) for name in names))
    return [{name: arms[name][seed] for name in names} for seed in sorted(seeds)]


def _value(measure: Measure | float, arms: Mapping[str, Figures]) -> float:
    if not isinstance(measure, Measure):
        return measure
    if measure.operator != "figure":
        return float(_OPERATORS[measure.operator](*(_value(operand, arms) for operand in measure.operands)))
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
