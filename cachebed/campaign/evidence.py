"""From the runs in a paper's folder to the evidence on that paper."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path

import msgspec

from cachebed.analysis.problems import said_once
from cachebed.analysis.summary import RunSummary
from cachebed.campaign.simulating import simulated_in
from cachebed.metrics.values import ArmSummary
from cachebed.papers.case import Case
from cachebed.papers.evidence import ArmEvidence, Evidence, wanted_by
from cachebed.papers.model import LabRun, Planned, SimulatorRun
from cachebed.papers.parts import parts_of, run_of
from cachebed.report.engines import WHERE
from cachebed.results.folder import read_stored, write_json
from cachebed.results.records import EVENTS, EVIDENCE, MANIFEST, PAPER, Manifest
from cachebed.scenario.plan import MININET
from cachebed.simulation.cores import outcomes
from nodes.cores import usable_cores

_Wanted = Mapping[str, Collection[str]]
_KEPT = "kept-figures.json"
_MEMORY_OVER_RECORDS = 10


class _RunEvidence(msgspec.Struct, frozen=True):
    arms: dict[str, ArmEvidence] = {}
    problems: list[str] = []
    machine: dict[str, str] = {}
    invalid_tries: int = 0
    made_from: list[str] = []  # tells whether the records, or the figures wanted, have changed since


def case_in(folder: Path, publish_run: Callable[[Path], RunSummary], afresh: bool, jobs: int | None) -> Case:
    """A run's analysis can take minutes. It is made again only if its records have changed, or `afresh`."""
    planned = read_stored(folder, PAPER, Planned)
    paper, notes, found = planned.paper, [], {}

    def was_asked_for(name: str) -> bool:
        return not planned.made or name in planned.made or run_of(name) in planned.made

    if left_out := [run.name for run in (*paper.runs, paper.confirmation) if not was_asked_for(run.name)]:
        notes.append(f"These runs were not asked for: {', '.join(left_out)}.")
    wanted, parts = wanted_by(paper), [part for part in parts_of(paper) if was_asked_for(part.run.name)]
    simulations = [run for run in paper.runs if isinstance(run, SimulatorRun) and was_asked_for(run.name)]
    made = {run.name: run for run, _ in parts if (folder / run.name / MANIFEST).exists()}
    tasks = [partial(_of_lab, run, folder / name, wanted, publish_run, afresh) for name, run in made.items()]
    largest = max((_bytes_to_analyse(folder / name) for name in made), default=0)
    with outcomes(tasks, jobs or usable_cores(), largest) as of_runs:
        analysed = dict(zip(made, of_runs, strict=True))
    for run, engine in parts:
        if run.name in analysed:
            found[run.name] = analysed[run.name]
        elif engine == MININET:
            notes.append(f"No point has been confirmed {WHERE[engine]}.")
        else:
            found[run.name] = _RunEvidence(problems=["it was not run"])
    for each in simulations:
        if part := _of_simulator(each, folder / each.name, wanted):
            found[each.name] = part
        elif each.needs_trace:
            notes.append(f"Run {each.name} is left out, as it needs a log: give one with --trace.")
        else:
            found[each.name] = _RunEvidence(problems=["it was not run"])
    machines = [each.machine for each in found.values() if each.machine]
    evidence = Evidence(
        command=planned.command,
        runs=(*(part.run for part in parts), *simulations),
        machines=[each for index, each in enumerate(machines) if each not in machines[:index]],
        problems=[f"{name}: {problem}" for name, each in found.items() for problem in each.problems],
        notes=notes,
        invalid_tries=sum(each.invalid_tries for each in found.values()),
        made=planned.made,
        arms={name: arm for each in found.values() for name, arm in each.arms.items()},
    )
    write_json(folder / EVIDENCE, evidence)
    return Case(paper, evidence)


def _bytes_to_analyse(place: Path) -> int:
    return _MEMORY_OVER_RECORDS * sum(file.stat().st_size for file in place.rglob("*") if file.is_file())


def _of_lab(
    run: LabRun, place: Path, wanted: _Wanted, publish_run: Callable[[Path], RunSummary], afresh: bool
) -> _RunEvidence:
    manifest = read_stored(place, MANIFEST, Manifest)
    journals = sorted(place.glob(f"arms/*/*/{EVENTS}"))
    made_from = [f"{file.relative_to(place)} {file.stat().st_mtime_ns}" for file in journals]
    made_from += [f"{arm} {manifest.repeats} {sorted(wanted.get(run.arm(arm), ()))}" for arm in manifest.arms]
    if not afresh and (kept := _kept_in(place)).made_from == made_from:
        return kept
    summary = publish_run(place)
    arms = {
        run.arm(name): ArmEvidence.of(arm, paths, name not in summary.invalid)
        for name, arm in summary.arms.items()
        if (paths := wanted.get(run.arm(name)))
    }
    problems = said_once(summary.problems)
    part = _RunEvidence(arms, problems, manifest.machine, summary.invalid_tries, made_from)
    write_json(place / _KEPT, part)
    return part


def _kept_in(place: Path) -> _RunEvidence:
    try:
        return msgspec.json.decode((place / _KEPT).read_bytes(), type=_RunEvidence)
    except (OSError, msgspec.DecodeError):
        return _RunEvidence()


def _of_simulator(run: SimulatorRun, place: Path, wanted: _Wanted) -> _RunEvidence | None:
    seeds = simulated_in(place)
    names = [arm for arm in (seeds[0].arms if seeds else ()) if run.arm(arm) in wanted]
    arms = {
        run.arm(arm): ArmEvidence.of(
            ArmSummary({each.seed: each.arms.get(arm, {}) for each in seeds}), wanted[run.arm(arm)], True
        )
        for arm in names
    }
    return _RunEvidence(arms) if seeds else None
