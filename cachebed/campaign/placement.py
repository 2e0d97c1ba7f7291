"""Where a campaign's jobs run. None of this changes a figure, so results do not store it."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from importlib.util import find_spec

from cachebed.campaign.campaign import Campaign
from cachebed.campaign.engines import engine_named
from cachebed.campaign.local import LocalPool, slots_here
from cachebed.campaign.lock import holder_of, lock_file, machine_lock
from cachebed.campaign.needs import Needs, require_room
from cachebed.campaign.reproduction import Reproduction
from cachebed.campaign.runner import Pool
from cachebed.campaign.tracker import Tracker
from cachebed.campaign.workers.files import files_for
from cachebed.campaign.workers.spec import Hosts, OwnScheduler, Slurm, Spec, parse_workers, patience_s
from nodes.errors import RunError, UsageError

Work = Campaign | Reproduction
_FOR_WORKERS = ("distributed", "dask_jobqueue", "cryptography")


def placement(
    engine: str, jobs: int | None, workers: str | None, insecure: bool, lock: bool
) -> "Here | OnWorkers":
    if engine_named(engine).real_time and (jobs or 1) > 1:
        raise UsageError(
            "a machine runs one Mininet arm at a time, since two would spoil each other's timing; "
            "--jobs needs --engine virtual"
        )
    if workers is None:
        return Here(engine, jobs, lock)
    return OnWorkers(parse_workers(workers, insecure), engine, jobs, lock)


def require_dask() -> None:
    if not all(map(find_spec, _FOR_WORKERS)):
        raise RunError("workers need Dask: run `./lab setup workers`, or install cachebed with [workers]")


class Here:
    def __init__(self, engine: str, jobs: int | None, lock: bool) -> None:
        self._engine, self._jobs, self._lock = engine_named(engine), jobs, lock
        self._slots = 0  # as many as there is room for, once that is known

    def files(self, work: Work) -> list[str]:
        return []

    def expected_slots(self) -> int:
        return slots_here(self._engine.real_time, self._jobs)

    def require(self, needs: Sequence[Needs]) -> None:
        self._engine.require()
        self._slots = min(self.expected_slots(), require_room(needs))

    @contextmanager
    def pool(
        self, batches: int, tracker: Tracker, interrupted: threading.Event, tick: Callable[[], None]
    ) -> Iterator[Pool]:
        path, said = lock_file() if self._lock and batches else None, set()

        def waiting(holder: str) -> None:
            if holder not in said:
                said.add(holder)
                tracker.say(f"Waiting for {holder}. --no-lock starts at once, and may spoil both runs.")
                tick()

        if path and not self._engine.real_time and (holder := holder_of(path)):
            tracker.say(f"Warning: this run may spoil the timing of {holder}.")
        with machine_lock(path if self._engine.real_time else None, interrupted, waiting):
            yield LocalPool(self._engine, self._slots or self.expected_slots(), tracker, interrupted)


class OnWorkers:
    def __init__(self, spec: Spec, engine: str, jobs: int | None, lock: bool) -> None:
        if jobs and isinstance(spec, OwnScheduler):
            raise UsageError("on a scheduler of your own, each worker's --nthreads takes the place of --jobs")
        self._spec, self._engine, self._jobs, self._lock = spec, engine, jobs, lock
        self._real_time, self._patience_s = engine_named(engine).real_time, patience_s()

    def files(self, work: Work) -> list[str]:
        plans = (plan for outline in work.outlines for plan in outline.plans)
        return files_for(plans, (outline.own_studies.script for outline in work.outlines))

    def expected_slots(self) -> int:
        """Without asking the workers: each is taken to be like this machine."""
        spec = self._spec
        machines = (
            len(spec.hosts) if isinstance(spec, Hosts) else spec.nodes if isinstance(spec, Slurm) else 1
        )
        return machines * slots_here(self._real_time, self._jobs)

    def require(self, needs: Sequence[Needs]) -> None:
        """Each worker checks its own room."""
        require_dask()

    @contextmanager
    def pool(
        self, batches: int, tracker: Tracker, interrupted: threading.Event, tick: Callable[[], None]
    ) -> Iterator[Pool]:
        if not batches:
            yield LocalPool(engine_named(self._engine), 1, tracker, interrupted)
            return
        from cachebed.campaign.workers.connecting import cluster_of
        from cachebed.campaign.workers.membership import Membership
        from cachebed.campaign.workers.pool import WorkerPool

        spec = Slurm(min(batches, self._spec.nodes)) if isinstance(self._spec, Slurm) else self._spec
        threads = 1 if self._real_time else self._jobs or 0
        with (
            cluster_of(spec, threads, self._patience_s, tracker.say) as cluster,
            closing(Membership(cluster, self._engine, tracker.say)) as membership,
        ):
            pool = WorkerPool(membership, self._lock, tracker, interrupted)
            pool.wait_for_workers(tick)
            yield pool
