"""One arm's figures, with the warm-up left out."""

from collections import Counter
from typing import Any

import numpy as np

from cachebed.analysis.faults import fault_effects
from cachebed.analysis.series import link_series, toward_clients
from cachebed.results.reading import ArmRun, Floats

Figures = dict[str, Any]


def ratio(part: float | np.number, whole: float | np.number) -> float | None:
    """None where there is nothing to divide by."""
    return float(part / whole) if whole and np.isfinite(whole) else None


def spread(values: Floats) -> dict[str, float | None]:
    if not len(values):
        return dict.fromkeys(("mean", "p50", "p95", "p99"))
    p50, p95, p99 = np.percentile(values, [50, 95, 99]).tolist()
    return {"mean": float(values.mean()), "p50": p50, "p95": p95, "p99": p99}


def arm_figures(run: ArmRun) -> Figures:
    columns, requests = run.measured, run.measured_requests
    watched = [name for name, link in run.plan.layout.links.items() if link.watched]
    return {
        "requests": len(columns),
        "errors": int(columns.failed.sum()),
        "corrupt": sum(request.error == "corrupt" for request in requests),
        "retried": int(columns.retried.sum()),
        "outdated": sum(request.outdated for request in requests),
        "hit_ratio": ratio(columns.hit.sum(), len(columns)),
        "byte_hit_ratio": ratio(columns.size[columns.hit].sum(), columns.size.sum()),
        "latency_ms": spread(columns.latency_ms),
        "first_byte_ms": spread(columns.first_byte_ms),
        "requested_bytes": int(columns.size.sum()),
        "saved_bytes": int(columns.size[columns.hit].sum()),
        **_origin_figures(run),
        "outcomes": dict(
            Counter(r.error or f"{r.outcome} {r.detail}".strip() for r in requests).most_common()
        ),
        "links": {name: _link_figures(run, name) for name in watched},
        "faults": fault_effects(run),
    }


def _origin_figures(run: ArmRun) -> Figures:
    warming = {request.id for request in run.requests if request.scheduled_s < run.plan.warmup_s}
    lines = [
        line for line in run.origin_log if line.at_s >= run.plan.warmup_s and line.request_id not in warming
    ]
    return {"origin_requests": len(lines), "origin_bytes": sum(line.body_bytes for line in lines)}


def _link_figures(run: ArmRun, link: str) -> Figures:
    side = toward_clients(run, link)
    down, up = link_series(run, link, side), link_series(run, link, 1 - side)
    down, up = down.where(down.middle_s >= run.plan.warmup_s), up.where(up.middle_s >= run.plan.warmup_s)
    return {
        "bytes": int(down.sent_bytes.sum()),
        "bytes_back": int(up.sent_bytes.sum()),
        "utilisation": ratio(down.sent_bytes.sum() * 8, (down.rate * down.length_s).sum()),
        "dropped_packets": int(down.dropped.sum()),
        "drop_ratio": ratio(down.dropped.sum(), down.dropped.sum() + down.sent_packets.sum()),
        "queue_delay_ms": spread(down.queue_delay_ms[np.isfinite(down.queue_delay_ms)]),
    }
