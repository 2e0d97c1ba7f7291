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

    @property
    def headline(self) -> str | None:
        sound = {name: arm for name, arm in self.arms.items() if name not in self._invalid}
        return filled_in(self.paper.headline.text, self.paper.headline.figures, sound)

    def judge(self, claim: Claim) -> Judged:
        engine = VIRTUAL if self._lab_runs(claim.measure) else SIMULATOR
        return for_a_paper(judge(claim, self.arms, self._invalid, engine), has_its_settings=True)

    def _verdict(self, claim: Claim) -> Judged:
        judged = self.judge(claim)
        if measure := halved(self.paper, claim.measure):
            half = self.judge(replace(claim, measure=measure, control=None, reasons=()))
            judged["half"] = half if half["measured"] is not None else None
            if {judged["verdict"], half["verdict"]} == {"holds", "fails"}:
                judged |= {"verdict": "unclear", "why_unclear": "the verdict turns at half the size"}
        scenario = next((run.scenario for run in self._lab_runs(claim.measure)), self.paper.name)
        return judged | {"scenario": scenario, "paper_title": self.paper.title}

    def _lab_runs(self, measure: Measure) -> list[LabRun]:
        names = (used.arm.partition("/")[0] for used in measure.figures())
        return [self._labs[name] for name in names if name in self._labs]
