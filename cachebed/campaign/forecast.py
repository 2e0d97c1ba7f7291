"""How long jobs will take."""

import heapq
from collections.abc import Iterable

from cachebed.scenario.plan import Plan

_LAB_S, _LAB_S_PER_SERVICE = 3.0, 0.15  # to build a lab, measure its links and start its processes
_VIRTUAL_START_S = 1.0
VIRTUAL_REQUESTS_PER_S = 600  # on one core; the systems lie within a factor of about three of it


def guess_s(plan: Plan, real_time: bool, requests_per_s: float = VIRTUAL_REQUESTS_PER_S) -> float:
    if real_time:
        return plan.duration_s + _LAB_S + _LAB_S_PER_SERVICE * len(plan.services)
    return _VIRTUAL_START_S + plan.requests / requests_per_s


def time_to_end(lengths_s: Iterable[float], slots: int) -> float:
    """When the last ends, if each is started in turn as soon as one of the slots is free."""
    free_at = [0.0] * max(1, slots)
    for length in lengths_s:
        heapq.heapreplace(free_at, free_at[0] + length)
    return max(free_at)


def roughly(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:,.1f} h"
