"""Judging claims on the arms' figures, and explaining a miss from those same figures."""

import math
import operator
import statistics
from collections.abc import Callable, Collection, Mapping
from typing import Any

from cachebed.analysis.engines import SIMULATOR, lacks_cpu
from cachebed.analysis.figures import Figures
from cachebed.analysis.repeats import (
    AtLeast,
    Counts,
    Interval,
    bound_of,
    interval,
    is_number,
    value_at,
    with_zeros,
)
from cachebed.scenario.claims import LEAST_SEEDS, PLACEHOLDER, Claim, Measure, Reason
from cachebed.scenario.plan import MININET
from nodes.errors import unknown

Arms = Mapping[str, Mapping[int, Figures]]  # each arm's figures, by seed
_Errors = Mapping[str, Mapping[str, float]]  # by arm and path: how far lateness may have moved a figure
_Values = dict[Measure, float]  # of the figures in a measure, on one seed

_NEAR_THE_PAPER = 0.2  # of its figure
_OF_A_CONTROL = ("text", "measured", "interval", "bound", "without_cpu", "verdict")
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
    claim: Claim,
    arms: Arms,
    invalid: Collection[str],
    engine: str = MININET,
    errors: _Errors | None = None,
) -> dict[str, Any]:
    """A claim holds only if its control, where that was run, fails."""
    judged = _judged(claim, arms, invalid, engine, errors or {}) | {"control": None}
    if claim.control:
        bare = Claim(claim.control.text, claim.control.measure, claim.at_least, claim.at_most)
        control = _judged(bare, arms, invalid, engine, errors or {})
        if control["measured"] is not None:
            judged["control"] = {key: control[key] for key in _OF_A_CONTROL}
            if judged["verdict"] == "holds" and control["verdict"] != "fails":
                judged |= {"verdict": "unclear", "why_unclear": "its control does not clearly fail"}
    return judged


def for_a_paper(judged: dict[str, Any], has_its_settings: bool) -> dict[str, Any]:
    """A verdict on a paper needs the paper's settings, and enough seeds. Other claims stay as they are."""
    if judged["kind"] != "paper":
        return judged
    if not has_its_settings:
        return without_verdict(judged, "the run does not have the paper's settings")
    few = judged["seeds"] < LEAST_SEEDS
    return without_verdict(judged, f"a verdict on a paper needs {LEAST_SEEDS} seeds") if few else judged


def without_verdict(judged: Mapping[str, Any], why: str) -> dict[str, Any]:
    """For a paper's claim outside the paper's conditions. It keeps only the side that the mean is on."""
    if judged["measured"] is None:
        return dict(judged)
    side = _missed_side(judged["at_least"], judged["at_most"], judged["measured"])
    return {**judged, "verdict": "unclear", "why_unclear": why, "direction": side or "within"}


def _judged(
    claim: Claim, arms: Arms, invalid: Collection[str], engine: str, errors: _Errors
) -> dict[str, Any]:
    """The measure is taken seed by seed, so arms are paired."""
    seeds, values, bound, unclear, error = [], [], None, None, 0.0
    try:
        seeds = _by_seed(claim.measure, arms, value_at)
        values, bound = [_value(claim.measure, each) for each in seeds], _bound(claim.measure, seeds)
        error = _timing_error(claim.measure, seeds, errors)
    except _NoFigureError as lack:
        unclear = str(lack)
    measured, spread = statistics.mean(values) if values else None, interval(values)
    missed = None if measured is None else _missed_side(claim.at_least, claim.at_most, measured)
    thresholds = [each for each in (claim.at_least, claim.at_most) if each is not None]
    if spread and any(spread[0] < threshold < spread[1] for threshold in thresholds):
        unclear = "its interval spans the threshold"
    if not unclear and measured is not None and any(abs(measured - each) < error for each in thresholds):
        unclear = "its timing error spans the threshold"
    for used in claim.measure.figures():
        if errors.get(used.arm, {}).get(used.path) == math.inf:
            unclear = f"the machine's lateness spoilt {used.path} in arm {used.arm}"
    if bound and _could_turn(claim, missed, bound):
        unclear = "it rests on a figure that is only a lower bound"
    if doubted := [used.arm for used in claim.measure.figures() if used.arm in invalid]:
        unclear = f"the run of arm {doubted[0]} is not valid"
    verdict = "unclear" if unclear else "fails" if missed else "holds"
    differs = missed if verdict == "fails" else None
    if not (differs or bound or measured is None):
        differs = _side_of_the_paper(claim.paper, measured, spread)
    sound = {name: arm for name, arm in arms.items() if name not in invalid}
    fitting = [reason for reason in claim.reasons if reason.side == differs and not doubted]
    reasons = [text for reason in fitting if (text := _explained(reason, sound))]
    return {
        "text": claim.text,
        "kind": claim.kind,
        "source": claim.source,
        "unit": claim.unit,
        "paper": claim.paper,
        "measured": measured,
        "interval": spread,
        "timing_error": error,
        "bound": bound,
        "seeds": len(values),
        "engine": engine,
        "without_cpu": any(lacks_cpu(engine, used.path, each[used]) for each in seeds for used in each),
        "at_least": claim.at_least,
        "at_most": claim.at_most,
        "verdict": verdict,
        "why_unclear": unclear,
        "direction": None,
        "differs": differs,
        "why": " ".join(reasons) or claim.why,
        "why_checked": bool(reasons),
    }


