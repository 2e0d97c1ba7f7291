"""The round trip, the queue and the pages while downloads fill a link."""

import numpy as np

from cachebed.analysis.figures import goodput_bps, ratio, spread
from cachebed.analysis.pages import pages_of
from cachebed.analysis.recovery.evidence import Flags
from cachebed.analysis.series import LinkSeries, link_from_origins, link_series, toward_clients
from cachebed.metrics.figures import Figures, number_in
from cachebed.results.reading import ArmRun, Floats
from cachebed.workloads.downloads import DOWNLOAD_SITE
from nodes.client.records import RequestRecord
from topologies.paths import Paths
from topologies.shape import FRAME_BYTES

FILLING_SHARE = 0.25


def downloads(run: ArmRun) -> list[RequestRecord]:
    return [request for request in run.requests if request.url.startswith(DOWNLOAD_SITE)]


def under_load(run: ArmRun) -> tuple[float, float]:
    """The time in which every download runs, less its first part, in which the queue fills.

    Without downloads it is all that follows the warm-up.
    """
    if not (found := downloads(run)):
        return run.plan.warmup_s, run.reached_s
    start, stop = max(each.scheduled_s for each in found), min(each.done_s for each in found)
    return start + FILLING_SHARE * (stop - start), stop


def round_trips(run: ArmRun) -> tuple[Floats, Floats]:
    """When each answered probe was sent, and its milliseconds."""
    pairs = np.array([pair for sample in run.samples for pair in sample.round_trips], float).reshape(-1, 2)
    return pairs[:, 0], pairs[:, 1] * 1000


def bottleneck_series(run: ArmRun) -> LinkSeries | None:
    link = link_from_origins(run)
    return link_series(run, link, toward_clients(run, link)) if link else None


def bufferbloat_figures(run: ArmRun) -> Figures:
    start, stop = under_load(run)

    def loaded(times: Floats, values: Floats, failed: Flags | None = None) -> Figures:
        chosen = (start <= times) & (times <= stop) & np.isfinite(values)
        return spread(values[chosen], None if failed is None else failed[chosen])

    link, base, full = bottleneck_series(run), _base_ms(run), _full_queue_ms(run)
    queue = loaded(link.end_s, link.queue_delay_ms) if link else spread(np.empty(0))
    return {
        "base_ms": base,
        "full_round_trip_ms": None if base is None or full is None else base + full,
        "round_trip_ms": loaded(*round_trips(run)),
        "queue_delay_ms": queue,
        "queue_fill": None if (median := number_in(queue["p50"])) is None else ratio(median, full or 0),
        "page_ms": loaded(*pages_of(run)),
        "goodput_bps": _goodput_bps(run),
    }


def _base_ms(run: ArmRun) -> float | None:
    if not run.plan.probe:
        return None
    paths, (one, other) = Paths(run.plan.layout), run.plan.probe
    hops = [*paths.starting_at(one).get(other, ()), *paths.starting_at(other).get(one, ())]
    return 1000 * sum(hop.shape.delay for hop in hops)


def _full_queue_ms(run: ArmRun) -> float | None:
    if not (link := link_from_origins(run)):
        return None
    shape = run.plan.layout.links[link].shapes[toward_clients(run, link)]
    return ratio(shape.queue * FRAME_BYTES * 8000, shape.rate or 0)


def _goodput_bps(run: ArmRun) -> float | None:
    """Of all that was no hit, from the first download's start to the last one's end."""
    found = downloads(run)
    start = min((each.scheduled_s for each in found), default=run.plan.warmup_s)
    stop = max((each.done_s for each in found), default=run.reached_s)
    return goodput_bps(run.columns.where(~run.columns.hit), start, stop)
