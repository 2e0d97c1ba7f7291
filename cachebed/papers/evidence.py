"""The figures that a paper is judged on, seed by seed. They are few enough to keep beside the manual."""

from collections.abc import Collection, Mapping
from typing import Any

import msgspec

from cachebed.analysis.figures import Figures
from cachebed.analysis.repeats import AtLeast, is_number, with_zeros
from cachebed.analysis.verdicts import Arms, count_or_value
from cachebed.papers.model import LabRun, Paper, SimulatorRun
from cachebed.papers.parts import confirmation_on, halved
from cachebed.results.records import FORMAT
from cachebed.scenario.claims import Measure
from cachebed.scenario.plan import MININET, VIRTUAL

CONFIRMED = ("hit_ratio", "byte_hit_ratio", "latency_ms.mean")  # on both engines


class ArmEvidence(msgspec.Struct, frozen=True, omit_defaults=True):
    seeds: list[int]
    values: dict[str, list[float | None]]  # by dotted path, one for each seed
    valid: bool = True
    lower_bounds: list[str] = []

    @classmethod
    def of(cls, by_seed: Mapping[int, Figures], paths: Collection[str], valid: bool) -> "ArmEvidence":
        filled = with_zeros(by_seed)
        found = {
            path: [count_or_value(figures, path) for figures in filled.values()] for path in sorted(paths)
        }
        return cls(
            list(filled),
            {path: list(map(_stored, values)) for path, values in found.items()},
            valid,
            [path for path, values in found.items() if any(isinstance(each, AtLeast) for each in values)],
        )

    def by_seed(self) -> dict[int, Figures]:
        seeds: dict[int, Figures] = {seed: {} for seed in self.seeds}
        for path, values in self.values.items():
            *parents, key = path.split(".")
            for figures, value in zip(seeds.values(), values, strict=True):
                if value is not None:
                    for parent in parents:
                        figures = figures.setdefault(parent, {})
                    figures[key] = AtLeast(value) if path in self.lower_bounds else value
        return seeds


class Evidence(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    command: str
    runs: tuple[LabRun | SimulatorRun, ...]  # as they were made, halves included
    machines: list[dict[str, str]] = []
    problems: list[str] = []
    notes: list[str] = []
    invalid_tries: int = 0
    arms: dict[str, ArmEvidence]  # by "run/arm"

    def figures(self) -> Arms:
        return {name: arm.by_seed() for name, arm in self.arms.items()}

    def invalid(self) -> set[str]:
        return {name for name, arm in self.arms.items() if not arm.valid}


def wanted_by(paper: Paper) -> dict[str, set[str]]:
    """The paths of the figures that its page needs, by "run/arm"."""
    used: list[Measure] = list(paper.figures())
    used += (
        each for claim in paper.claims if (half := halved(paper, claim.measure)) for each in half.figures()
    )
    for point in (confirmation_on(paper, engine) for engine in (VIRTUAL, MININET)):
        used += (point.figure(arm, path) for arm in point.arms for path in CONFIRMED)
    paths: dict[str, set[str]] = {}
    for each in used:
        paths.setdefault(each.arm, set()).add(each.path)
    return paths


def _stored(value: Any) -> float | None:
    return float(f"{value:.9g}") if is_number(value) or isinstance(value, bool) else None
