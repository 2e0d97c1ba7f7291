"""A result folder, read back for analysis."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from cachebed.results import records
from cachebed.results.attempts import find_pages, requests_of
from cachebed.results.folder import arm_folder, count_invalid_tries, read_stored
from cachebed.results.integrity import DamagedError, Sizes, read_sizes, whole_files
from cachebed.results.jsonl import Tail
from cachebed.results.machines import machine_of
from cachebed.results.records import Ended, Event, Machine, Manifest, Metrics, Sample
from cachebed.results.requests_file import due_order, gather_requests, read_origin_log, read_requests
from cachebed.scenario.plan import CLIENT_RECORDS, ORIGIN_LOG, Plan
from nodes.client.records import HIT_OUTCOMES, RequestRecord
from nodes.files import read_json
from nodes.origin.log import OriginLine

Floats = NDArray[np.float64]
_LAST_SAMPLE_WITHIN_S = 0.45  # of the end
_E = TypeVar("_E", bound=Event)


@dataclass(frozen=True)
class Columns:
    """Requests as arrays, in the order they were due."""

    at_s: Floats
    latency_ms: Floats  # a failed request counts as the time-out, so failing fast cannot look good
    first_byte_ms: Floats
    done_s: Floats
    size: Floats
    hit: NDArray[np.bool_]
    failed: NDArray[np.bool_]
    retried: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.at_s)

    def where(self, chosen: NDArray[np.bool_] | list[int] | slice) -> "Columns":
        return Columns(*(column[chosen] for column in vars(self).values()))

    def between(self, start: float, stop: float) -> "Columns":
        return self.where(slice(*np.searchsorted(self.at_s, [start, stop])))


@dataclass(frozen=True)
class ArmRun:
    plan: Plan
    events: list[Event]
    samples: list[Sample]
    requests: list[RequestRecord]  # warm-up included
    origin_log: list[OriginLine]
    folder: Path = Path()
    twin: "ArmRun | None" = None  # the same requests without the faults, if that run was finished
    machine: Machine | None = None
    sizes: Sizes | None = None
    rows: list[RequestRecord] | None = None  # of requests.csv, if any request had several attempts

    @property
    def attempts(self) -> list[RequestRecord]:
        return self.rows or self.requests

    def of_class(self, name: str) -> "ArmRun":
        """As if it had been the only one, except in what the links carried."""
        rows = [each for each in self.attempts if each.traffic_class == name]
        ids = {each.id for each in rows}
        requests = [each for each in self.requests if each.id in ids]
        return replace(
            self,
            requests=requests,
            rows=rows,
            origin_log=[each for each in self.origin_log if each.request_id in ids],
        )

    @cached_property
    def timeouts_ms(self) -> Floats:
        """Each request's."""
        classes, usual = self.plan.classes, self.plan.browser
        return np.array(
            [1000 * classes.get(each.traffic_class, usual).timeout for each in self.requests], float
        )

    @cached_property
    def waited_ms(self) -> Floats:
        """To each request's last byte. One that failed counts as the time-out, or as all its attempts."""
        return np.array(
            [
                max(timeout_ms, each.total_ms * (each.attempt > 1)) if each.error else each.total_ms
                for each, timeout_ms in zip(self.requests, self.timeouts_ms.tolist(), strict=True)
            ],
            float,
        )

    @property
    def logs(self) -> Path:
        """The folder of the nodes' own logs."""
        return self.folder / records.LOGS

    def whole_logs(self, pattern: str) -> list[Path]:
        """Raises `DamagedError` if one of them is cut short or missing."""
        return whole_files(self.folder, self.sizes, f"{records.LOGS}/{pattern}")

    def event(self, kind: type[_E]) -> _E | None:
        return next((event for event in self.events if isinstance(event, kind)), None)

    @property
    def complete(self) -> bool:
        ended = self.event(Ended)
        return ended is not None and not ended.interrupted

    @property
    def missed_calibration(self) -> bool:
        calibrated = self.event(records.Calibrated)
        return calibrated is not None and not calibrated.passed

    @property
    def reached_s(self) -> float:
        """How far the load got."""
        if self.complete:
            return self.plan.duration_s
        return min(self.plan.duration_s, self.samples[-1].at_s if self.samples else 0.0)

    @property
    def measured_samples(self) -> list[Sample]:
        return [sample for sample in self.samples if sample.at_s >= self.plan.warmup_s]

    @cached_property
    def measured_requests(self) -> list[RequestRecord]:
        return [request for request in self.requests if request.scheduled_s >= self.plan.warmup_s]

    @cached_property
    def columns(self) -> Columns:
        """All requests, warm-up included."""
        requests, waited = self.requests, self.waited_ms
        at = np.array([request.scheduled_s for request in requests], float)
        total = np.array([request.total_ms for request in requests], float)
        failed = np.array([bool(request.error) for request in requests], bool)
        first_byte = np.where(failed, waited, [request.first_byte_ms or 0.0 for request in requests])
        return Columns(
            at_s=at,
            latency_ms=first_byte if self.plan.latency == "first_byte" else waited,
            first_byte_ms=first_byte,
            done_s=at + total / 1000,
            size=np.array([request.size for request in requests], float),
            hit=np.array([request.outcome in HIT_OUTCOMES for request in requests], bool),
            failed=failed,
            retried=np.array([request.retries > 0 or request.attempt > 1 for request in requests], bool),
        )

    @property
    def measured(self) -> Columns:
        return self.columns.between(self.plan.warmup_s, np.inf)

    def metrics(self, moment: str) -> dict[str, dict[str, float]]:
        """Each node's Prometheus series at "warm" (the warm-up's end) or "end"."""
        return next((e.values for e in self.events if isinstance(e, Metrics) and e.moment == moment), {})


