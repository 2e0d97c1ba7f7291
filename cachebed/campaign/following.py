"""Following a running arm, from the records it writes."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median

import msgspec

from cachebed.engines.base import Engine
from cachebed.metrics.formats import milliseconds
from cachebed.report.numbers import at_least
from cachebed.results import records
from cachebed.results.jsonl import Tail
from cachebed.results.machines import record_machine
from cachebed.results.records import Calibrated, Died, Event, Machine, Phase, Sample, Started
from cachebed.scenario.plan import CLIENT_RECORDS, Plan
from cachebed.scenario.planning import Runnable
from nodes.client.records import HIT_OUTCOMES, RequestRecord

_RECENT_S = 3.0
_MOST_CPU = 0.02  # of a core, for following one arm
PHASES = {
    "building": "building the network",
    "calibrating": "measuring the links",
    "starting": "starting the processes",
    "stopping": "stopping",
}


class Glimpse(msgspec.Struct, frozen=True):
    status: str
    reached_s: float = 0.0  # of the load
    is_under_load: bool = False
    news: list[str] = []  # since the last one


def run_followed(
    engine: Engine,
    arm: Runnable,
    place: Path,
    machine: Machine,
    interrupted: threading.Event,
    show: Callable[[Glimpse], None],
) -> str | None:
    """Returns why the arm failed, or None."""
    follower, next_look = _Follower(arm.plan, place, engine.real_time), 0.0

    def tick() -> None:
        nonlocal next_look
        if (now := time.monotonic()) >= next_look:
            before = time.thread_time()
            show(follower.look())
            next_look = now + (time.thread_time() - before) / _MOST_CPU

    record_machine(place, machine)
    failure = engine.run(arm, place, interrupted, tick)
    show(follower.look())
    return failure


def client_files(plan: Plan, folder: Path) -> list[Tail[RequestRecord]]:
    files = (folder / records.LOGS / f"{name}{CLIENT_RECORDS}" for name in plan.layout.named("client"))
    return [Tail[RequestRecord](file, RequestRecord) for file in files]


class RecentRequests:
    """Follows the clients' own files."""

    def __init__(self, plan: Plan, folder: Path) -> None:
        self._clients = client_files(plan, folder)
        self._plan, self.failed = plan, 0
        self._recent: list[RequestRecord] = []

    def figures(self, now: float) -> list[str]:
        for tail in self._clients:
            for record in tail.read():
                self._recent.append(record)
                self.failed += bool(record.error)
        self._recent = [r for r in self._recent if r.scheduled_s + r.total_ms / 1000 > now - _RECENT_S]
        parts = []
        if recent := self._recent:
            if not self._plan.hits_from_origins:
                parts.append(
                    f"hits {sum(record.outcome in HIT_OUTCOMES for record in recent) / len(recent):.0%}"
                )
            middle = median(math.inf if record.error else record.total_ms for record in recent)
            timeout = at_least(1000 * self._plan.browser.timeout, milliseconds)
            parts.append(f"median {timeout if middle == math.inf else milliseconds(middle)}")
        return parts


class _Follower:
    def __init__(self, plan: Plan, folder: Path, real_time: bool) -> None:
        self._plan, self._real_time = plan, real_time
        self._events = Tail[Event](folder / records.EVENTS, Event)
        self._samples = Tail[Sample](folder / records.SAMPLES, Sample)
        self._faults = deque(plan.timeline.faults)
        self._requests = RecentRequests(plan, folder)
        self._latest: deque[Sample] = deque(maxlen=3)
        self._phase = ""
        self._zero: float | None = None

    def look(self) -> Glimpse:
        news = list(self._news())
        self._latest += self._samples.read()
        now = self._now()
        while self._zero is not None and self._faults and self._faults[0].at_s <= now:
            fault = self._faults.popleft()
            news.append(f"{fault.at_s:g} s: {fault.kind} ({fault.target})")
        return Glimpse(self._phase or self._status(now), now, not self._phase, news)

    def _now(self) -> float:
        if not self._real_time:
            return self._latest[-1].at_s if self._latest else 0.0
        return 0.0 if self._zero is None else max(0.0, time.monotonic() - self._zero)

    def _news(self) -> Iterator[str]:
        for event in self._events.read():
            match event:
                case Phase():
                    self._phase = PHASES[event.name]
                    if event.missed:
                        yield f"{event.missed}; measuring again in {event.wait_s:g} s"
                case Calibrated() if self._real_time:
                    passed = sum(check.passed for check in event.checks)
                    text = f"{passed} of {len(event.checks)} link measurements as asked ({event.emulator})"
                    yield text if passed == len(event.checks) else f"{text}, so this arm stops"
                case Started():
                    self._phase, self._zero = "", event.monotonic
                case Died():
                    yield f"{event.at_s:g} s: {event.service} died unasked"

    def _status(self, now: float) -> str:
        parts = [f"{now:.0f}/{self._plan.duration_s:.0f} s", *self._requests.figures(now)]
        if len(self._latest) > 1:
            first, last = self._latest[0], self._latest[-1]
            for name in list(last.links)[:1]:
                sides = zip(first.links[name], last.links[name], strict=True)
                uses = [(new.sent_bytes - old.sent_bytes) * 8 / new.rate for old, new in sides if new.rate]
                if uses:
                    parts.append(f"{name} {max(uses) / (last.at_s - first.at_s):.0%}")
        return "  ".join([*parts, f"failed {self._requests.failed:,}"])
