"""Whether an overload outlasted its cause: offered load beside useful work, before the first fault and after.

An arm copes in a window of time if nearly all the attempts that are due in it succeed. Then retries add
nothing to the load, and nothing keeps an overload going.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachebed.analysis.figures import ratio
from cachebed.analysis.series import bin_width
from cachebed.metrics.figures import Figures
from cachebed.results.reading import ArmRun, Floats

WINDOW_S, COPING = 5.0, 0.95


class _Attempts(NamedTuple):
    at_s: Floats
    succeeded: NDArray[np.bool_]
    is_first: NDArray[np.bool_]

    def window(self, start_s: float) -> "_Attempts":
        chosen = slice(*np.searchsorted(self.at_s, [start_s, start_s + WINDOW_S]))
        return _Attempts(self.at_s[chosen], self.succeeded[chosen], self.is_first[chosen])

    @property
    def copes(self) -> bool:
        return bool(len(self.at_s) and self.succeeded.mean() >= COPING)


def _attempts(run: ArmRun) -> _Attempts:
    rows = [(each.scheduled_s, not each.error, each.attempt == 1) for each in run.attempts]
    at_s, succeeded, is_first = np.array(rows, float).reshape(-1, 3).T
    return _Attempts(at_s, succeeded > 0, is_first > 0)


class Work(NamedTuple):
    """Attempts a second, by when they were due."""

    middle_s: Floats
    offered: Floats
    useful: Floats


def work_bin_s(run: ArmRun) -> float:
    return 2 * bin_width(run)  # the load's own chance would hide the trend in narrower ones


def work_over_time(run: ArmRun) -> Work:
    attempts, width = _attempts(run), work_bin_s(run)
    # One edge is at the first fault, so that no bin mixes before and after.
    edges = np.arange(_first_fault_s(run) % width, run.reached_s + 1e-9, width)
    offered, useful = (
        np.histogram(each, edges)[0] / width for each in (attempts.at_s, attempts.at_s[attempts.succeeded])
    )
    return Work(edges[:-1] + width / 2, offered, useful)


def _first_fault_s(run: ArmRun) -> float:
    return min((fault.at_s for fault in run.plan.timeline.faults), default=0.0)


def storm_figures(run: ArmRun) -> Figures:
    attempts, plan, fault_s = _attempts(run), run.plan, _first_fault_s(run)
    # An attempt that is under way when the load ends has it easier, and one at the fault is harmed by it.
    timeout_s = max(browser.timeout for browser in plan.classes.values() or [plan.browser])
    starts = np.arange(run.reached_s - timeout_s - WINDOW_S, fault_s, -0.5)[::-1]
    if fault_s < WINDOW_S + timeout_s or not len(starts):
        return {"outcome": "too-short"}
    before, last = attempts.window(fault_s - timeout_s - WINDOW_S), attempts.window(starts[-1])
    failing = [start for start in starts if not attempts.window(start).copes]
    outcome = "overloaded-before" if not before.copes else "back" if last.copes else "stuck"
    return {
        "outcome": outcome,
        "came_back": outcome == "back",
        "back_s": (round(failing[-1] + 0.5 - fault_s, 1) if failing else 0.0) if outcome == "back" else None,
        "load_per_s": next(line.rate for line in plan.load.stretches() if line.end_s > fault_s),
        "before": _work(before),
        "end": _work(last),
    }


def _work(window: _Attempts) -> Figures:
    return {
        "offered_per_s": len(window.at_s) / WINDOW_S,
        "useful_per_s": float(window.succeeded.sum() / WINDOW_S),
        "useful_share": ratio(window.succeeded.sum(), len(window.at_s)),
        "amplification": ratio(len(window.at_s), window.is_first.sum()),
    }
