"""The one judge of claims, for runs, papers and simulations. It explains a miss from the same figures."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import msgspec
from msgspec.structs import replace

from cachebed.analysis.measuring import (
    Estimate,
    NoFigureError,
    filled_in,
    mean_if_trusted,
    spans_zero,
    untrusted,
)
from cachebed.analysis.rule import TOLERANCE, Label, label_of
from cachebed.analysis.rule import Outcome as Outcome
from cachebed.metrics.formats import listed
from cachebed.metrics.intervals import Bound, Interval
from cachebed.metrics.values import Arms
from cachebed.scenario.claims import LEAST_SEEDS, Claim, Kind, Measure, Reason, Silence

Side = Literal["lower", "higher"]


class Measured(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """All that is kept of a control, or of one value of a sweep."""

    text: str
    measured: float | None
    interval: Interval | None
    bound: Bound | None
    without_cpu: bool
    verdict: Outcome


class Swept(msgspec.Struct, frozen=True):
    """A claim at other values of a condition that its paper leaves open."""

    condition: str
    ours: str
    points: list[Measured]  # the text of each is its value


class Verdict(Measured, frozen=True, kw_only=True):
    """A claim as summary.json has it."""

    kind: Kind
    source: str
    unit: str
    paper: float | None
    at_least: float | None
    at_most: float | None
    timing_error: float
    seeds: int
    engine: str
    why_unclear: str | None
    direction: Side | Literal["within"] | None  # in place of a verdict, outside a paper's conditions
    differs: Side | None
    why: str
    why_checked: bool
    control: Measured | None
    half: "Verdict | msgspec.UnsetType | None" = msgspec.UNSET
    scenario: str = ""
    paper_title: str = ""
    label: Label | None = None  # only for a paper's claim, in a reproduction that can judge it
    only_if: str = ""
    sweeps: tuple[Swept, ...] = ()


@dataclass(frozen=True)
class Judge:
    arms: Arms
    engine_of: Callable[[Measure], str]
    as_in_paper: bool = False
    halved: Callable[[Measure], Measure | None] | None = None  # the measure on runs of half the size

    def verdict(self, claim: Claim) -> Verdict:
        """It must also stand at half the size, and over the conditions that a paper does not give."""
        judged, half = self.at_one_point(claim), None
        if smaller := self.halved(claim.measure) if self.halved else None:
            half = self._instead(claim, smaller)
        if judged.verdict != "unclear":
            if smaller and half and (half.measured is None or untrusted(smaller, self.arms)):
                judged = _unclear(judged, "it has no valid run at half the size")
            elif half and {judged.verdict, half.verdict} == {"holds", "fails"}:
                judged = _unclear(judged, "the verdict turns at half the size")
        if self.halved:
            judged = replace(judged, half=half if half and half.measured is not None else None)
            judged = self._labelled(claim, judged)
        if judged.verdict == "fails" and (why := next(self._turning(claim, judged), None)):
            return _unclear(judged, why)
        return judged

    def at_one_point(self, claim: Claim) -> Verdict:
        """A claim holds only if its control fails. A paper's needs the paper's settings, and enough seeds."""
        judged = self._against_bounds(claim)
        if claim.control:
            control = self._against_bounds(
                replace(claim, text=claim.control.text, measure=claim.control.measure)
            )
            if control.measured is not None:
                judged = replace(judged, control=_measured(control))
            if judged.verdict == "holds" and control.verdict != "fails":
                how = "does not clearly fail" if judged.control else f"has no figure: {control.why_unclear}"
                judged = _unclear(judged, f"its control {how}")
        if claim.kind == "paper" and judged.measured is not None:
            direction: Side | Literal["within"] = _missed_side(claim, judged.measured) or "within"
            if not self.as_in_paper:
                return replace(
                    _unclear(judged, "the run does not have the paper's settings"), direction=direction
                )
            if judged.seeds < LEAST_SEEDS:
                return replace(
                    _unclear(judged, f"a verdict on a paper needs {LEAST_SEEDS} seeds"), direction=direction
                )
        return judged

    def _labelled(self, claim: Claim, judged: Verdict) -> Verdict:
        lacking = judged.measured is None or judged.direction or untrusted(claim.measure, self.arms)
        if claim.kind != "paper" or lacking:
            return judged
        sweeps = tuple(self._swept(claim, silence) for silence in claim.silences)
        label = label_of(judged.verdict, [point.verdict for sweep in sweeps for point in sweep.points])
        only_if = _condition(judged, sweeps) if label == "reproduced only if" else ""
        return replace(judged, label=label, only_if=only_if, sweeps=sweeps)

    def _swept(self, claim: Claim, silence: Silence) -> Swept:
        values = silence.values or [f"value {n + 1} of its sweep" for n in range(len(silence.measures))]
        points = [
            _measured(replace(self._instead(claim, measure), text=value))
            for value, measure in zip(values, silence.measures, strict=True)
        ]
        return Swept(silence.condition, silence.ours or "as we chose it", points)

    def _instead(self, claim: Claim, measure: Measure) -> Verdict:
        return self.at_one_point(replace(claim, measure=measure, control=None, reasons=()))

    def _turning(self, claim: Claim, judged: Verdict) -> Iterator[str]:
        """Nothing if every point clearly misses as ours does. A miss on the other side is a turn."""
        for silence in claim.silences:
            sweep = (self._instead(claim, measure) for measure in silence.measures)
            points = {(each.verdict, each.differs) for each in sweep if each.measured is not None}
            if others := {verdict for verdict, _ in points - {("fails", judged.differs)}}:
                turns = f"{'may turn' if others == {'unclear'} else 'turns'} with {silence.condition}"
                yield f"it misses here, but that {turns}, which the paper does not give"

    def _against_bounds(self, claim: Claim) -> Verdict:
        found, bound, error, missed, differs = None, None, 0.0, None, None
        try:
            found = Estimate(claim.measure, self.arms)
            bound, error, missed = found.bound(), found.timing_error(), _missed_side(claim, found.mean)
            unclear = _why_unclear(claim, found, missed, bound, error)
        except NoFigureError as lack:
            found, unclear = None, str(lack)
        if invalid := untrusted(claim.measure, self.arms):
            unclear = f"the run of arm {invalid[0]} is not valid"
        if found:
            differs = (None if unclear else missed) or (
                None if bound else _side_of_the_paper(claim.paper, found)
            )
        reasons = self._reasons([each for each in claim.reasons if each.side == differs and not invalid])
        return Verdict(
            text=claim.text,
            measured=found.mean if found else None,
            interval=found.interval if found else None,
            bound=bound,
            without_cpu=bool(found and found.lacks_cpu()),
            verdict="unclear" if unclear else "fails" if missed else "holds",
            kind=claim.kind,
            source=claim.source,
            unit=claim.unit,
            paper=claim.paper,
            at_least=claim.at_least,
            at_most=claim.at_most,
            timing_error=error,
            seeds=len(found.seeds) if found else 0,
            engine=self.engine_of(claim.measure),
            why_unclear=unclear,
            direction=None,
            differs=differs,
            why=" ".join(reasons) or claim.why,
            why_checked=bool(reasons),
            control=None,
        )

    def _reasons(self, candidates: Sequence[Reason]) -> list[str]:
        """Those whose figures the run has, and whose conditions hold on their means."""
        arms = self.arms
        return [
            text
            for reason in candidates
            if all(
                mean_if_trusted(c.larger, arms) > mean_if_trusted(c.smaller, arms) for c in reason.conditions
            )
            and not (self.as_in_paper and any(spans_zero(each, arms) for each in _rests_on(reason)))
            and (text := filled_in(reason.text, dict(reason.figures), arms))
        ]


def _rests_on(reason: Reason) -> Iterator[Measure]:
    yield from (measure for _, measure in reason.figures)
    yield from (Measure("-", (each.larger, each.smaller)) for each in reason.conditions)


def _measured(judged: Verdict) -> Measured:
    return Measured(**{key: getattr(judged, key) for key in Measured.__struct_fields__})


def _condition(judged: Verdict, sweeps: Sequence[Swept]) -> str:
    """Each sweep changes one thing. So from a match all must stay right, and from a miss any one will do."""
    matches, parts = judged.verdict == "holds", []
    for sweep in sweeps:
        values = [sweep.ours] * matches + [each.text for each in sweep.points if each.verdict == "holds"]
        if values and (not matches or any(each.verdict == "fails" for each in sweep.points)):
            parts.append(f"{sweep.condition} is {listed(values, 'or')}")
    return (", and " if matches else ", or ").join(parts)


def _unclear(judged: Verdict, why: str) -> Verdict:
    return replace(judged, verdict="unclear", why_unclear=why)


def _why_unclear(
    claim: Claim, found: Estimate, missed: Side | None, bound: Bound | None, error: float
) -> str | None:
    by_rising = missed == "lower" if missed else claim.at_most is not None
    by_falling = missed == "higher" if missed else claim.at_least is not None
    if bound and ((by_rising and bound != "upper") or (by_falling and bound != "lower")):
        return "it rests on a figure that is only a lower bound"
    if spoilt := [used for used, value in found.values.items() if not value.timing.is_sound]:
        return f"the machine's lateness spoilt {spoilt[-1].path} in arm {spoilt[-1].arm}"
    thresholds = [each for each in (claim.at_least, claim.at_most) if each is not None]
    if found.interval and any(found.interval.low < each < found.interval.high for each in thresholds):
        return "its interval spans the threshold"
    if any(abs(found.mean - each) < error for each in thresholds):
        return "its timing error spans the threshold"
    return None


def _missed_side(claim: Claim, measured: float) -> Side | None:
    if claim.at_least is not None and measured < claim.at_least:
        return "lower"
    return "higher" if claim.at_most is not None and measured > claim.at_most else None


def _side_of_the_paper(paper: float | None, found: Estimate) -> Side | None:
    if paper is None or abs(found.mean - paper) <= TOLERANCE * abs(paper):
        return None
    if found.interval and found.interval.low <= paper <= found.interval.high:
        return None
    return "lower" if found.mean < paper else "higher"
