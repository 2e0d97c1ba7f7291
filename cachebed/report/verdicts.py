"""Judged claims as text and tables."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from cachebed.analysis.judge import Measured, Verdict
from cachebed.analysis.rule import LABELS
from cachebed.metrics.formats import NONE, Show, number
from cachebed.metrics.intervals import Interval
from cachebed.report.engines import WHERE
from cachebed.report.numbers import WITHOUT_CPU, bounded, plus_minus, timing_error
from cachebed.report.page import Mark, Table

KINDS = {"paper": "The paper's claim", "own": "Our own claim", "lab": "Check of the lab"}
_TONES = {"holds": "good", "fails": "bad", "unclear": "unsure"}
_LABEL_TONES = dict(zip(LABELS, ("good", "unsure", "unsure", "bad"), strict=True))
_AT_A_POINT = {"holds": "matches", "fails": "misses", "unclear": "is too noisy"}
_SIDES = {"within": "within the bounds", "lower": "below the bounds", "higher": "above the bounds"}


def factor_of(unit: str) -> int:
    return 100 if unit in ("%", "points") else 1


def amount(value: float | None, unit: str, interval: Interval | None = None) -> str:
    """As in "9.8 ± 1.2 points"."""
    if value is None:
        return NONE
    factor, reach = factor_of(unit), interval.reach if interval else 0
    if factor > 1:  # a share has one decimal, and two if its interval needs them
        show: Show = partial(_fixed, factor, 2 if 0 < factor * reach < 0.1 else 1)
    else:
        show = partial(_fixed, 1, _decimals(value, reach)) if reach else number
    return show(value) + plus_minus(interval, show) + (unit if unit in ("", "%") else f" {unit}")


def _decimals(value: float, reach: float) -> int:
    """For three digits of the larger, and up to two more if the interval would otherwise read as zero."""
    usual = 2 - math.floor(math.log10(max(abs(value), reach)))
    return max(0, usual, min(usual + 2, -math.floor(math.log10(reach))))


def _fixed(factor: int, decimals: int, value: float) -> str:
    return f"{round(factor * value, decimals) + 0.0:,.{decimals}f}"


def stated(value: float | None, unit: str) -> str:
    """A bound, or a paper's figure: with all the digits that it was given."""
    if value is None:
        return NONE
    text = f"{factor_of(unit) * value:,.5g}"
    return (
        f"{text} point"
        if text in ("1", "-1") and unit == "points"
        else text + (unit if unit in ("", "%") else f" {unit}")
    )


def bounds_text(claim: Verdict) -> str:
    least, most, unit = claim.at_least, claim.at_most, claim.unit
    if least is not None and most is not None:
        return f"{stated(factor_of(unit) * least, '')} to {stated(most, unit)}"
    return f"≤ {stated(most, unit)}" if least is None else f"≥ {stated(least, unit)}"


@dataclass(frozen=True)
class Tally:
    claims: Sequence[Verdict]

    def __str__(self) -> str:
        if any(claim.label for claim in self.claims):
            return label_counts(self.claims)
        judged = [claim for claim in self.claims if not claim.direction]
        verdicts = Counter(claim.verdict for claim in judged)
        parts = [f"{verdicts['holds']} held, {verdicts['fails']} failed, {verdicts['unclear']} unclear"]
        decided = [claim for claim in judged if claim.verdict != "unclear"]
        if single := sum(claim.seeds == 1 for claim in decided):
            parts += [
                f"{'these' if single == len(decided) else f'{single} of the'} verdicts rest on one seed"
            ]
        if unjudged := len(self.claims) - len(judged):
            within = sum(claim.direction == "within" for claim in self.claims)
            aside = (
                f"no verdict on the paper, of whose claims {within} of {unjudged} fell within their bounds"
            )
            parts = [*parts, aside] if judged else [aside]
        return "; ".join(parts)


def label_counts(claims: Sequence[Verdict]) -> str:
    counts = Counter(claim.label for claim in claims)
    names = {label: label.replace("only if", "only under a condition") for label in LABELS}
    return ", ".join(
        f"{counts[each]} {name}" for each, name in (*names.items(), (None, "not judged")) if counts[each]
    )


def verdict_mark(verdict: str, note: str = "") -> Mark:
    return Mark(f"{verdict} ({note})" if note else verdict, _TONES[verdict])


