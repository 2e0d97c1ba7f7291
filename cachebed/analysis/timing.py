"""How far timing may have moved each figure of a run, and whether the machine's part in that matters.

Every figure is worked out twice more: without the lateness that was measured, and with congestion a little
slower. The differences make its timing error. So a study's figures get theirs without knowing of it.
`benchmarks/noise.py` checks the errors against quiet runs.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from cachebed.analysis.figures import Figures
from cachebed.analysis.lateness import hindered_requests, lost_share, without_lateness
from cachebed.analysis.repeats import numbers_in
from cachebed.analysis.scatter import SLOWER, by_chance, congested, with_slower_congestion
from cachebed.results.reading import ArmRun
from cachebed.scenario.plan import MININET

TIME_SHARE, OTHER_SHARE = 0.2, 0.1  # of its value, up to which the machine's part leaves a figure sound
LEAST_MS, LEAST_RECOVERY_S, LEAST_SHARE = 2.0, 2.0, 0.01  # smaller errors than these never matter
_EXACT = (
    "requests",
    "requested_bytes",
    "corrupt",
    "violations",
    "*at_s",
    "*until_s",
    "*.steps.*.load_bps",
    "*.peak_load_bps",
)
_FAILURES = ("errors", "*.failed", "*retried")
_COUNTS_OF_REQUESTS = (*_FAILURES, "outdated", "outcomes.*")
_OF_CAPACITY = ("*_bps", "*.times_capacity", "*.utilisation", "links.*.bytes*", "wire_bytes")


class Error(NamedTuple):
    value: float | None
    machine: float  # infinite if lateness decides whether there is a figure at all
    scatter: float
    is_sound: bool


class Timing(NamedTuple):
    errors: dict[str, Error]  # by the figure's path; one that is left out has none
    spoilt: list[str]  # the unsound figures that a finding or a claim rests on


EXACT = Timing({}, [])


def timing_of(
    run: ArmRun, figures: Figures, figures_of: Callable[[ArmRun], Figures], needed: Sequence[str]
) -> Timing:
    """`needed` are paths, in which * stands for anything."""
    if run.plan.engine != MININET or not run.measured_requests:
        return EXACT
    measured, punctual = dict(numbers_in(figures)), dict(numbers_in(figures_of(without_lateness(run))))
    crowded, lost, hindered = float(congested(run).mean()), lost_share(run), hindered_requests(run)
    slower = dict(numbers_in(figures_of(with_slower_congestion(run)))) if crowded else measured
    errors = {path: Error(None, math.inf, 0.0, False) for path in punctual.keys() - measured.keys()}
    for path, value in measured.items():
        if _is_among(path, _EXACT):
            continue
        by_congestion = abs(slower.get(path, value) - value)
        # Time that is lost also slows a congested link, and takes from what a link can carry.
        machine = abs(punctual.get(path, math.inf) - value) + by_congestion * lost / SLOWER
        machine += abs(value) * lost / 2 if _is_among(path, _OF_CAPACITY) else 0
        machine += min(value, hindered) if _is_among(path, _FAILURES) else 0
        is_count = _is_among(path, _COUNTS_OF_REQUESTS)
        scatter = by_congestion + (
            math.sqrt(value) * (1 + crowded) if is_count else by_chance(path, value, crowded)
        )
        if machine or scatter:
            tolerance = _tolerance(path, value, len(run.measured) if is_count else 1)
            errors[path] = Error(value, machine, scatter, machine <= tolerance)
    unsound = sorted(path for path, error in errors.items() if not error.is_sound)
    spoilt = dict.fromkeys(path for pattern in needed for path in unsound if fnmatchcase(path, pattern))
    return Timing(errors, list(spoilt))


def over_repeats(timings: Sequence[Timing]) -> Figures:
    """For an arm's entry in summary.json. Scatter averages out over repeats, and lateness does not."""
    by_path: dict[str, list[Error]] = {}
    for path, error in (each for timing in timings for each in timing.errors.items()):
        by_path.setdefault(path, []).append(error)
    totals = {
        path: sum(each.machine + each.scatter / math.sqrt(len(timings)) for each in errors) / len(timings)
        for path, errors in by_path.items()
    }
    return {
        "timing_errors": {path: float(f"{total:.3g}") for path, total in totals.items() if total < math.inf},
        "unsound": [path for path, errors in by_path.items() if not all(each.is_sound for each in errors)],
    }


def machine_parts(timings: Sequence[Timing]) -> dict[str, float]:
    """Their means, for judging claims: an interval shows the rest. Infinite if a figure is not sound."""
    parts: dict[str, float] = {}
    for path, error in (each for timing in timings for each in timing.errors.items()):
        parts[path] = parts.get(path, 0) + (error.machine / len(timings) if error.is_sound else math.inf)
    return parts


def _is_among(path: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(path, pattern) for pattern in patterns)


def _tolerance(path: str, value: float, whole: int) -> float:
    keys = path.split(".")
    if any(key.endswith("_ms") for key in keys):
        return max(TIME_SHARE * abs(value), LEAST_MS)
    if keys[-1].endswith("_s"):
        return max(TIME_SHARE * abs(value), LEAST_RECOVERY_S if keys[0] == "faults" else LEAST_MS / 1000)
    return max(OTHER_SHARE * abs(value), LEAST_SHARE * whole)