def judge_once(claim: Claim, arms: Mapping[str, Figures]) -> dict[str, Any]:
    """On figures that have no repeats and no run to doubt, such as simulated ones."""
    return judge(claim, {name: {0: figures} for name, figures in arms.items()}, (), SIMULATOR)


def estimate(measure: Measure, arms: Arms) -> tuple[float, Interval | None] | None:
    """Its mean over the seeds, and the interval of that. None if a figure is missing."""
    try:
        values = [_value(measure, each) for each in _by_seed(measure, arms, count_or_value)]
    except _NoFigureError:
        return None
    return statistics.mean(values), interval(values)


def filled_in(text: str, figures: Mapping[str, Measure], arms: Arms) -> str | None:
    """With each placeholder replaced by its figure's mean. None if one is missing."""
    means = {name: found[0] for name, measure in figures.items() if (found := estimate(measure, arms))}
    if len(means) < len(figures):
        return None
    return PLACEHOLDER.sub(lambda match: format(means[match[1]], match[2] or ".3g"), text)


def _missed_side(at_least: float | None, at_most: float | None, measured: float) -> str | None:
    if at_least is not None and measured < at_least:
        return "lower"
    return "higher" if at_most is not None and measured > at_most else None


def _side_of_the_paper(paper: float | None, measured: float, spread: Interval | None) -> str | None:
    if paper is None or abs(measured - paper) <= _NEAR_THE_PAPER * abs(paper):
        return None
    return None if spread and spread[0] <= paper <= spread[1] else "lower" if measured < paper else "higher"


def _bound(measure: Measure, seeds: list[_Values]) -> str | None:
    """Raises each figure that is only a lower bound, a little and a lot, to see where the measure goes."""
    changes = [
        _value(measure, values | {used: value + step * (abs(value) or 1)}) - _value(measure, values)
        for values in seeds
        for used, value in values.items()
        if isinstance(value, AtLeast)
        for step in (1e-3, 1e6)
    ]
    return bound_of(any(change > 0 for change in changes), any(change < 0 for change in changes))


def _timing_error(measure: Measure, seeds: list[_Values], errors: _Errors) -> float:
    """The errors of different figures are taken to be independent."""
    own = {used: errors.get(used.arm, {}).get(used.path, 0) for used in seeds[0]}
    moves = (
        statistics.fmean(
            _value(measure, each | {used: each[used] + error}) - _value(measure, each) for each in seeds
        )
        for used, error in own.items()
        if 0 < error < math.inf
    )
    return math.hypot(*moves)


def _could_turn(claim: Claim, missed: str | None, bound: str) -> bool:
    by_rising = missed == "lower" if missed else claim.at_most is not None
    by_falling = missed == "higher" if missed else claim.at_least is not None
    return (by_rising and bound != "upper") or (by_falling and bound != "lower")


def _explained(reason: Reason, arms: Arms) -> str | None:
    """None unless the run has every figure that the reason needs, and its conditions hold on their means."""

    def mean(measure: Measure | float) -> float:
        if not isinstance(measure, Measure):
            return measure
        return found[0] if (found := estimate(measure, arms)) else math.nan

    fits = all(mean(each.larger) > mean(each.smaller) for each in reason.conditions)
    return filled_in(reason.text, dict(reason.figures), arms) if fits else None


def count_or_value(figures: Figures, path: str) -> Any:
    """A count that no repeat has is 0 for a reason. A verdict may not assume so: it may be misspelt."""
    parent, _, key = path.rpartition(".")
    counts = value_at(figures, parent)
    return counts.get(key, 0) if isinstance(counts, Counts) else value_at(figures, path)


def _by_seed(measure: Measure, arms: Arms, read: Callable[[Figures, str], Any]) -> list[_Values]:
    names = dict.fromkeys(used.arm for used in measure.figures())
    for name in names:
        if name not in arms:
            raise _NoFigureError(f"arm {name} was not run")
    filled = {name: with_zeros(arms[name]) for name in names}
    shared = sorted(set.intersection(*(set(arm) for arm in filled.values())))
    if not shared:
        raise _NoFigureError("its arms have no seed in common")
    seeds = [{used: read(filled[used.arm][seed], used.path) for used in measure.figures()} for seed in shared]
    for used in measure.figures():
        found = sum(is_number(values[used]) or isinstance(values[used], bool) for values in seeds)
        if not found:
            raise _NoFigureError(_why_missing(used, filled[used.arm][shared[0]]))
        if found < len(seeds):
            raise _NoFigureError(f"arm {used.arm} has {used.path} in {found} of {len(seeds)} repeats")
    return seeds


def _why_missing(used: Measure, figures: Figures) -> str:
    keys = used.path.split(".")
    for depth, key in enumerate(keys):
        parent = value_at(figures, ".".join(keys[:depth])) if depth else figures
        if isinstance(parent, dict) and key not in parent:
            return str(unknown("figure", key, parent))
    return f"arm {used.arm} has no value for {used.path}"


def _value(measure: Measure | float, values: _Values) -> float:
    if not isinstance(measure, Measure):
        return measure
    if measure.operator == "figure":
        return float(values[measure])
    try:
        return float(_OPERATORS[measure.operator](*(_value(each, values) for each in measure.operands)))
    except ZeroDivisionError:
        raise _NoFigureError("it divides by a figure that is zero") from None
