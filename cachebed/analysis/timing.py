"""How far timing may have moved each figure of a run, and whether the machine's part in that matters.

Every figure is worked out twice more: without the lateness that was measured, and with congestion a little
slower. The differences make its timing error. So a study's figures get theirs without knowing of it.
`benchmarks/noise.py` checks the errors against quiet runs.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from cachebed.analysis.lateness import hindered_requests, lost_share, without_lateness
from cachebed.analysis.scatter import SLOWER, by_chance, congested, with_slower_congestion
from cachebed.metrics.figures import Figures, numbers_in
from cachebed.metrics.values import TimingError
from cachebed.results.reading import ArmRun
from cachebed.scenario.plan import MININET

TIME_SHARE, OTHER_SHARE = 0.2, 0.1  # of its value, up to which the machine's part leaves a figure sound
LEAST_MS, LEAST_RECOVERY_S, LEAST_SHARE = 2.0, 2.0, 0.01  # smaller errors than these never matter
_EXACT = (
    "requests",
    "requested_bytes",
    "pages",
    "classes.*.requests",
    "classes.*.requested_bytes",
    "classes.*.pages",
    "corrupt",
    "violations",
    "*at_s",
    "*until_s",
    "*.steps.*.load_bps",
    "*.peak_load_bps",
)
_FAILURES = ("*errors", "*.failed", "*retried")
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
    measured, punctual = numbers_in(figures), numbers_in(figures_of(without_lateness(run)))
    crowded, lost, hindered = float(congested(run).mean()), lost_share(run), hindered_requests(run)
    slower = numbers_in(figures_of(with_slower_congestion(run))) if crowded else measured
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


def over_repeats(timings: Sequence[Timing]) -> dict[str, TimingError]:
    """By path. Scatter averages out over repeats, and lateness does not."""
    combined, count = {}, len(timings)
    for path in dict.fromkeys(path for timing in timings for path in timing.errors):
        errors = [timing.errors[path] for timing in timings if path in timing.errors]
        total = sum(each.machine + each.scatter / math.sqrt(count) for each in errors) / count
        lateness, is_sound = sum(each.machine / count for each in errors), all(e.is_sound for e in errors)
        combined[path] = TimingError(float(f"{total:.3g}") if total < math.inf else 0.0, lateness, is_sound)
    return combined


def _is_among(path: str, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(path, pattern) for pattern in patterns)


def _tolerance(path: str, value: float, whole: int) -> float:
    keys = path.split(".")
    if any(key.endswith("_ms") for key in keys):
        return max(TIME_SHARE * abs(value), LEAST_MS)
    if keys[-1].endswith("_s") and not path.endswith("_per_s"):
        return max(TIME_SHARE * abs(value), LEAST_RECOVERY_S if keys[0] == "faults" else LEAST_MS / 1000)
    return max(OTHER_SHARE * abs(value), LEAST_SHARE * whole)
