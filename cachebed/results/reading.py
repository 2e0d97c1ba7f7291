"""A result folder, read back for analysis."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from cachebed.results import records
from cachebed.results.folder import arm_folder
from cachebed.results.journal import Tail
from cachebed.results.records import Ended, Event, Manifest, Metrics, Plan, Sample
from cachebed.results.requests_file import gather_requests, read_requests
from nodes.client.records import HIT_OUTCOMES, RequestRecord
from nodes.errors import UsageError
from nodes.files import read_json
from nodes.origin.log import OriginLine

Floats = NDArray[np.float64]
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

    def where(self, chosen: Any) -> "Columns":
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
    logs: Path | None = None  # the folder of the nodes' own logs

    def event(self, kind: type[_E]) -> _E | None:
        return next((event for event in self.events if isinstance(event, kind)), None)

    @property
    def complete(self) -> bool:
        ended = self.event(Ended)
        return ended is not None and not ended.interrupted

    @property
    def reached_s(self) -> float:
        """How far the load got."""
        if self.complete:
            return self.plan.duration_s
        return min(self.plan.duration_s, self.samples[-1].at_s if self.samples else 0.0)

    @cached_property
    def measured_requests(self) -> list[RequestRecord]:
        return [request for request in self.requests if request.scheduled_s >= self.plan.warmup_s]

    @cached_property
    def columns(self) -> Columns:
        """All requests, warm-up included."""
        requests, timeout_ms = self.requests, self.plan.browser.timeout * 1000
        at = np.array([request.scheduled_s for request in requests], float)
        total = np.array([request.total_ms for request in requests], float)
        failed = np.array([bool(request.error) for request in requests], bool)
        first_byte = np.where(failed, timeout_ms, [request.first_byte_ms or 0.0 for request in requests])
        return Columns(
            at_s=at,
            latency_ms=first_byte
            if self.plan.latency == "first_byte"
            else np.where(failed, timeout_ms, total),
            first_byte_ms=first_byte,
            done_s=at + total / 1000,
            size=np.array([request.size for request in requests], float),
            hit=np.array([request.outcome in HIT_OUTCOMES for request in requests], bool),
            failed=failed,
            retried=np.array([request.retries > 0 for request in requests], bool),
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
    arms: dict[str, ArmRun]  # those that were started


class _Versioned(msgspec.Struct):
    format: int


def read_result(folder: Path) -> Result:
    if not (folder / records.MANIFEST).is_file():
        raise UsageError(f"{folder} is not a result folder: it has no {records.MANIFEST}")
    if (found := read_json(folder / records.MANIFEST, _Versioned).format) != records.FORMAT:
        raise UsageError(
            f"{folder} has result format {found}; this cachebed reads {records.FORMAT}. Upgrade it."
        )
    manifest = read_json(folder / records.MANIFEST, Manifest)
    folders = {arm: arm_folder(folder, arm) for arm in manifest.arms}
    return Result(
        manifest, {arm: _read_arm(path) for arm, path in folders.items() if (path / records.PLAN).exists()}
    )


def _read_arm(folder: Path) -> ArmRun:
    gather_requests(folder)
    origin_logs = sorted((folder / records.LOGS).glob(f"*{records.ORIGIN_LOG}"))
    return ArmRun(
        plan=read_json(folder / records.PLAN, Plan),
        events=Tail[Event](folder / records.EVENTS, Event).read(),
        samples=Tail[Sample](folder / records.SAMPLES, Sample).read(),
        requests=sorted(read_requests(folder), key=lambda request: request.id),
        origin_log=[line for path in origin_logs for line in Tail[OriginLine](path, OriginLine).read()],
        logs=folder / records.LOGS,
    )
