"""Planning each job of a batch in turn, and running it on this machine or through a pool of workers."""

import threading
from collections.abc import Callable, Sequence
from functools import partial

import psutil

from cachebed.campaign.experiment import Experiment, set_up
from cachebed.campaign.following import run_followed
from cachebed.campaign.jobs import Batch, Job
from cachebed.campaign.tracker import Tracker
from cachebed.engines.base import Engine
from cachebed.results.machines import this_machine
from cachebed.results.records import Machine
from cachebed.scenario.choices import Choices
from cachebed.scenario.planning import PreparedArm
from nodes.cores import usable_cores

_MEMORY_FOR_A_JOB = 2**29


def slots_here(real_time: bool, asked: int | None) -> int:
    """How many arms this machine runs at once."""
    if real_time:
        return 1
    return asked or max(1, min(usable_cores(), psutil.virtual_memory().total // _MEMORY_FOR_A_JOB))


class BatchRunner:
    def __init__(self, tracker: Tracker, interrupted: threading.Event) -> None:
        self._tracker, self._interrupted = tracker, interrupted
        self._planning = threading.Lock()  # a scenario's script changes sys.path
        self._latest: tuple[Choices, Experiment] | None = None

    def run(
        self,
        batch: Batch,
        machine: Machine,
        run_job: Callable[[Job, PreparedArm], str | None],
        named: bool = False,
    ) -> str | None:
        """Returns why a job failed. The display gives the machine's name if it is `named`."""
        tracker, jobs = self._tracker, batch.jobs_on(machine.id)
        tracker.expect(batch, jobs)
        for job in jobs:
            if self._interrupted.is_set():
                break
            tracker.start(job, machine.name * named)
            if job.ran_on:
                tracker.say(f"{job.label}: runs again, since one seed's arms share a machine")
            failure = run_job(job, self._prepared(batch, job.arm))
            if failure or not self._interrupted.is_set():
                tracker.finish(job, failed=bool(failure))
            if failure:
                return f"arm {job.arm} failed: {failure}"
        return None

    def _prepared(self, batch: Batch, name: str) -> PreparedArm:
        """A seed's arms come one after another, and share its requests."""
        with self._planning:
            if self._latest is None or self._latest[0] != batch.choices:
                self._latest = None  # its memory is free before the next is made
                self._latest = batch.choices, batch.prepared or set_up(batch.choices)
            return next(arm for arm in self._latest[1].arms if arm.plan.arm == name)


class LocalPool:
    """An arm is a process that the engine starts, so the threads here only wait and watch."""

    def __init__(self, engine: Engine, slots: int, tracker: Tracker, interrupted: threading.Event) -> None:
        self._engine, self.slots, self._tracker, self._interrupted = engine, slots, tracker, interrupted
        self._machine, self._runner = this_machine(engine.describe()), BatchRunner(tracker, interrupted)

    def describe(self) -> dict[str, str]:
        return self._machine.facts

    def reserve(self, batch: Batch, running: Sequence[Batch]) -> bool:
        return len(running) < self.slots

    def run(self, batch: Batch) -> str | None:
        def run_job(job: Job, arm: PreparedArm) -> str | None:
            batch.make_way(job, self._machine.id)
            show = partial(self._tracker.show, job)
            return run_followed(self._engine, arm, job.place, self._machine, self._interrupted, show)

        return self._runner.run(batch, self._machine, run_job)
