"""Which jobs are done, running and left, and the time to go. The jobs' threads write, and a display reads."""

import threading
import time
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from cachebed.campaign.following import Glimpse
from cachebed.campaign.forecast import time_to_end
from cachebed.campaign.jobs import Batch, Job

_TELLING_SHARE = 0.02  # of its load, from which a running job's own speed is believed


@dataclass
class Running:
    job: Job
    machine: str  # empty for this one
    began: float
    glimpse: Glimpse = field(default_factory=lambda: Glimpse("planning"))
    _first: tuple[float, float] | None = None  # under load: the time, and how far it had come
    _speed: float | None = None  # seconds of load in a second

    def see(self, glimpse: Glimpse, now: float) -> None:
        self.glimpse = glimpse
        if glimpse.is_under_load and glimpse.reached_s:
            self._first = then, reached_s = self._first or (now, glimpse.reached_s)
            if now > then and glimpse.reached_s - reached_s > _TELLING_SHARE * self.job.load_s:
                self._speed = (glimpse.reached_s - reached_s) / (now - then)

    def left_s(self) -> float | None:
        return self._speed and max(0.0, self.job.load_s - self.glimpse.reached_s) / self._speed


class Tally(NamedTuple):
    done: int
    failed: int
    running: list[Running]
    left: int
    to_go_s: float


class Tracker:
    clock = staticmethod(time.monotonic)

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._left: dict[Path, Job] = {}
        self._running: dict[Path, Running] = {}
        self._done: dict[Job, float] = {}  # how long each took
        self._failed = 0
        self._batch_of: dict[Path, Path] = {}  # for a job's place, that of the first in its batch
        self._news: deque[str] = deque()

    def say(self, text: str) -> None:
        self._news.append(text)

    def news(self) -> Iterator[str]:
        while self._news:
            yield self._news.popleft()

    def expect(self, batch: Batch, jobs: Iterable[Job]) -> None:
        """Also for jobs that have to start again."""
        with self._lock:
            for job in jobs:
                self._running.pop(job.place, None)
                self._done.pop(job, None)
                self._left[job.place], self._batch_of[job.place] = job, batch.jobs[0].place

    def start(self, job: Job, machine: str = "") -> None:
        with self._lock:
            self._left.pop(job.place, None)
            self._running[job.place] = Running(job, machine, self.clock())

    def show(self, job: Job, glimpse: Glimpse) -> None:
        self._running[job.place].see(glimpse, self.clock())
        self._news.extend([f"{job.label}: {text}" for text in glimpse.news])

    def finish(self, job: Job, failed: bool) -> None:
        with self._lock:
            began = self._running.pop(job.place).began
            if failed:
                self._failed += 1
            else:
                self._done[job] = self.clock() - began

    def drop(self, batch: Batch) -> None:
        """What the batch has not finished will not be run."""
        with self._lock:
            for job in batch.jobs:
                self._left.pop(job.place, None)
                self._running.pop(job.place, None)

    def tally(self, slots: int) -> Tally:
        with self._lock:
            running = list(self._running.values())
            return Tally(len(self._done), self._failed, running, len(self._left), self._to_go_s(slots))

    def _to_go_s(self, slots: int) -> float:
        now = self.clock()
        lengths = dict(self._done)
        for each in self._running.values():
            if (left_s := each.left_s()) is not None:
                lengths[each.job] = now - each.began + left_s
        pace = _Pace(lengths)
        by_batch: dict[Path, float] = defaultdict(float)  # the running ones first
        for place, each in self._running.items():
            whole_s = lengths.get(each.job) or pace.length_s(each.job)
            by_batch[self._batch_of[place]] += max(0.0, whole_s - (now - each.began))
        for place, job in self._left.items():
            by_batch[self._batch_of[place]] += pace.length_s(job)
        return time_to_end(by_batch.values(), slots)


class _Pace:
    """Corrects a job's guess by how long the same arm took, or else its scenario, or else any job."""

    def __init__(self, lengths: dict[Job, float]) -> None:
        self._took: dict[tuple[str, ...], float] = defaultdict(float)
        self._guessed: dict[tuple[str, ...], float] = defaultdict(float)
        for job, length in lengths.items():
            for kind in self._kinds(job):
                self._took[kind] += length
                self._guessed[kind] += job.guess_s

    def length_s(self, job: Job) -> float:
        known = (kind for kind in self._kinds(job) if kind in self._took)
        return job.guess_s * next((self._took[kind] / self._guessed[kind] for kind in known), 1.0)

    @staticmethod
    def _kinds(job: Job) -> list[tuple[str, ...]]:
        return [(job.scenario, job.arm), (job.scenario,), ()]
