"""A paper with the evidence on it, and the verdicts that follow."""

from collections import Counter
from functools import cached_property
from typing import Any

from msgspec.structs import replace

from cachebed.analysis.engines import SIMULATOR
from cachebed.analysis.verdicts import filled_in, for_a_paper, judge
from cachebed.papers.evidence import Evidence
from cachebed.papers.model import LabRun, Paper
from cachebed.papers.parts import halved
from cachebed.scenario.claims import Claim, Measure
from cachebed.scenario.plan import VIRTUAL

Judged = dict[str, Any]


class Case:
    def __init__(self, paper: Paper, evidence: Evidence) -> None:
        self.paper, self.evidence = paper, evidence
        self.arms, self._invalid = evidence.figures(), evidence.invalid()
        self._labs = {run.name: run for run in evidence.runs if isinstance(run, LabRun)}

    @cached_property
    def verdicts(self) -> list[Judged]:
        return [self._verdict(claim) for claim in self.paper.claims]

    def counts(self) -> Counter[str]:
        """Of the verdicts on the paper's own claims."""
        return Counter(claim["verdict"] for claim in self.verdicts if claim["kind"] == "paper")

    def unclear_misses(self) -> int:
        """How many of those are unclear although they clearly miss in the run that judges them."""
        return sum(
            judged["verdict"] == "unclear" and self.judge(claim)["verdict"] == "fails"
            for claim, judged in zip(self.paper.claims, self.verdicts, strict=True)
            if claim.kind == "paper"
        )

    @property
    def headline(self) -> str | None:
        sound = {name: arm for name, arm in self.arms.items() if name not in self._invalid}
        return filled_in(self.paper.headline.text, self.paper.headline.figures, sound)

    def judge(self, claim: Claim) -> Judged:
        engine = VIRTUAL if self._lab_runs(claim.measure) else SIMULATOR
        return for_a_paper(judge(claim, self.arms, self._invalid, engine), has_its_settings=True)

    def _verdict(self, claim: Claim) -> Judged:
        judged = self.judge(claim)
        half = self._at(claim, measure) if (measure := halved(self.paper, claim.measure)) else None
        if judged["verdict"] != "unclear" and (doubt := self._doubt(claim, judged, half)):
            judged |= {"verdict": "unclear", "why_unclear": doubt}
        return judged | {
            "half": half if half and half["measured"] is not None else None,
            "scenario": next((run.scenario for run in self._lab_runs(claim.measure)), self.paper.name),
            "paper_title": self.paper.title,
        }

    def _doubt(self, claim: Claim, judged: Judged, half: Judged | None) -> str | None:
        if judged["verdict"] == "holds" and claim.control and not judged["control"]:
            return "its control has no figure"
        if half and (half["measured"] is None or self._is_in_doubt(halved(self.paper, claim.measure))):
            return "it has no valid run at half the size"
        if half and {judged["verdict"], half["verdict"]} == {"holds", "fails"}:
            return "the verdict turns at half the size"
        for silence in claim.silences if judged["verdict"] == "fails" else ():
            if turns := _turns([self._at(claim, each) for each in silence.measures], judged["differs"]):
                condition = silence.condition
                return f"it misses here, but that {turns} with {condition}, which the paper does not give"
        return None

    def _at(self, claim: Claim, measure: Measure) -> Judged:
        return self.judge(replace(claim, measure=measure, control=None, reasons=()))

    def _is_in_doubt(self, measure: Measure | None) -> bool:
        return bool(measure and self._invalid.intersection(used.arm for used in measure.figures()))

    def _lab_runs(self, measure: Measure) -> list[LabRun]:
        names = (used.arm.partition("/")[0] for used in measure.figures())
        return [self._labs[name] for name in names if name in self._labs]


def _turns(sweep: list[Judged], missed: str) -> str | None:
    """None if every point clearly misses as ours does. One on the other side has the bounds in between."""
    points = {(point["verdict"], point["differs"]) for point in sweep if point["measured"] is not None}
    verdicts = {verdict for verdict, _ in points - {("fails", missed)}}
    if not verdicts:
        return None
    return "may turn" if verdicts == {"unclear"} else "turns"
