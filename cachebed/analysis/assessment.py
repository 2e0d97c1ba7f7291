"""One run's figures, their timing errors and its checks. A report and a retry both go by these."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

from cachebed.analysis.figures import arm_figures
from cachebed.analysis.problems import RECORDS
from cachebed.analysis.summary_json import RESERVED
from cachebed.analysis.timing import EXACT, Timing, timing_of
from cachebed.analysis.validity import Check, check_validity
from cachebed.metrics import core
from cachebed.metrics.figures import Figures
from cachebed.metrics.table import Metric, MetricTable
from cachebed.results.integrity import DamagedError
from cachebed.results.reading import ArmRun
from cachebed.results.records import Manifest
from cachebed.scenario.plan import Plan

_IN_GENERAL = (core.HIT_RATIO, core.BYTE_HIT_RATIO, core.ERRORS, core.LATENCY.p50, core.LATENCY.p95)
OF_FAULTS = (core.RECOVERY_TIME, core.ERRORS)


class StudyFigures:
    """The measuring half of a study."""

    table = MetricTable()
    # The metrics that its findings quote. If it names any, all its figures get timing errors.
    rests_on: Sequence[Metric] = ()

    def figures(self, run: ArmRun) -> Figures:
        return {}

    def warnings(self) -> list[str]:
        """What has gone wrong with the study itself so far."""
        return []


class Assessment(NamedTuple):
    figures: Figures
    timing: Timing
    checks: list[Check]
    notes: list[str]


def table_for(plan: Plan, studies: Iterable[StudyFigures]) -> MetricTable:
    """Every metric that the arm can have."""
    layout = plan.layout
    links = [name for name, link in layout.links.items() if link.watched]
    names = MetricTable(
        LINK=links, CAPTURE=list(layout.links), HOST=list(layout.nodes), CLASS=list(plan.classes)
    )
    return reduce(or_, [core.CORE, *(study.table for study in studies), names])


def assess(run: ArmRun, manifest: Manifest, studies: Sequence[StudyFigures]) -> Assessment:
    if run.plan.arm not in manifest.arms:  # a twin, whose lateness counts in its arms' figures
        return Assessment(arm_figures(run), EXACT, check_validity(run), [])
    found = _measure(run, studies)
    timed = [study for study in studies if study.rests_on]
    ours = _measure(run, timed) if len(timed) < len(studies) else found
    needed = _needed(run, manifest, timed)
    timing = timing_of(run, ours.figures, lambda other: _measure(other, timed).figures, needed)
    return found._replace(timing=timing, checks=check_validity(run, timing) + found.checks)


def _needed(run: ArmRun, manifest: Manifest, studies: Sequence[StudyFigures]) -> list[str]:
    """The figures that the findings and the claims rest on, as shell patterns."""
    metrics = [metric for study in studies for metric in study.rests_on]
    if manifest.own_studies or not (metrics or run.plan.timeline.faults):
        metrics += _IN_GENERAL
    if run.plan.timeline.faults and not studies:
        metrics += OF_FAULTS
    claimed = (used for claim in manifest.claims for used in claim.measure.figures())
    return [*(each.at("*").name for each in metrics), *(u.path for u in claimed if u.arm == run.plan.arm)]


def _measure(run: ArmRun, studies: Sequence[StudyFigures]) -> Assessment:
    """With a note wherever a study's figure would take the place of one of ours."""
    figures, checks, notes = dict(arm_figures(run)), [], list[str]()
    ours = {*figures, *RESERVED}
    for study in studies if run.measured_requests else ():
        try:
            theirs = study.figures(run)
        except DamagedError as error:
            checks.append(Check(RECORDS, False, f"{error}, so the figures that rest on it are left out"))
            continue
        figures |= {key: value for key, value in theirs.items() if key not in ours}
        taken = (key for key in theirs if key in ours)
        notes += (
            f"A study's figure {key} is left out, as cachebed has a figure of that name." for key in taken
        )
    return Assessment(figures, EXACT, checks, notes)
