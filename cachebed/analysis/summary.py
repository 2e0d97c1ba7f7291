"""What a result says: its arms' values, the verdicts on its claims, and whether it is valid."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from cachebed.analysis.engines import common_engine
from cachebed.analysis.judge import Verdict
from cachebed.analysis.problems import Problem, of_parts
from cachebed.analysis.summary_json import arm_json
from cachebed.analysis.validity import Check
from cachebed.metrics.core import HEADLINE
from cachebed.metrics.intervals import Difference
from cachebed.metrics.table import Metric
from cachebed.metrics.values import Arms, ArmSummary
from cachebed.results.records import FORMAT, Manifest, Sweep


@dataclass(frozen=True, kw_only=True)
class Summary:
    engine: str
    problems: Sequence[Problem]
    invalid_tries: int
    arms: Arms
    claims: Sequence[Verdict]
    notes: Sequence[str] = ()

    @property
    def valid(self) -> bool:
        return not self.problems

    @property
    def differences(self) -> dict[tuple[str, str], dict[Metric, Difference]]:
        """By an arm and the one that it is set against."""
        return {}

    def as_json(self) -> dict[str, object]:
        return {
            "format": FORMAT,
            "engine": self.engine,
            "valid": self.valid,
            "problems": list(map(str, self.problems)),
            "failed_checks": self.problems,
            "invalid_tries": self.invalid_tries,
            "arms": {name: arm_json(arm) for name, arm in self.arms.items()},
            "claims": self.claims,
        }


@dataclass(frozen=True, kw_only=True)
class RunSummary(Summary):
    manifest: Manifest
    twins: Arms
    invalid: Collection[str]  # the arms that failed any check, or whose twins did
    checks: Mapping[str, Sequence[Check]]  # by the run's label
    machines: Mapping[str, Mapping[str, str]]

    @property
    def differences(self) -> dict[tuple[str, str], dict[Metric, Difference]]:
        """On the seeds that both have, since an interrupted run leaves some arms a repeat short."""
        first, *others = list(self.arms) or [""]
        arms = self.arms
        return {
            (name, first): headline_differences(
                arms[first], arms[name], {*arms[first].seeds} & {*arms[name].seeds}
            )
            for name in others
        }

    def as_json(self) -> dict[str, object]:
        manifest = self.manifest
        return super().as_json() | {
            "scenario": manifest.scenario,
            "seed": manifest.seed,
            "repeats": manifest.repeats,
            "notes": self.notes,
            "twins": {name: arm_json(twin, with_timing=False) for name, twin in self.twins.items()},
            "differences": [
                {"arm": name, "from": first, "figures": {metric.name: each for metric, each in found.items()}}
                for (name, first), found in self.differences.items()
            ],
            "machines": self.machines,
        }


@dataclass(frozen=True, kw_only=True)
class SweepSummary(Summary):
    """An arm is called ARM@LABEL."""

    sweep: Sweep
    parts: Mapping[str, RunSummary]  # by the points' labels

    def as_json(self) -> dict[str, object]:
        sweep = self.sweep
        own = {"scenario": sweep.scenario, "seed": sweep.seed, "notes": self.notes, "points": sweep.points}
        return super().as_json() | own


def sweep_summary(sweep: Sweep, parts: Mapping[str, RunSummary]) -> SweepSummary:
    return SweepSummary(
        engine=common_engine(part.engine for part in parts.values()),
        problems=of_parts({label: parts[label].problems for label in parts}, (p.label for p in sweep.points)),
        invalid_tries=sum(part.invalid_tries for part in parts.values()),
        arms={f"{name}@{label}": arm for label, part in parts.items() for name, arm in part.arms.items()},
        claims=[replace(c, text=f"{label}: {c.text}") for label, part in parts.items() for c in part.claims],
        notes=list(dict.fromkeys(note for part in parts.values() for note in part.notes)),
        sweep=sweep,
        parts=parts,
    )


def headline_differences(
    first: ArmSummary, second: ArmSummary, seeds: Collection[int] | None = None
) -> dict[Metric, Difference]:
    return {metric: found for metric in HEADLINE if (found := second[metric].less(first[metric], seeds))}
