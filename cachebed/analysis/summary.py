"""The content of summary.json."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from cachebed.analysis.engines import without_cpu
from cachebed.analysis.failures import describe_failures
from cachebed.analysis.figures import Figures, arm_figures
from cachebed.analysis.repeats import OVER_REPEATS, combine, paired_differences
from cachebed.analysis.validity import check_validity
from cachebed.analysis.verdicts import for_a_paper, judge
from cachebed.results.reading import ArmRun, Result
from cachebed.results.records import FORMAT
from cachebed.scenario.study import Study

Summary = dict[str, Any]


class Analysed(NamedTuple):
    summary: Summary
    by_seed: dict[str, dict[int, Figures]]  # for each arm
    invalid: set[str]  # the arms whose figures are in doubt


def summarise(result: Result, studies: Sequence[Study]) -> Summary:
    return analyse(result, studies).summary


def analyse(result: Result, studies: Sequence[Study]) -> Analysed:
    manifest = result.manifest
    problems = {name: _problems(result, name, result.repeats.get(name, [])) for name in manifest.arms}
    problems |= {
        name: _problems(result, name, result.twins.get(name, [])) for name in manifest.twins.values()
    }
    invalid = {
        name for name in result.repeats if problems[name] or problems.get(manifest.twins.get(name, ""))
    }
    notes = _notes(result)
    figures = {name: _by_seed(result.counted(name), studies, notes) for name in result.repeats}
    arms = {name: combine(by_seed) for name, by_seed in figures.items()}
    twins = {
        name: combine({run.plan.seed: arm_figures(run) for run in runs if run.complete})
        for name, runs in result.twins.items()
        if any(run.complete for run in runs)
    }
    for arm in (*arms.values(), *twins.values()):
        arm["without_cpu"] = without_cpu(arm, manifest.engine)
    baseline, *others = list(arms) or [""]
    chosen = [c for c in manifest.claims if all(used.arm in manifest.arms for used in c.measure.figures())]
    if left_out := len(manifest.claims) - len(chosen):
        notes.append(f"Claims left out, as they need arms that were not asked for: {left_out}.")
    claims = [judge(claim, figures, invalid, manifest.engine) for claim in chosen]
    summary = {
        "format": FORMAT,
        "scenario": manifest.scenario,
        "engine": manifest.engine,
        "seed": manifest.seed,
        "repeats": manifest.repeats,
        "valid": not any(problems.values()),
        "problems": [problem for own in problems.values() for problem in own],
        "notes": list(dict.fromkeys(notes)),
        "invalid_tries": result.invalid_tries,
        "arms": arms,
        "twins": twins,
        "differences": [
            {"arm": name, "from": baseline, "figures": paired_differences(arms[baseline], arms[name])}
            for name in others
        ],
        "claims": [for_a_paper(claim, manifest.as_in_paper) for claim in claims],
    }
    return Analysed(summary, figures, invalid)


def _problems(result: Result, name: str, runs: Sequence[ArmRun]) -> list[str]:
    problems = [f"{result.label(run)}: {c.text}" for run in runs for c in check_validity(run) if not c.passed]
    if missing := result.manifest.repeats - len(runs):
        what = f"{missing} of its repeats {'was' if missing == 1 else 'were'}" if runs else "it was"
        problems.append(f"{name}: {what} not run, as the run ended before its turn")
    return problems


def _notes(result: Result) -> list[str]:
    notes = [note for run in result.arms.values() for note in run.plan.notes]
    for runs in result.repeats.values():
        worst = max(runs, key=lambda run: run.measured.failed.sum())
        # Where every request failed, that is among the problems already.
        if not worst.measured.failed.all() and (failures := describe_failures(worst)):
            notes.append(f"In {result.label(worst)}, {failures}")
    return notes


def _by_seed(runs: Sequence[ArmRun], studies: Sequence[Study], notes: list[str]) -> dict[int, Figures]:
    """A repeat that measured no request enters no mean, unless there is no other."""
    measured = [run for run in runs if run.measured_requests] or runs
    return {run.plan.seed: _figures(run, studies, notes) for run in measured}


def _figures(run: ArmRun, studies: Sequence[Study], notes: list[str]) -> Figures:
    """Adds to `notes` where a study's figure would take the place of one of ours."""
    figures = arm_figures(run)
    ours = {*figures, *OVER_REPEATS, "without_cpu"}
    for study in studies if run.measured_requests else ():
        for key, value in study.figures(run).items():
            if key in ours:
                notes.append(f"A study's figure {key} is left out, as cachebed has a figure of that name.")
            else:
                figures[key] = value
    return figures
