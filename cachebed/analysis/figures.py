"""One arm's figures, with the warm-up left out."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from cachebed.analysis.faults import fault_effects
from cachebed.analysis.pages import pages_of
from cachebed.analysis.series import link_from_origins, link_series, toward_clients
from cachebed.analysis.violations import find_violations
from cachebed.metrics.figures import Counts, Figures, LowerBound
from cachebed.results.reading import ArmRun, Columns, Floats

_PERCENTILES = {"p50": 50, "p95": 95, "p99": 99}


def ratio(part: float | np.number, whole: float | np.number) -> float | None:
    """None where there is nothing to divide by."""
    return float(part / whole) if whole and np.isfinite(whole) else None


def spread(values: Floats, failed: NDArray[np.bool_] | None = None) -> dict[str, float | LowerBound | None]:
    """A percentile that would rise if the failures had been waited for is only a lower bound."""
    if not len(values):
        return dict.fromkeys(("mean", *_PERCENTILES))
    figures: dict[str, float | LowerBound | None] = {"mean": float(values.mean())}
    waited = values if failed is None or not failed.any() else np.where(failed, 1e15, values)
    for name, rank in _PERCENTILES.items():
        value = float(np.percentile(values, rank))
        figures[name] = LowerBound(value) if np.percentile(waited, rank) > value else value
    return figures


def goodput_bps(requests: Columns, start_s: float, stop_s: float) -> float | None:
    """The body bits a second that successful requests received in a span of time.

    A body counts as arriving evenly from its first byte to its last, so one that straddles an end of
    the span counts in part, and the figure cannot be far above what the links could carry.
    """
    good = requests.where(~requests.failed)
    took = np.maximum(good.done_s - good.at_s - good.first_byte_ms / 1000, 1e-6)
    before_stop, before_start = (np.clip(1 - (good.done_s - at) / took, 0, 1) for at in (stop_s, start_s))
    return ratio(8 * (good.size * (before_stop - before_start)).sum(), max(0.0, stop_s - start_s))


def arm_figures(run: ArmRun) -> Figures:
    requests = run.measured_requests
    links = {name: _link_figures(run, name) for name, link in run.plan.layout.links.items() if link.watched}
    wire = link_from_origins(run)
    return {
        **_service_figures(run),
        "corrupt": sum(
            each.error == "corrupt" and each.scheduled_s >= run.plan.warmup_s for each in run.attempts
        ),
        "retried": int(run.measured.retried.sum()),
        "outdated": sum(request.outdated for request in requests),
        "violations": len(find_violations(run)),
        "wire_bytes": links[wire]["bytes"] if wire else None,
        "outcomes": Counts(
            Counter(r.error or f"{r.outcome} {r.detail}".strip() for r in requests).most_common()
        ),
        "classes": {name: _service_figures(run.of_class(name)) for name in run.plan.classes},
        "links": links,
        "faults": fault_effects(run),
    }


def _service_figures(run: ArmRun) -> Figures:
    """Those that each class of traffic has too."""
    columns, start_s, stop_s = run.measured, run.plan.warmup_s, run.reached_s
    pages, seconds = pages_of(run).between(start_s, np.inf), max(0.0, stop_s - start_s)
    attempts = [each for each in run.attempts if start_s <= each.scheduled_s < stop_s]
    return {
        "requests": len(columns),
        "errors": int(columns.failed.sum()),
        "hit_ratio": ratio(columns.hit.sum(), len(columns)),
        "byte_hit_ratio": ratio(columns.size[columns.hit].sum(), columns.size.sum()),
        "latency_ms": spread(columns.latency_ms, columns.failed),
        "first_byte_ms": spread(columns.first_byte_ms, columns.failed),
        "completed_latency_ms": spread(columns.latency_ms[~columns.failed]),
        "pages": len(pages.at_s),
        "failed_pages": ratio(pages.failed.sum(), len(pages.at_s)),
        "page_ms": spread(pages.took_ms, pages.failed),
        "offered_per_s": ratio(len(attempts), seconds),
        "useful_per_s": ratio(sum(not each.error for each in attempts), seconds),
        "goodput_bps": goodput_bps(run.columns, start_s, stop_s),
        "requested_bytes": int(columns.size.sum()),
        "saved_bytes": int(columns.size[columns.hit].sum()),
        **_origin_figures(run),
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
    # Samples go on until the last request ends, and waiting for one straggler would dilute a mean.
    loaded = down.where(down.middle_s <= run.reached_s)
    return {
        "bytes": int(down.sent_bytes.sum()),
        "bytes_back": int(up.sent_bytes.sum()),
        "utilisation": ratio(loaded.sent_bytes.sum() * 8, (loaded.rate * loaded.length_s).sum()),
        "dropped_packets": int(down.dropped.sum()),
        "lost_packets": int(down.lost.sum()) if np.isfinite(down.lost).all() else None,
        "drop_ratio": ratio(down.dropped.sum(), down.offered_packets.sum()),
        "queue_delay_ms": spread(loaded.queue_delay_ms[np.isfinite(loaded.queue_delay_ms)]),
    }
