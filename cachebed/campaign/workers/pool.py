"""Handing jobs to Dask: never more than the workers have room for, so that none waits behind another."""

import math
import operator
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from contextlib import suppress
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from uuid import uuid4

import msgspec

from cachebed.campaign.engines import engine_named
from cachebed.campaign.following import Glimpse
from cachebed.campaign.jobs import Batch, Job
from cachebed.campaign.local import BatchRunner
from cachebed.campaign.runner import Lost
from cachebed.campaign.tracker import Tracker
from cachebed.campaign.workers import task
from cachebed.campaign.workers.files import files_for
from cachebed.campaign.workers.membership import Member, Membership
from cachebed.campaign.workers.orders import order_for, take_answer
from cachebed.campaign.workers.spec import patience_s
from cachebed.scenario.planning import PreparedArm
from nodes.errors import RunError

_MOST_LOSSES = 3  # then the job is taken to be the cause
_FOR_STRAGGLERS_S, _AFTER_CTRL_C_S = 10.0, 30.0


class WorkerPool:
    def __init__(
        self,
        membership: Membership,
        lock: bool,
        tracker: Tracker,
        interrupted: threading.Event,
    ) -> None:
        self._membership, self._client, self._lock = membership, membership.client, lock
        self._real_time, self._patience_s = engine_named(membership.engine).real_time, patience_s()
        self._tracker, self._interrupted, self._runner = (
            tracker,
            interrupted,
            BatchRunner(tracker, interrupted),
        )
        self._facts: dict[str, str] = {}
        self._placed: dict[Path, Member] = {}  # by a batch's first place
        self._running: dict[str, Job] = {}  # by the names that their events have
        self._losses: Counter[Path] = Counter()
        self._last_had_hope = time.monotonic()
        self._topic = f"cachebed-{uuid4().hex}"
        self._client.subscribe_topic(self._topic, self._show)

    def wait_for_workers(self, tick: Callable[[], None]) -> None:
        """For all of them, within reason: a seed that is half done wants the machine that began it."""
        first_at = None
        while self._membership.is_expecting() and not self._interrupted.wait(0.1):
            tick()
            first_at = (first_at or time.monotonic()) if self._membership.members() else None
            if first_at and time.monotonic() - first_at > _FOR_STRAGGLERS_S:
                break
        tick()
        if members := self._membership.members():
            self._facts = members[0].machine.facts
        elif not self._interrupted.is_set():
            raise RunError("no worker can run the jobs")

    @property
    def slots(self) -> int:
        members = self._membership.members()
        return (
            len({each.machine.id for each in members}) if self._real_time else sum(m.threads for m in members)
        )

    def describe(self) -> dict[str, str]:
        return self._facts

    def reserve(self, batch: Batch, running: Sequence[Batch]) -> bool:
        members, busy = self._membership.members(), list(self._placed.values())
        if members or self._membership.is_expecting():
            self._last_had_hope = time.monotonic()
        elif time.monotonic() - self._last_had_hope > 2 * self._patience_s:
            raise RunError("every worker is lost")
        if self._real_time:
            begun_on, taken = (
                [m for m in members if m.machine.id == batch.machine],
                {m.machine.id for m in busy},
            )
            free = [each for each in begun_on or members if each.machine.id not in taken]
        else:
            free = [each for each in members if busy.count(each) < each.threads]
        if free:
            self._placed[batch.jobs[0].place] = min(free, key=busy.count)
        return bool(free)

    def run(self, batch: Batch) -> str | None:
        member = self._placed[batch.jobs[0].place]
        try:
            failure = self._runner.run(
                batch, member.machine, partial(self._run_job, member, batch), named=True
            )
            return failure and f"{failure} (on {member.machine.name})"
        finally:
            del self._placed[batch.jobs[0].place]

    def _run_job(self, member: Member, batch: Batch, job: Job, arm: PreparedArm) -> str | None:
        files = files_for([arm.plan], [Path(batch.choices.scenario)])
        order = order_for(arm, files, self._lock, self._membership.code)
        self._running[name := uuid4().hex] = job
        try:
            answer = self._answer_to(order, member, f"{job.scenario}, seed {batch.choices.seed}", name)
        except Exception as why:  # Dask's are of many kinds
            self._membership.suspect(member.address)
            self._losses[job.place] += 1
            if self._losses[job.place] == _MOST_LOSSES:
                return f"it was lost {_MOST_LOSSES} times; the last time, {why}"
            again = "" if self._interrupted.is_set() else " It will run again."
            self._tracker.say(f"{job.label}: lost on {member.machine.name}, as {why}.{again}")
            raise Lost from None
        finally:
            del self._running[name]
        batch.make_way(job, member.machine.id)
        return take_answer(answer, job.place)

    def _answer_to(self, order: bytes, member: Member, purpose: str, name: str) -> bytes:
        there = self._client.get_executor(workers=[member.address], pure=False)
        # By its name, so that a scheduler of the user's own needs no cachebed.
        function = self._client.submit(
            resolve_name, f"{task.__name__}:run_job", workers=[member.address], pure=False
        )
        future = there.submit(
            operator.call, function, order, self._membership.engine, purpose, self._topic, name
        )
        give_up_at = math.inf
        try:
            while not wait([future], timeout=0.25).done:
                if member not in self._membership.members() or time.monotonic() > give_up_at:
                    raise Lost("the worker is gone, or silent")
                if self._interrupted.is_set() and give_up_at == math.inf:
                    give_up_at = time.monotonic() + _AFTER_CTRL_C_S
                    self._client.sync(
                        self._client.run,
                        task.stop,
                        self._topic,
                        workers=[member.address],
                        callback_timeout=10,
                    )
            return bytes(future.result())
        finally:
            with suppress(Exception):
                future.cancel()

    def _show(self, event: tuple[float, list[str]]) -> None:
        name, line = event[1]
        if job := self._running.get(name):
            self._tracker.show(job, msgspec.json.decode(line, type=Glimpse))
