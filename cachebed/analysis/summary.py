"""The content of summary.json."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from cachebed.analysis.assessment import Assessment, assess
from cachebed.analysis.engines import without_cpu
from cachebed.analysis.failures import describe_failures
from cachebed.analysis.figures import Figures
from cachebed.analysis.problems import NOT_RUN, Problem, listing
from cachebed.analysis.repeats import combine, paired_differences
from cachebed.analysis.timing import machine_parts, over_repeats
from cachebed.analysis.validity import TIMING, Check
from cachebed.analysis.verdicts import for_a_paper, judge
from cachebed.results.reading import ArmRun, Result
from cachebed.results.records import FORMAT
from cachebed.scenario.study import Study

Summary = dict[str, Any]


class Analysed(NamedTuple):
    summary: Summary
    by_seed: dict[str, dict[int, Figures]]  # for each arm
    invalid: set[str]  # the arms whose figures are in doubt
    checks: dict[str, list[Check]]  # by the run's label


def summarise(result: Result, studies: Sequence[Study]) -> Summary:
    return analyse(result, studies).summary


def analyse(result: Result, studies: Sequence[Study]) -> Analysed:
    manifest = result.manifest
    every = result.repeats | result.twins
    assessed = {
        name: {run.plan.seed: assess(run, manifest, studies) for run in runs} for name, runs in every.items()
    }
    problems = {
        name: _problems(result, name, every.get(name, []), assessed.get(name, {}))
        for name in (*manifest.arms, *manifest.twins.values())
    }
    with_twins = {
        name: problems[name] + problems.get(manifest.twins.get(name, ""), []) for name in result.repeats
    }
    counted = {name: _counted(result.counted(name), assessed[name]) for name in result.repeats}
    notes = _notes(result) + [
        note for own in counted.values() for each in own.values() for note in each.notes
    ]
    figures = {name: {seed: each.figures for seed, each in own.items()} for name, own in counted.items()}
    arms = {name: combine(by_seed) for name, by_seed in figures.items()}
    twins = {
        name: combine({run.plan.seed: assessed[name][run.plan.seed].figures for run in runs if run.complete})
        for name, runs in result.twins.items()
        if any(run.complete for run in runs)
    }
    for arm in (*arms.values(), *twins.values()):
        arm["without_cpu"] = without_cpu(arm, manifest.engine)
    timings = {name: [each.timing for each in own.values()] for name, own in counted.items()}
    arms = {name: arm | over_repeats(timings[name]) for name, arm in arms.items()}
    baseline, *others = list(arms) or [""]
    chosen = [c for c in manifest.claims if all(used.arm in manifest.arms for used in c.measure.figures())]
    if left_out := len(manifest.claims) - len(chosen):
        notes.append(f"Claims left out, as they need arms that were not asked for: {left_out}.")
    # Lateness spoils only the claims whose own figures it moved.
    broken = {name for name, own in with_twins.items() if any(each.check != TIMING for each in own)}
    errors = {name: machine_parts(own) for name, own in timings.items()}
    claims = [judge(claim, figures, broken, manifest.engine, errors) for claim in chosen]
    summary = {
        "format": FORMAT,
        "scenario": manifest.scenario,
        "engine": manifest.engine,
        "seed": manifest.seed,
        "repeats": manifest.repeats,
        **listing([problem for own in problems.values() for problem in own]),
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
    checks = {
        result.label(run): assessed[name][run.plan.seed].checks
        for name, runs in every.items()
        for run in runs
    }
    return Analysed(summary, figures, {name for name, own in with_twins.items() if own}, checks)


def _problems(
    result: Result, name: str, runs: Sequence[ArmRun], assessed: Mapping[int, Assessment]
) -> list[Problem]:
    problems = [
        Problem(result.label(run), check.name, check.text)
        for run in runs
        for check in assessed[run.plan.seed].checks
        if not check.passed
    ]
    if missing := result.manifest.repeats - len(runs):
        what = f"{missing} of its repeats {'was' if missing == 1 else 'were'}" if runs else "it was"
        problems.append(Problem(name, NOT_RUN, f"{what} not run, as the run ended before its turn"))
    return problems


def _notes(result: Result) -> list[str]:
    notes = [note for run in result.arms.values() for note in run.plan.notes]
    for runs in result.repeats.values():
        worst = max(runs, key=lambda run: run.measured.failed.sum())
        # Where every request failed, that is among the problems already.
        if not worst.measured.failed.all() and (failures := describe_failures(worst)):
            notes.append(f"In {result.label(worst)}, {failures}")
    return notes


def _counted(runs: Sequence[ArmRun], assessed: Mapping[int, Assessment]) -> dict[int, Assessment]:
    """A repeat that measured no request enters no mean, unless there is no other."""
    measured = [run for run in runs if run.measured_requests] or runs
    return {run.plan.seed: assessed[run.plan.seed] for run in measured}
