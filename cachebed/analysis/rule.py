"""The one rule by which a paper's words become bounds, and measurements become a label.

Another workload cannot give a paper's figure exactly, but should give its size: so a fifth either way.
A difference under 1% is a tie, which bears out "no worse" and not "better". The value that we chose for a
condition that a paper leaves open has no privilege over the others that we tried.
"""

from collections.abc import Collection
from hashlib import sha256
from itertools import product
from typing import Literal, get_args

import msgspec

from cachebed.metrics.intervals import interval
from cachebed.scenario.claims import LEAST_SEEDS, Claim, Measure

Outcome = Literal["holds", "fails", "unclear"]
Label = Literal["reproduced", "reproduced only if", "too noisy to tell", "contradicted"]
LABELS: tuple[Label, ...] = get_args(Label)  # from the best for a paper to the worst
TOLERANCE, TIE, MOST = 0.2, 0.01, 0.5


def about(text: str, measure: Measure, paper: float, source: str, unit: str = "%") -> Claim:
    """For a ratio, `measure` and `paper` are its distance from 1."""
    return Claim(text, measure, _less(paper), _more(paper), paper, source=source, unit=unit)


def between(text: str, measure: Measure, low: float, high: float, source: str, unit: str = "%") -> Claim:
    return Claim(text, measure, _less(low), _more(high), source=source, unit=unit)


def under(text: str, measure: Measure, limit: float, source: str, unit: str = "%") -> Claim:
    return Claim(text, measure, at_most=_more(limit), paper=limit, source=source, unit=unit)


def nearly(text: str, ours: Measure, baseline: Measure, ideal: Measure | float, source: str) -> Claim:
    """For "similar to" an ideal, or "loses little": the share of the way there from the baseline."""
    return Claim(text, (baseline - ours) / (baseline - ideal), _less(1), source=source, unit="%")


def better(text: str, gain: Measure, source: str, unit: str = "%") -> Claim:
    """`gain` is in points if it is a difference of shares, and otherwise a share of the baseline's figure."""
    return Claim(text, gain, at_least=TIE, source=source, unit=unit)


def lower(text: str, ratio: Measure, source: str) -> Claim:
    """`better`, for a cost over the baseline's."""
    return Claim(text, ratio, at_most=1 - TIE, source=source, unit="times")


def no_worse(text: str, gain: Measure, source: str, unit: str = "%") -> Claim:
    return Claim(text, gain, at_least=-TIE, source=source, unit=unit)


def most_of(text: str, share: Measure, source: str) -> Claim:
    return Claim(text, share, at_least=MOST, source=source, unit="%")


def label_of(ours: Outcome, others: Collection[Outcome]) -> Label:
    """`ours` is at the settings that we chose, and `others` at other values of what the paper leaves open."""
    if {"holds", "fails"} <= {ours, *others}:
        return "reproduced only if"
    return "reproduced" if ours == "holds" else "contradicted" if ours == "fails" else "too noisy to tell"


def fingerprint(claim: Claim) -> str:
    """Of this rule, and of all that decides the claim's label. Its wording is left out."""
    labels = [label_of(ours, others) for ours, *others in product(get_args(Outcome), repeat=3)]
    reach = round(spread.reach, 6) if (spread := interval([0, 1, 2])) else None
    rule = (TOLERANCE, TIE, MOST, LEAST_SEEDS, labels, reach)
    bounds = [None if each is None else float(each) for each in (claim.at_least, claim.at_most)]
    measures = (claim.kind, bounds, claim.measure, claim.control and claim.control.measure)
    stored = msgspec.json.encode((rule, measures, [each.measures for each in claim.silences]))
    # A whole number comes back from a result folder as a float.
    return sha256(stored.replace(b".0,", b",").replace(b".0]", b"]")).hexdigest()[:12]


def _less(figure: float) -> float:
    return round(figure * (1 - TOLERANCE), 6)


def _more(figure: float) -> float:
    return round(figure * (1 + TOLERANCE), 6)
