"""Declared faults, checked against a layout and made into timed actions."""

import math
from collections.abc import Collection, Iterator, Sequence
from random import Random
from typing import TypeVar

from cachebed.faults import kinds
from cachebed.faults.actions import (
    Action,
    Cut,
    FaultSpan,
    Fill,
    Flood,
    Order,
    Reshape,
    Signal,
    Timeline,
    Verb,
)
from cachebed.faults.demands import count_of, demand, download_ways, factor_of
from nodes.client.pace import Demand
from nodes.errors import UsageError
from nodes.units import format_rate, parse_duration, parse_rate, parse_share
from topologies.layout import Layout, matching
from topologies.paths import Paths
from topologies.shape import Shape

MAX_CROSS_TRAFFIC = 200e6  # bit/s
_SHORTEST_CHURN_MEAN_S = 0.1
_KIND_NAMES = {
    kinds.DiskFull: "disk-full",
    kinds.LinkDown: "link-down",
    kinds.CrossTraffic: "cross-traffic",
    kinds.ScaleLoad: "load",
}
_F = TypeVar("_F", bound=kinds.Fault)


def build_timeline(
    faults: Sequence[kinds.Fault], layout: Layout, served: Collection[str], seed: int
) -> Timeline:
    """`served` are the hosts on which this arm runs something; a fault on none of them is left out."""
    for fault in faults:
        if not isinstance(fault, kinds.Fault):
            raise UsageError(f"{fault!r} is not a fault")
    timeline = Timeline()
    faults = sorted(faults, key=lambda fault: _span(fault)[0])
    for fault in faults:
        at, until = _span(fault)
        match fault:
            case kinds.LinkDown() | kinds.Degrade():
                target = layout.link(fault.link).name
            case kinds.Partition():
                target = _listed(_sides(fault, layout)[0])
            case kinds.CrossTraffic():
                timeline.actions.append(flood := _flood(fault, layout))
                target = f"{flood.source} to {flood.sink}, {format_rate(flood.rate)}"
            case kinds.ScaleLoad():
                target = f"{factor_of(fault):g} times"
            case kinds.Downloads():
                target = f"{count_of(fault)} at once"
            case kinds.Operate():
                layout.address(fault.host)
                if fault.host not in served:
                    continue
                timeline.actions.append(order := _order(fault))
                target = " ".join(word for word in order.arguments if not word.startswith("-"))
            case _:
                hosts = [host for host in _matching(fault.hosts, layout) if host in served]
                if not hosts:
                    continue
                target = _listed(hosts)
                for host in hosts:
                    steps = _steps(fault, Random(f"{seed}/churn/{at}/{host}"))
                    timeline.actions.extend(Signal(time, verb, host) for time, verb in steps)
                if isinstance(fault, kinds.Join):
                    timeline.absent.extend(hosts)
        kind = _KIND_NAMES.get(type(fault), type(fault).__name__.lower())
        timeline.faults.append(FaultSpan(kind, target, at, until if until < math.inf else None))
    timeline.actions.extend(_network_actions(faults, layout))
    timeline.actions.extend(_disk_actions(faults, layout, served))
    timeline.demands.extend(_demands(faults, layout))
    timeline.actions.sort(key=lambda action: action.at_s)
    return timeline


def _span(fault: kinds.Fault) -> tuple[float, float]:
    at, duration = parse_duration(fault.at), getattr(fault, "duration", None)
    return at, math.inf if duration is None else round(at + parse_duration(duration), 9)


def _matching(patterns: kinds.Hosts, layout: Layout) -> list[str]:
    names = [node.name for node in layout.nodes.values() if node.address]
    return matching([patterns] if isinstance(patterns, str) else patterns, names, "host")


def _listed(hosts: Sequence[str]) -> str:
    return ", ".join(hosts) if len(hosts) <= 4 else f"{', '.join(hosts[:3])} and {len(hosts) - 3} more"


def _steps(fault: kinds.Fault, random: Random) -> Iterator[tuple[float, Verb]]:
    at, until = _span(fault)
    match fault:
        case kinds.Kill():
            yield at, "kill"
        case kinds.Leave():
            yield at, "leave"
        case kinds.Pause():
            yield at, "pause"
            if until < math.inf:
                yield until, "resume"
        case kinds.Restart(wipe=True):
            yield at, "start-wiped"
        case kinds.Restart() | kinds.Join():
            yield at, "start"
        case kinds.Churn():
            mean_up, mean_down = parse_duration(fault.mean_up), parse_duration(fault.mean_down)
            if min(mean_up, mean_down) < _SHORTEST_CHURN_MEAN_S:
                raise UsageError(f"churn needs mean_up and mean_down of {_SHORTEST_CHURN_MEAN_S} s or more")
            while (at := at + random.expovariate(1 / mean_up)) < until:
                yield at, "leave" if random.random() < parse_share(fault.graceful) else "kill"
                at = min(until, at + random.expovariate(1 / mean_down))  # all are back by its end
                yield at, "start-wiped" if fault.wipe else "start"


