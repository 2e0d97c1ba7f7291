"""From a result's records to its summary."""

from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from cachebed.analysis.assessment import Assessment, StudyFigures, assess, table_for
from cachebed.analysis.failures import describe_failures
from cachebed.analysis.judge import Judge
from cachebed.analysis.machines import machine_names, machine_notes
from cachebed.analysis.problems import NOT_RUN, RECORDS, Problem
from cachebed.analysis.summary import RunSummary
from cachebed.analysis.timing import over_repeats
from cachebed.analysis.validity import TIMING
from cachebed.metrics.values import ArmSummary
from cachebed.results.reading import ArmRun, Result
from cachebed.results.records import Manifest
from cachebed.scenario.claims import Claim, Measure
from cachebed.scenario.plan import VIRTUAL


def summarise(result: Result, studies: Sequence[StudyFigures]) -> RunSummary:
    manifest = result.manifest
    assessed = {result.label(run): assess(run, manifest, studies) for run in result.runs}
    problems = {
        name: _problems(result, name, assessed) for name in (*manifest.arms, *manifest.twins.values())
    }
    with_twins = {
        name: problems[name] + problems.get(manifest.twins.get(name, ""), []) for name in result.repeats
    }

    def summary_of(name: str, runs: Sequence[ArmRun]) -> ArmSummary:
        own = {run.plan.seed: assessed[result.label(run)] for run in runs}
        return ArmSummary(
            {seed: each.figures for seed, each in own.items()},
            table_for(runs[0].plan, studies),
            over_repeats([each.timing for each in own.values()]),
            has_free_cpu=manifest.engine == VIRTUAL,
            # Lateness spoils only the claims whose own figures it moved.
            is_trusted=all(each.check == TIMING for each in with_twins.get(name, ())),
        )

    arms = {name: summary_of(name, result.counted(name)) for name in result.repeats}
    finished = {name: [run for run in runs if run.complete] for name, runs in result.twins.items()}
    claims = _asked_for(manifest)
    notes = _notes(result) + [note for each in assessed.values() for note in each.notes]
    if left_out := len(manifest.claims) - len(claims):
        notes.append(f"Claims left out, as they need arms that were not asked for: {left_out}.")
    notes += [*(warning for study in studies for warning in study.warnings()), *machine_notes(result)]
    return RunSummary(
        engine=manifest.engine,
        problems=[problem for own in problems.values() for problem in own],
        invalid_tries=result.invalid_tries,
        arms=arms,
        claims=list(map(Judge(arms, lambda _: manifest.engine, manifest.as_in_paper).verdict, claims)),
        notes=list(dict.fromkeys(notes)),
        manifest=manifest,
        twins={name: summary_of(name, runs) for name, runs in finished.items() if runs},
        invalid={name for name, own in with_twins.items() if own},
        checks={label: each.checks for label, each in assessed.items()},
        machines=machine_names(result),
    )


def _asked_for(manifest: Manifest) -> list[Claim]:
    """Without the claims, and the controls, that need an arm which the user left out."""

    def has_arms(measure: Measure) -> bool:
        return all(used.arm in manifest.arms for used in measure.figures())

    return [
        claim if claim.control and has_arms(claim.control.measure) else replace(claim, control=None)
        for claim in manifest.claims
        if has_arms(claim.measure)
    ]


def _problems(result: Result, name: str, assessed: Mapping[str, Assessment]) -> list[Problem]:
    labels = [result.label(run) for run in result.runs if run.plan.arm == name]
    problems = [
        Problem(label, check.name, check.text)
        for label in labels
        for check in assessed[label].checks
        if not check.passed
    ]
    damaged = result.damaged.get(name, [])
    advice = "so that run enters no figure. To make it again, delete its folder and use --resume"
    problems += (Problem(name, RECORDS, f"{why}, {advice}") for why in damaged)
    if missing := result.manifest.repeats - len(labels) - len(damaged):
        what = f"{missing} of its repeats {'was' if missing == 1 else 'were'}" if labels else "it was"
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