def label_mark(claim: Verdict) -> Mark:
    assert claim.label
    return Mark(f"{claim.label} {claim.only_if}".strip(), _LABEL_TONES[claim.label])


def point_mark(claim: Verdict) -> Mark:
    """For a claim at one point of a sweep, which has no label of its own."""
    if claim.direction:
        return Mark(_SIDES[claim.direction], "unsure")
    return Mark(_AT_A_POINT[claim.verdict].removeprefix("is "), _TONES[claim.verdict])


def claim_mark(claim: Verdict) -> Mark:
    if claim.label:
        return Mark(claim.label, _LABEL_TONES[claim.label])
    if claim.measured is None and claim.half is None:  # in a paper's reproduction
        return Mark("not judged", "unsure")
    if claim.direction:
        return Mark(f"no verdict ({_SIDES[claim.direction]})", "unsure")
    single = claim.seeds == 1 and claim.verdict != "unclear"
    return verdict_mark(claim.verdict, ", ".join([WHERE[claim.engine]] + ["one seed"] * single))


def measured_text(claim: Verdict) -> str:
    return _measured(claim, claim.unit, claim.timing_error)


def _measured(found: Measured, unit: str, error: float = 0.0) -> str:
    if found.bound:
        return bounded(amount(found.measured, unit), found.bound)
    moved = timing_error(found.measured or 0, error, found.interval, partial(amount, unit=unit))
    return amount(found.measured, unit, found.interval) + moved + WITHOUT_CPU * found.without_cpu


def why_text(claim: Verdict) -> str:
    if not (claim.differs and claim.why):
        return ""
    label = "Why it differs" if claim.why_checked else "The scenario's note, not checked against this run"
    return f"{label}: {claim.why}"


def _explanations(claim: Verdict) -> list[str]:
    does = _AT_A_POINT if claim.label else {"holds": "holds", "fails": "fails", "unclear": "is unclear"}
    lines = [claim.only_if and f"Only if {claim.only_if}.", why_text(claim)]
    if control := claim.control:
        lines += [
            f"Control, {control.text}: {_measured(control, claim.unit)}, which {does[control.verdict]}."
        ]
    if half := claim.half:
        lines += [f"At half the size: {measured_text(half)}, which {does[half.verdict]}."]
    for sweep in claim.sweeps:
        for point in sweep.points:
            found = f"{_measured(point, claim.unit)}, which {does[point.verdict]}"
            lines += [
                f"If {sweep.condition} is {point.text}: {'not run' if point.measured is None else found}."
            ]
        if claim.label == "contradicted" and _straddles(claim, sweep.points):
            lines += ["It is too low at some values and too high at others, so one between them may match."]
    return [line for line in lines if line]


def _straddles(claim: Verdict, points: Sequence[Measured]) -> bool:
    least, most = claim.at_least, claim.at_most
    found = [each.measured for each in (claim, *points) if each.measured is not None]
    return least is not None and most is not None and min(found) < least and max(found) > most


def claim_table(claims: Sequence[Verdict], explained: bool = True, title: str = "Claim") -> Table:
    rows: list[list[str | Mark]] = []
    for claim in claims:
        text = (f"{claim.source}: " if claim.source else "") + claim.text
        if claim.label == "too noisy to tell":
            text += f" (We cannot tell, as {claim.why_unclear}.)"
        elif claim.why_unclear and not (claim.direction or claim.label):
            text += f" (Unclear: {claim.why_unclear}.)"
        text = "\n".join([text, *(_explanations(claim) if explained else ())])
        paper = stated(claim.paper, claim.unit)
        rows.append([text, paper, bounds_text(claim), measured_text(claim), claim_mark(claim)])
    whys = dict.fromkeys(claim.why_unclear for claim in claims if claim.direction)
    caption = " ".join(f"No verdict, as {why}." for why in whys)
    last = "Label" if any(claim.label for claim in claims) else "Verdict"
    return Table([title, "Paper", "Needs", "Measured", last], rows, caption)


def claim_tables(claims: Sequence[Verdict], explained: bool = True) -> list[Table]:
    """The paper's claims, our own and the checks of the lab, each apart."""
    kinds = [kind for kind in KINDS if any(claim.kind == kind for claim in claims)]
    return [
        claim_table(
            [claim for claim in claims if claim.kind == kind],
            explained,
            "Claim" if kinds == ["own"] else KINDS[kind],
        )
        for kind in kinds
    ]
