"""How long jobs will take."""

import heapq
from collections.abc import Iterable
from math import pow, sqrt

from cachebed.engines.virtual.wires import longest_run
from cachebed.scenario.plan import Plan
from cachebed.scenario.system import node_command
from topologies.shape import FRAME_BYTES

_LAB_S, _LAB_S_PER_SERVICE = 3.0, 0.15  # to build a lab, measure its links and start its processes
_PLAIN_PROXY = node_command("proxy")
# In virtual time, on one core. Caches that cooperate pass each request and each byte on among themselves.
_VIRTUAL_START_S, _REQUEST_S, _BYTE_S = 0.5, 5e-4, 3e-9
_RUN_OF_PACKETS_S, _RELAYED_RUN_S = 7e-5, 2.2e-4


def guess_s(plan: Plan, real_time: bool, requests_per_s: float | None = None) -> float:
    """`requests_per_s` is a speed that has been measured on this very run."""
    if real_time:
        return plan.duration_s + _LAB_S + _LAB_S_PER_SERVICE * len(plan.services)
    if requests_per_s:
        return _VIRTUAL_START_S + plan.requests / requests_per_s
    caches = [each for each in plan.services if each.role == "cache"]
    passes = 1 + sqrt(sum(each.command[: len(_PLAIN_PROXY)] != _PLAIN_PROXY for each in caches)) * 0.75
    work_s = plan.requests * _REQUEST_S + plan.asked_bytes * _BYTE_S
    packets_s = _runs_of_packets(plan, bool(caches)) * (_RELAYED_RUN_S if caches else _RUN_OF_PACKETS_S)
    return _VIRTUAL_START_S + passes * work_s + packets_s


def _runs_of_packets(plan: Plan, has_cache: bool) -> float:
    """Over the slowest link, which carries each object once for a cache, and as much as its rate allows."""
    shapes = [link.shapes[0] for link in plan.layout.links.values() if link.shapes[0].rate]
    if not (slowest := min(shapes, key=lambda shape: shape.rate or 0, default=None)):
        return 0
    most = (slowest.rate or 0) / 8 * (plan.duration_s + plan.browser.timeout)
    carried = min(plan.distinct_bytes if has_cache else plan.asked_bytes, most)
    # Runs are shorter while its queue is in use.
    return carried / FRAME_BYTES / pow(longest_run(slowest), 0.75)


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
