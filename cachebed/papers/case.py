"""A paper with the evidence on it, and the verdicts that follow."""

from collections import Counter
from functools import cached_property, partial

from msgspec.structs import replace

from cachebed.analysis.engines import SIMULATOR
from cachebed.analysis.judge import Judge, Verdict
from cachebed.analysis.measuring import filled_in
from cachebed.papers.evidence import Evidence
from cachebed.papers.model import LabRun, Paper
from cachebed.papers.parts import halved
from cachebed.scenario.claims import Measure
from cachebed.scenario.plan import VIRTUAL


class Case:
    def __init__(self, paper: Paper, evidence: Evidence) -> None:
        self.paper, self.evidence = paper, evidence
        self._labs = {run.name: run for run in evidence.runs if isinstance(run, LabRun)}
        self.arms = {
            name: arm.summary(name.partition("/")[0] in self._labs) for name, arm in evidence.arms.items()
        }
        self.judge = Judge(self.arms, self._engine_of, as_in_paper=True, halved=partial(halved, paper))

    @cached_property
    def verdicts(self) -> list[Verdict]:
        return [
            replace(
                self.judge.verdict(claim),
                scenario=next((run.scenario for run in self._lab_runs(claim.measure)), self.paper.name),
                paper_title=self.paper.title,
            )
            for claim in self.paper.claims
        ]

    def counts(self) -> Counter[str]:
        """Of the verdicts on the paper's own claims."""
        return Counter(claim.verdict for claim in self.verdicts if claim.kind == "paper")

    def unclear_misses(self) -> int:
        """How many of those are unclear although they clearly miss in the run that judges them."""
        return sum(
            judged.verdict == "unclear" and self.judge.at_one_point(claim).verdict == "fails"
            for claim, judged in zip(self.paper.claims, self.verdicts, strict=True)
            if claim.kind == "paper"
        )

    @property
    def headline(self) -> str | None:
        return filled_in(self.paper.headline.text, self.paper.headline.figures, self.arms)

    def _engine_of(self, measure: Measure) -> str:
        return VIRTUAL if self._lab_runs(measure) else SIMULATOR

    def _lab_runs(self, measure: Measure) -> list[LabRun]:
        names = (used.arm.partition("/")[0] for used in measure.figures())
        return [self._labs[name] for name in names if name in self._labs]
