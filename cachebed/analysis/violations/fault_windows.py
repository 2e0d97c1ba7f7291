"""When faults were in force, and what each may excuse."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

from cachebed.faults.actions import Cut, Fill, Flood, Order, Signal
from cachebed.results.reading import ArmRun
from cachebed.results.records import Died
from cachebed.scenario.promise import REACHES, Lapse, Reach
from nodes.client.records import RequestRecord
from topologies.paths import Paths

_NOTICED_WITHIN_S = 0.5  # a death is recorded a little after it


class _Window(NamedTuple):
    kind: Literal["down", "paused", "cut", "elsewhere"]  # elsewhere: the caches run, and reach each other
    start: float
    stop: float
    host: str = ""  # of a process


class FaultWindows:
    def __init__(self, run: ArmRun) -> None:
        promise = run.plan.promise
        caches = {service.host for service in run.plan.services if service.role == "cache"}
        self._grace_s, self._spread_s = promise.mending_s, promise.spread_s
        self._all: list[_Window] = sorted(
            [*_of_processes(run, caches), *_of_the_network(run, caches)], key=lambda each: each.start
        )
        self._starts = [
            action
            for action in run.plan.timeline.actions
            if isinstance(action, Signal) and action.verb in ("start", "start-wiped")
        ]
        self._addresses = {name: node.address for name, node in run.plan.layout.nodes.items()}
        self._full = list(_full_disks(run))
        lapses = {"down": promise.when_down, "paused": promise.when_paused, "cut": promise.when_cut}
        self._lapses: list[tuple[_Window, Lapse, float]] = [
            (window, lapse, self._calm_after(window))
            for window in self._all
            if (lapse := lapses.get(window.kind))
        ]

    def overlap(self, request: RequestRecord) -> bool:
        """Whether any but a full disk was in force, or being repaired, while the request was under way."""
        return any(self._meets(each.start, each.stop, request.sent_s, request.done_s) for each in self._all)

    def may_cut_off(self, sent_s: float, cut_s: float) -> bool:
        """A cache breaks connections as it goes and as it returns, but not by staying away."""
        return any(
            self._meets(start, stop, sent_s, cut_s)
            for each in self._all
            for start, stop in (
                [(each.start, each.start), (each.stop, each.stop)]
                if each.kind == "down"
                else [(each.start, each.stop)]
            )
        )

    def lost_a_cache(self, by_s: float) -> bool:
        return any(each.kind != "elsewhere" and each.start <= by_s for each in self._all)

    def restarted(self, host: str, first_s: float, last_s: float) -> bool:
        return any(each.host == host and first_s <= each.at_s <= last_s for each in self._starts)

    def had_a_full_disk(self, first_s: float, last_s: float) -> bool:
        return any(start <= last_s and first_s <= stop for start, stop in self._full)

    def reach_left(self, reach: Reach, news: RequestRecord, read: RequestRecord) -> Reach:
        """How far the write or reload `news` still binds, by the time of `read`."""
        for window, lapse, calm_s in self._lapses:
            if (
                lapse.catches_up
                and window.start <= news.done_s
                and self._wiped(news, min(calm_s, read.done_s))
            ):
                return "nowhere"  # there may be nobody left to catch up with
            if lapse.catches_up:
                missed = window.start <= news.done_s + self._spread_s and read.sent_s <= calm_s
            else:
                missed = window.start <= read.done_s and news.sent_s <= calm_s
            if missed and not (lapse.catches_up and self._has_resumed(window, read)):
                reach = min(reach, lapse.reach, key=REACHES.index)
        return reach

    def _wiped(self, news: RequestRecord, by_s: float) -> bool:
        """Whether the cache that took it has lost its disk since."""
        return any(
            each.verb == "start-wiped" and news.sent_s <= each.at_s <= by_s
            for each in self._starts
            if self._addresses.get(each.host) == news.route.partition(":")[0]
        )

    def _has_resumed(self, window: _Window, read: RequestRecord) -> bool:
        """Whether the cache that answered is the one that was paused, and nothing keeps it from asking."""
        if window.kind != "paused" or window.host != read.served_by:
            return False
        others = (each for each in self._all if (each.kind, each.host) != ("paused", window.host))
        return not any(
            each.kind != "elsewhere" and each.start <= read.done_s and window.start <= self._calm_after(each)
            for each in others
        )

    def _meets(self, start: float, stop: float, first: float, last: float) -> bool:
        return start <= last and first <= stop + self._grace_s

    def _calm_after(self, window: _Window) -> float:
        """Caches cannot catch up while the next fault keeps them apart."""
        calm_s = window.stop + self._grace_s
        for other in self._all:
            if other.kind != "elsewhere" and other.start <= calm_s:
                calm_s = max(calm_s, other.stop + self._grace_s)
        return calm_s


def _of_processes(run: ArmRun, caches: set[str]) -> Iterator[_Window]:
    actions = run.plan.timeline.actions
    signals = [action for action in actions if isinstance(action, Signal)]
    for place, signal in enumerate(signals):
        ends = ("start", "start-wiped", "resume") if signal.verb == "pause" else ("start", "start-wiped")
        later = (each.at_s for each in signals[place:] if each.host == signal.host and each.verb in ends)
        if signal.verb != "resume":
            kind: Literal["paused", "down"] = "paused" if signal.verb == "pause" else "down"
            yield _Window(
                kind if signal.host in caches else "elsewhere",
                signal.at_s,
                next(later, math.inf),
                signal.host,
            )
    yield from (_Window("down", each.at_s, each.at_s) for each in actions if isinstance(each, Order))
    servers = {service.name for service in run.plan.services}  # a command that fails excuses nothing more
    for event in run.events:
        if isinstance(event, Died) and event.service in servers:
            yield _Window("down", event.at_s - _NOTICED_WITHIN_S, math.inf)
    if not run.complete:
        yield _Window("elsewhere", run.reached_s, math.inf)


def _full_disks(run: ArmRun) -> Iterator[tuple[float, float]]:
    fills = [action for action in run.plan.timeline.actions if isinstance(action, Fill)]
    for place, fill in enumerate(fills):
        if fill.full:
            yield (
                fill.at_s,
                next((e.at_s for e in fills[place:] if e.host == fill.host and not e.full), math.inf),
            )


def _of_the_network(run: ArmRun, caches: set[str]) -> Iterator[_Window]:
    timeline = run.plan.timeline
    cuts = [action for action in timeline.actions if isinstance(action, Cut)]
    for cut, following in pairwise([*cuts, Cut(math.inf, [])]):
        for sides in cut.sides:
            between_caches = all(caches.intersection(side) for side in sides)
            yield _Window("cut" if between_caches else "elsewhere", cut.at_s, following.at_s)
    for flood in timeline.actions:
        if isinstance(flood, Flood):
            yield _Window("cut", flood.at_s, flood.at_s + flood.duration_s)
    if on_links := [fault for fault in timeline.faults if fault.kind in ("link-down", "degrade")]:
        paths = Paths(run.plan.layout)
        used = {hop.link.name for a in caches for b in caches for hop in paths.starting_at(a).get(b, ())}
        for fault in on_links:
            stop = math.inf if fault.until_s is None else fault.until_s
            yield _Window("cut" if fault.target in used else "elsewhere", fault.at_s, stop)