def _flood(fault: kinds.CrossTraffic, layout: Layout) -> Flood:
    for host in (fault.source, fault.sink):
        layout.address(host)
    if fault.sink not in Paths(layout).starting_at(fault.source):
        raise UsageError(f"cross traffic has no path from {fault.source} to {fault.sink}")
    at, until = _span(fault)
    if not 0 < (rate := parse_rate(fault.rate)) <= MAX_CROSS_TRAFFIC:
        raise UsageError(f"cross traffic must be above 0 and at most {format_rate(MAX_CROSS_TRAFFIC)}")
    return Flood(at, fault.source, fault.sink, rate, until - at)


def _order(fault: kinds.Operate) -> Order:
    if isinstance(fault.arguments, str) or not fault.arguments:
        raise UsageError('a command needs a list of words, such as ["tulip", "remove", "s2"]')
    return Order(_span(fault)[0], fault.host, [str(word) for word in fault.arguments])


def _sides(fault: kinds.Partition, layout: Layout) -> tuple[list[str], list[str]]:
    inside = _matching(fault.hosts, layout)
    outside = [host for host in _matching(fault.others or "*", layout) if host not in inside]
    if not outside:
        raise UsageError("a partition needs hosts on both of its sides")
    return inside, outside


def _network_actions(faults: Sequence[kinds.Fault], layout: Layout) -> Iterator[Action]:
    """Each action states the whole new condition, so faults that overlap do not undo each other."""
    on_links = [fault for fault in faults if isinstance(fault, kinds.LinkDown | kinds.Degrade)]
    for name in dict.fromkeys(fault.link for fault in on_links):
        shapes = declared = layout.links[name].shapes
        applied: list[kinds.Degrade] = []
        for time, active in _in_force([fault for fault in on_links if fault.link == name]):
            degrades = [fault for fault in active if isinstance(fault, kinds.Degrade)]
            if degrades[: len(applied)] != applied:  # otherwise only the new ones need applying
                shapes, applied = declared, []
            shapes, applied = _degraded(shapes, degrades[len(applied) :]), degrades
            forward, back = shapes
            if any(isinstance(fault, kinds.LinkDown) for fault in active):
                forward, back = forward.down(), back.down()
            yield Reshape(time, name, (forward, back))
    partitions = [fault for fault in faults if isinstance(fault, kinds.Partition)]
    for time, cuts in _in_force(partitions):
        yield Cut(time, [_sides(cut, layout) for cut in cuts])


def _degraded(shapes: tuple[Shape, Shape], faults: Sequence[kinds.Degrade]) -> tuple[Shape, Shape]:
    forward, back = shapes
    for fault in faults:
        options = dict(fault.options)
        back_options = options.pop("back", {})
        forward, back = forward.changed(options), back.changed(options | back_options)
    return forward, back


def _demands(faults: Sequence[kinds.Fault], layout: Layout) -> Iterator[Demand]:
    own = [fault for fault in faults if isinstance(fault, kinds.ScaleLoad | kinds.Downloads)]
    ways = download_ways(layout) if any(isinstance(fault, kinds.Downloads) for fault in own) else []
    return (demand(time, active, ways) for time, active in _in_force(own))


def _disk_actions(faults: Sequence[kinds.Fault], layout: Layout, served: Collection[str]) -> Iterator[Fill]:
    fills = [(fault, _matching(fault.hosts, layout)) for fault in faults if isinstance(fault, kinds.DiskFull)]
    for host in sorted(served):
        for time, active in _in_force([fault for fault, hosts in fills if host in hosts]):
            yield Fill(time, host, full=bool(active))


def _in_force(faults: Sequence[_F]) -> Iterator[tuple[float, list[_F]]]:
    spans = [(fault, *_span(fault)) for fault in faults]
    for time in sorted({edge for _, at, until in spans for edge in (at, until)} - {math.inf}):
        yield time, [fault for fault, at, until in spans if at <= time < until]
