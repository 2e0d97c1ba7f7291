"""Running a campaign's jobs in a pool: this machine, or workers."""

import threading
from collections.abc import Callable, Sequence
from queue import Empty, SimpleQueue
from typing import Protocol

from cachebed.campaign.jobs import Batch
from cachebed.campaign.repeats import Repeats
from cachebed.campaign.tracker import Tracker

_TICK_S = 0.5
_Work = tuple[Repeats, Batch]


class Lost(Exception):
    """The pool has given a batch back, unfinished, for no fault of its own."""


class Pool(Protocol):
    @property
    def slots(self) -> int:
        """How many batches it runs at once, just now."""

    def describe(self) -> dict[str, str]:
        """Its machine, or the first of them."""

    def reserve(self, batch: Batch, running: Sequence[Batch]) -> bool:
        """Whether it has room, which it then keeps for `run`. Raises RunError if it never will."""

    def run(self, batch: Batch) -> str | None:
        """Called in a thread of its own. Returns why a job failed, or None."""


class Runner:
    """A failed job ends its own scenario, and no other. Jobs that are running go on to their end."""

    def __init__(
        self, pool: Pool, tracker: Tracker, interrupted: threading.Event, tick: Callable[[], None]
    ) -> None:
        self._pool, self._tracker, self._interrupted, self._tick = pool, tracker, interrupted, tick
        self._ended: SimpleQueue[tuple[_Work, str | Exception | None]] = SimpleQueue()
        self._waiting: list[_Work] = []
        self._running: list[Batch] = []
        self._failures: dict[str, str] = {}
        self._error: Exception | None = None

    def run(self, results: Sequence[Repeats]) -> dict[str, str]:
        """Returns why scenarios failed, by their names."""
        for result in results:
            if result.is_resumed or result is results[0]:
                result.begin(self._pool.describe())
        # Retries wait for the end of a round, since what disturbs a machine tends to last a while.
        for attempt in range(1 + max((result.retries for result in results), default=0)):
            for result in results:
                if self._is_wanted(result):
                    self._waiting += self._expected(result, result.batches(retrying=attempt > 0))
            while self._waiting or self._running:
                self._start_what_fits()
                self._tick()
                self._wait(retrying=attempt > 0)
        self._tick()
        if self._error:
            raise self._error
        return self._failures

    def _is_wanted(self, result: Repeats) -> bool:
        failed = result.outline.group in self._failures
        return not (failed or self._error or self._interrupted.is_set())

    def _expected(self, result: Repeats, batches: Sequence[Batch]) -> list[_Work]:
        for batch in batches:
            self._tracker.expect(batch, batch.due)
        return [(result, batch) for batch in batches]

    def _start_what_fits(self) -> None:
        offered, self._waiting = self._waiting, []
        for result, batch in offered:
            if not self._is_wanted(result):
                self._tracker.drop(batch)
            elif self._pool.reserve(batch, self._running):
                result.begin(self._pool.describe())
                self._running.append(batch)
                # A daemon, so that a second Ctrl-C need not wait for it. Its lab ends with this process.
                threading.Thread(target=self._run, args=(result, batch), daemon=True).start()
            else:
                self._waiting.append((result, batch))

    def _run(self, result: Repeats, batch: Batch) -> None:
        try:
            self._ended.put(((result, batch), self._pool.run(batch)))
        except Exception as error:
            self._ended.put(((result, batch), error))

    def _wait(self, retrying: bool) -> None:
        try:
            (result, batch), outcome = self._ended.get(
                timeout=_TICK_S if self._running or self._waiting else 0
            )
        except Empty:
            return
        self._running.remove(batch)
        self._tracker.drop(batch)
        if isinstance(outcome, Lost):
            places = {job.place for job in batch.jobs}
            again = [
                each for each in result.batches_of(batch.repeat, retrying) if each.due[0].place in places
            ]
            self._waiting[:0] = self._expected(result, again)
        elif outcome:
            if isinstance(outcome, Exception):
                self._error = self._error or outcome
            else:
                self._failures.setdefault(result.outline.group, outcome)
            if self._running or any(self._is_wanted(other) for other, _ in self._waiting):
                self._tracker.say(str(outcome))  # the command's last line may be hours away
