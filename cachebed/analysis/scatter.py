"""The run as it might have gone on another try.

Congestion magnifies the least change of timing: it decides which packet a full queue drops, and so which
request waits for a time-out of TCP. Two runs of one seed therefore differ, even on a quiet machine.
"""

from dataclasses import replace
from fnmatch import fnmatchcase

import msgspec
import numpy as np

from cachebed.analysis.recovery.evidence import Flags
from cachebed.results.reading import ArmRun
from nodes.client.records import RequestRecord

SLOWER = 0.2  # by how much congested requests differ between quiet runs
# By how much else they differ, as a share of the figure: always, and besides if every request is congested.
_BY_CHANCE = {
    "links.*.queue_delay_ms.*": (0.3, 0.0),  # the queue is read only twice a second
    "*.smallest_harm.*": (0.3, 0.0),
    "*.share_at_end": (0.3, 0.0),
    "*.p99": (0.1, 0.2),  # a few requests decide it
    "*.recovery_s": (0.05, 0.3),
    "*_ms*": (0.03, 0.05),
    "*.drop*": (0.1, 0.0),
    "*hit_ratio*": (0.01, 0.05),  # who comes first to a cache
    "saved_bytes": (0.01, 0.05),
    "*": (0.01, 0.0),
}


def by_chance(path: str, value: float, congested_share: float) -> float:
    always, besides = next(shares for pattern, shares in _BY_CHANCE.items() if fnmatchcase(path, pattern))
    error = abs(value) * (always + besides * congested_share)
    # A small count, or a share that is all, does not drift by a fraction.
    return 0.0 if value == 1 or (isinstance(value, int) and error < 1) else error


def congested(run: ArmRun) -> Flags:
    """For each request, whether a named link dropped packets while it was under way."""
    requests = run.columns
    if not run.samples:
        return np.zeros(len(requests), bool)
    times = [sample.at_s for sample in run.samples]
    drops = [sum(side.dropped for link in sample.links.values() for side in link) for sample in run.samples]
    return np.asarray(np.interp(requests.done_s, times, drops) > np.interp(requests.at_s, times, drops))


def with_slower_congestion(run: ArmRun) -> ArmRun:
    def slowed(request: RequestRecord, timeout_ms: float) -> RequestRecord:
        total_ms, first_ms = (ms and ms * (1 + SLOWER) for ms in (request.total_ms, request.first_byte_ms))
        if request.total_ms < timeout_ms < (total_ms or 0):
            return msgspec.structs.replace(request, total_ms=timeout_ms, error="timeout", outcome="error")
        return msgspec.structs.replace(request, total_ms=total_ms, first_byte_ms=first_ms)

    requests = [
        slowed(request, timeout_ms) if is_congested and not request.error else request
        for request, is_congested, timeout_ms in zip(
            run.requests, congested(run), run.timeouts_ms.tolist(), strict=True
        )
    ]
    return replace(run, requests=requests)
