"""One run's figures, their timing errors and its checks. A report and a retry both go by these."""

from collections.abc import Sequence
from typing import NamedTuple

from cachebed.analysis.figures import Figures, arm_figures
from cachebed.analysis.repeats import OVER_REPEATS
from cachebed.analysis.timing import EXACT, Timing, timing_of
from cachebed.analysis.validity import Check, check_validity
from cachebed.results.reading import ArmRun
from cachebed.results.records import Manifest
from cachebed.scenario.study import Study

_IN_GENERAL = ("hit_ratio", "byte_hit_ratio", "errors", "latency_ms.p50", "latency_ms.p95")
_OF_FAULTS = ("faults.*.recovery_s", "errors")
_OF_THE_SUMMARY = (*OVER_REPEATS, "without_cpu", "timing_errors", "unsound")


class Assessment(NamedTuple):
    figures: Figures
    timing: Timing
    checks: list[Check]
    notes: list[str]


def assess(run: ArmRun, manifest: Manifest, studies: Sequence[Study]) -> Assessment:
    if run.plan.arm not in manifest.arms:  # a twin, whose lateness counts in its arms' figures
        return Assessment(arm_figures(run), EXACT, check_validity(run), [])
    figures, notes = _figures(run, studies)
    timed = [study for study in studies if study.rests_on]
    ours = _figures(run, timed)[0] if len(timed) < len(studies) else figures
    timing = timing_of(run, ours, lambda other: _figures(other, timed)[0], _needed(run, manifest, timed))
    return Assessment(figures, timing, check_validity(run, timing), notes)


def _needed(run: ArmRun, manifest: Manifest, studies: Sequence[Study]) -> list[str]:
    """The figures that the findings and the claims rest on."""
    paths = [path for study in studies for path in study.rests_on]
    if manifest.own_studies or not (paths or run.plan.timeline.faults):
        paths += _IN_GENERAL
    if run.plan.timeline.faults and not studies:
        paths += _OF_FAULTS
    claimed = (used for claim in manifest.claims for used in claim.measure.figures())
    return [*paths, *(used.path for used in claimed if used.arm == run.plan.arm)]


def _figures(run: ArmRun, studies: Sequence[Study]) -> tuple[Figures, list[str]]:
    """With a note wherever a study's figure would take the place of one of ours."""
    figures, notes = arm_figures(run), []
    ours = {*figures, *_OF_THE_SUMMARY}
    for study in studies if run.measured_requests else ():
        for key, value in study.figures(run).items():
            if key in ours:
                notes.append(f"A study's figure {key} is left out, as cachebed has a figure of that name.")
            else:
                figures[key] = value
    return figures, notes
