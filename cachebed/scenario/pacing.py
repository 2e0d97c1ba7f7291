"""The plan of a run whose load is scaled, or lasts longer than its schedule, which clients then repeat."""

from bisect import bisect_left
from dataclasses import dataclass, fields, replace
from itertools import pairwise
from math import ceil

import msgspec

from cachebed.scenario.plan import Plan
from cachebed.workloads.load import MAX_DURATION_S, MAX_REQUESTS, Load
from cachebed.workloads.schedule import Schedule, Source, Traffic
from cachebed.workloads.supply import too_many
from nodes.client.pace import Demand, Pace
from nodes.client.records import PLAIN
from nodes.errors import UsageError

_NEAR_S = 1e-5  # times are rounded, so a request this near the end may be sent or not


@dataclass(frozen=True, kw_only=True)
class Repeated(Schedule):
    """Its requests are those of one lap."""

    lap_s: float


@dataclass(frozen=True)
class Lasting:
    """A workload that is cut short or repeated, to last so long."""

    workload: Traffic
    duration_s: float

    def describe(self) -> str:
        return self.workload.describe()

    def replaying(self, trace: Source) -> "Lasting":
        return replace(self, workload=self.workload.replaying(trace))

    def schedule(self, seed: int) -> Schedule:
        return lasting(self.workload.schedule(seed), self.duration_s)


def lasting(lap: Schedule, duration_s: float) -> Repeated:
    if not 0 < duration_s <= MAX_DURATION_S:
        raise UsageError(f"a load may last over 0 s and up to {MAX_DURATION_S:,} s, not {duration_s:g} s")
    same = {each.name: getattr(lap, each.name) for each in fields(Schedule)}
    warmup_s = lap.warmup_s if 2 * lap.warmup_s <= duration_s else 0.0
    return replace(Repeated(**same, lap_s=lap_of(lap)), duration_s=duration_s, warmup_s=warmup_s)


def lap_of(schedule: Schedule) -> float:
    return schedule.lap_s if isinstance(schedule, Repeated) else schedule.duration_s


def is_paced(plan: Plan, schedule: Schedule) -> bool:
    return bool(plan.by_hand or plan.timeline.demands or isinstance(schedule, Repeated))


def demands_of(plan: Plan) -> list[Demand]:
    """With the end, unless that is to come by hand."""
    planned = [each for each in plan.timeline.demands if each.at_s < plan.duration_s]
    return planned if plan.by_hand else [*planned, Demand(plan.duration_s, ends=True)]


def paced(plan: Plan, schedule: Schedule) -> Plan:
    """With the requests and the load that the clients will make of the schedule."""
    pace, lap_s, requests = Pace(demands_of(plan)), lap_of(schedule), schedule.requests
    end = pace.position(plan.duration_s)
    if end / lap_s * len(requests) > MAX_REQUESTS * 1.1:
        raise too_many()
    of_users = {each for user in schedule.users for ids, _ in user.pages for each in ids}
    # A page that has begun is loaded whole.
    begins = [requests[n if each.page is None else each.page].at_s for n, each in enumerate(requests)]
    ids = certain = asked = 0
    for lap in range(ceil(end / lap_s)):
        left = end - lap * lap_s
        possible = [n for n, at_s in enumerate(begins) if at_s < left + _NEAR_S]
        ids = lap * len(requests) + possible[-1] + 1 if possible else ids
        certain += sum(n not in of_users and begins[n] < left - _NEAR_S for n in possible)
        asked += sum(schedule.manners.get(n, PLAIN).part_of(requests[n].wanted) for n in possible)
    if not ids:
        raise UsageError(f"the load ends at {plan.duration_s:g} s, before its first request")
    load = _scaled(schedule.load, lap_s, pace, [each.at_s for each in demands_of(plan)])
    # A release's figures take it to go out once, at its own time.
    counts = {"requests": ids, "user_requests": ids - certain, "asked_bytes": asked}
    return msgspec.structs.replace(plan, load=load, release=None, **counts)


def _scaled(load: Load, lap_s: float, pace: Pace, changes: list[float]) -> Load:
    lines, end_s = load.stretches(), changes[-1]
    ends = [line.end_s for line in lines]
    laps = range(ceil(pace.position(end_s) / lap_s))
    corners = (pace.time_of(lap * lap_s + min(at_s, lap_s)) for lap in laps for at_s in (0.0, *ends))
    points: list[tuple[float, float]] = []
    for times in pairwise(sorted({0.0, *changes, *(round(at_s, 6) for at_s in corners if at_s < end_s)})):
        lap, middle = divmod(pace.position(sum(times) / 2), lap_s)
        start_s, stop_s, low, high = lines[min(bisect_left(ends, middle), len(lines) - 1)]
        for at_s in times:
            share = min(1.0, max(0.0, (pace.position(at_s) - lap * lap_s - start_s) / (stop_s - start_s)))
            points.append((at_s, (low + (high - low) * share) * pace.factor(sum(times) / 2)))
    return Load(load.unit, tuple(points)) if any(rate for _, rate in points) else load