@dataclass(frozen=True)
class Result:
    manifest: Manifest
    repeats: dict[str, list[ArmRun]]  # of the arms that were started
    invalid_tries: int = 0  # runs that were set aside and made again
    twins: dict[str, list[ArmRun]] = field(default_factory=dict)  # likewise repeats, by the twins' own names
    damaged: dict[str, list[str]] = field(default_factory=dict)  # why runs are left out, by their arms

    @property
    def runs(self) -> list[ArmRun]:
        return [run for runs in (self.repeats | self.twins).values() for run in runs]

    def counted(self, arm: str) -> list[ArmRun]:
        """A repeat that was cut short, or measured no request, enters no mean unless there is no other."""
        runs = [run for run in self.repeats[arm] if run.complete] or self.repeats[arm][:1]
        return [run for run in runs if run.measured_requests] or runs

    @property
    def arms(self) -> dict[str, ArmRun]:
        """Each arm's first repeat."""
        return {arm: self.counted(arm)[0] for arm in self.repeats}

    def label(self, run: ArmRun) -> str:
        return run.plan.arm if self.manifest.repeats == 1 else f"{run.plan.arm}, seed {run.plan.seed}"


def read_result(folder: Path) -> Result:
    manifest = read_stored(folder, records.MANIFEST, Manifest)
    found: dict[str, list[ArmRun]] = {}
    damaged: dict[str, list[str]] = {}
    for name in dict.fromkeys([*manifest.arms, *manifest.twins.values()]):
        for place in (arm_folder(folder, name, repeat + 1) for repeat in range(manifest.repeats)):
            try:
                if (place / records.PLAN).exists() or (place / records.EVENTS).exists():
                    run = read_arm(place)
                    found.setdefault(name, []).append(run)
            except DamagedError as error:
                damaged.setdefault(name, []).append(str(error))
    twins = {name: found.pop(name) for name in list(found) if name not in manifest.arms}
    for arm in found.keys() & manifest.twins.keys():
        by_seed = {twin.plan.seed: twin for twin in twins.get(manifest.twins[arm], ()) if twin.complete}
        found[arm] = [replace(run, twin=by_seed.get(run.plan.seed)) for run in found[arm]]
    return Result(manifest, found, count_invalid_tries(folder), twins, damaged)


def read_arm(folder: Path) -> ArmRun:
    if not (folder / records.PLAN).exists():
        raise DamagedError(folder / records.PLAN)
    plan, sizes = read_json(folder / records.PLAN, Plan), read_sizes(folder)
    for pattern in (records.EVENTS, records.SAMPLES, f"{records.LOGS}/*{ORIGIN_LOG}"):
        whole_files(folder, sizes, pattern)
    origin_log = read_origin_log(folder)
    gather_requests(folder, origin_log if plan.hits_from_origins else None)
    rows = sorted(read_requests(folder), key=due_order)
    if not plan.longest_wait_s:  # a plan from before there were pages
        find_pages(rows)
    is_retried = any(row.attempt > 1 for row in rows)
    run = ArmRun(
        plan=plan,
        events=Tail[Event](folder / records.EVENTS, Event).read(),
        samples=Tail[Sample](folder / records.SAMPLES, Sample).read(),
        requests=requests_of(rows, origin_log) if is_retried else rows,
        rows=rows if is_retried else None,
        origin_log=origin_log,
        folder=folder,
        machine=machine_of(folder),
        sizes=sizes,
    )
    _check_agreement(run)
    return run


def _check_agreement(run: ArmRun) -> None:
    """Where no sizes were kept, the records of a finished run still vouch for each other."""
    is_whole = run.complete and not run.event(records.Died)
    if len(run.attempts) < (run.sizes.requests if run.sizes else run.plan.fewest_requests * is_whole):
        raise DamagedError(run.folder / records.REQUESTS)
    # A run that was killed still has its clients' own files.
    is_over = len(run.requests) == run.plan.requests and not any(run.logs.glob(f"*{CLIENT_RECORDS}"))
    has_end = run.event(Ended) or run.event(records.Failed)
    if run.requests and not (run.event(records.Started) and (has_end or not is_over)):
        raise DamagedError(run.folder / records.EVENTS)
    if run.sizes or not (is_whole and (ended := run.event(Ended))):
        return
    if not run.samples or run.samples[-1].at_s < ended.at_s - _LAST_SAMPLE_WITHIN_S:
        raise DamagedError(run.folder / records.SAMPLES)
    urls, ids = {line.url for line in run.origin_log}, {line.request_id for line in run.origin_log}
    if any(each.outcome == "miss" and each.url not in urls and each.id not in ids for each in run.requests):
        raise DamagedError(run.logs / f"*{ORIGIN_LOG}", "cut short or missing")
