"""The figures in docs/claims/, and how a new result's runs replace those kept there."""

from pathlib import Path

import msgspec
from msgspec.structs import replace

from cachebed.analysis.rule import fingerprint
from cachebed.papers.evidence import ArmEvidence, Evidence, wanted_by
from cachebed.papers.model import LabRun, Made, Paper, SimulatorRun
from cachebed.papers.parts import parts_of, run_of

KEPT = Path(__file__).parents[1] / "docs/claims"
Run = LabRun | SimulatorRun


def planned(paper: Paper) -> list[Run]:
    simulations = (run for run in paper.runs if isinstance(run, SimulatorRun))
    return [*(part.run for part in parts_of(paper)), *simulations]


def merged(paper: Paper, kept: Evidence, new: Evidence) -> Evidence:
    """Each planned run comes from `new` if that has it whole, and else from `kept`. Others are dropped."""
    wanted, runs, arms, made, problems = wanted_by(paper), [], {}, {}, []
    for run in planned(paper):
        names = [name for name in wanted if name.startswith(run.arm(""))]
        if source := next((each for each in (new, kept) if _has_whole(each, run, names)), None):
            runs.append(run)
            arms |= {name: source.arms[name] for name in sorted(names)}
            name = run.name if run.name in source.made else run_of(run.name)
            made.setdefault(name, _made(run, source.made.get(name, Made(source.command)), source, kept))
            problems += (each for each in source.problems if each.startswith(f"{run.name}: "))
    current = set(map(fingerprint, paper.claims))
    return replace(
        kept,
        runs=tuple(runs),
        machines=[*kept.machines, *(each for each in new.machines if each not in kept.machines)],
        problems=problems,
        made=made,
        judged_again=[each for each in kept.judged_again if each in current],
        arms=arms,
    )


def keep(name: str, evidence: Evidence) -> None:
    # A line for each arm: short enough to keep, and a new run makes a readable difference.
    (KEPT / f"{name}.json").write_bytes(msgspec.json.encode(evidence).replace(b'},"', b'},\n"') + b"\n")


def _has_whole(evidence: Evidence, run: Run, arms: list[str]) -> bool:
    is_same = any(each.name == run.name and _experiment(each) == _experiment(run) for each in evidence.runs)
    return is_same and all(
        len(evidence.arms.get(arm, ArmEvidence([], {})).seeds) >= run.seeds for arm in arms
    )


def _made(run: Run, made: Made, source: Evidence, kept: Evidence) -> Made:
    """A seed gives the same figures each time. So running it again cannot put a later claim first."""
    same = [each for each in kept.runs if _experiment(each) == _experiment(run)]
    seen = [kept.made[run_of(each.name)] for each in same if _seeds(kept, each) & _seeds(source, run)]
    if source is kept or not seen:
        return made
    return replace(made, fixed=tuple(each for each in made.fixed if any(each in was.fixed for was in seen)))


def _experiment(run: Run) -> tuple[str, dict[str, str]]:
    return run.scenario if isinstance(run, LabRun) else run.function, run.settings


def _seeds(evidence: Evidence, run: Run) -> set[int]:
    return {seed for name, arm in evidence.arms.items() if name.startswith(run.arm("")) for seed in arm.seeds}
