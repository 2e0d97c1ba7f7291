"""The figures that a paper is judged on, seed by seed. They are few enough to keep beside the manual."""

from collections.abc import Collection
from contextlib import suppress

import msgspec

from cachebed.metrics import core
from cachebed.metrics.figures import Figures, LowerBound
from cachebed.metrics.values import ArmSummary
from cachebed.papers.model import LabRun, Made, Paper, SimulatorRun
from cachebed.papers.parts import confirmation_on, halved
from cachebed.results.records import FORMAT
from cachebed.scenario.claims import Measure
from cachebed.scenario.plan import MININET, VIRTUAL
from nodes.errors import UsageError

CONFIRMED = (core.HIT_RATIO, core.BYTE_HIT_RATIO, core.LATENCY.mean)  # on both engines


class ArmEvidence(msgspec.Struct, frozen=True, omit_defaults=True):
    seeds: list[int]
    values: dict[str, list[float | None]]  # by dotted path, one for each seed
    valid: bool = True
    lower_bounds: list[str] = []

    @classmethod
    def of(cls, arm: ArmSummary, paths: Collection[str], valid: bool) -> "ArmEvidence":
        """A path that is no metric is left out, so that the judge names it."""
        found = {}
        for path in sorted(paths):
            with suppress(UsageError):
                found[path] = arm.named(path)
        return cls(
            arm.seeds,
            {path: [_stored(value.samples.get(seed)) for seed in arm.seeds] for path, value in found.items()},
            valid and all(value.timing.is_sound for value in found.values()),
            [path for path, value in found.items() if value.bounded],
        )

    def summary(self, has_free_cpu: bool) -> ArmSummary:
        def figures(index: int) -> Figures:
            own = {path: values[index] for path, values in self.values.items()}
            return own | {p: LowerBound(each) for p in self.lower_bounds if (each := own[p]) is not None}

        by_seed = {seed: figures(index) for index, seed in enumerate(self.seeds)}
        return ArmSummary(by_seed, has_free_cpu=has_free_cpu, is_trusted=self.valid)


class Evidence(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    command: str
    runs: tuple[LabRun | SimulatorRun, ...]  # as they were made, halves included
    machines: list[dict[str, str]] = []
    problems: list[str] = []
    notes: list[str] = []
    invalid_tries: int = 0
    made: dict[str, Made] = {}  # by run
    judged_again: list[str] = []  # the claims whose figures are older than the rule, by fingerprint
    arms: dict[str, ArmEvidence]  # by "run/arm"


def wanted_by(paper: Paper) -> dict[str, set[str]]:
    """The paths of the figures that its page needs, by "run/arm"."""
    used: list[Measure] = list(paper.figures())
    used += (
        each for claim in paper.claims if (half := halved(paper, claim.measure)) for each in half.figures()
    )
    for point in (confirmation_on(paper, engine) for engine in (VIRTUAL, MININET)):
        used += (point.figure(arm, metric.name) for arm in point.arms for metric in CONFIRMED)
    paths: dict[str, set[str]] = {}
    for each in used:
        paths.setdefault(each.arm, set()).add(each.path)
    return paths


def _stored(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.9g}")
