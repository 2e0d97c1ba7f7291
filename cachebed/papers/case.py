"""A paper with the evidence on it, and the verdicts that follow."""

from collections import Counter
from collections.abc import Mapping
from functools import cached_property, partial
from operator import itemgetter

from msgspec.structs import replace

from cachebed.analysis.engines import SIMULATOR
from cachebed.analysis.judge import Judge, Verdict
from cachebed.analysis.measuring import filled_in, spans_zero
from cachebed.analysis.rule import LABELS, Label, fingerprint
from cachebed.papers.evidence import Evidence
from cachebed.papers.model import LabRun, Paper
from cachebed.papers.parts import halved, runs_under
from cachebed.scenario.claims import Claim, Measure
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

    def counts(self) -> Counter[Label]:
        return Counter(claim.label for claim in self.verdicts if claim.label)

    def was_fixed_first(self, claim: Claim) -> bool:
        """Whether it had its present bounds, under the present rule, when each of its runs began."""
        made, own = self.evidence.made, fingerprint(claim)
        return all(run in made and own in made[run].fixed for run in runs_under(claim))

    @property
    def main_verdict(self) -> Verdict | None:
        """That on the part of the main claim which does worst. None unless every part has a label."""
        parts = [self.judge.verdict(claim) for claim in self.paper.headline.parts]
        ranked = [(LABELS.index(part.label), part) for part in parts if part.label]
        return max(ranked, key=itemgetter(0))[1] if parts and len(ranked) == len(parts) else None

    @property
    def headline(self) -> str | None:
        return self.filled_in(self.paper.headline.text, self.paper.headline.figures)

    def filled_in(self, text: str, figures: Mapping[str, Measure]) -> str | None:
        """None if a figure is missing, or its interval spans zero."""
        if any(spans_zero(each, self.arms) for each in figures.values()):
            return None
        return filled_in(text, figures, self.arms)

    def _engine_of(self, measure: Measure) -> str:
        return VIRTUAL if self._lab_runs(measure) else SIMULATOR

    def _lab_runs(self, measure: Measure) -> list[LabRun]:
        names = (used.arm.partition("/")[0] for used in measure.figures())
        return [self._labs[name] for name in names if name in self._labs]
