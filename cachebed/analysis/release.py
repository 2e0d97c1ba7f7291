"""When the clients of a release finished, and how many copies of it that took."""

import numpy as np

from cachebed.analysis.figures import spread
from cachebed.analysis.pages import pages_of
from cachebed.analysis.series import link_from_origins, link_series, toward_clients
from cachebed.metrics.figures import Figures, LowerBound
from cachebed.results.reading import ArmRun, Floats
from cachebed.scenario.plan import ReleasePlan
from nodes.client.records import RequestRecord
from topologies.shape import FRAME_BYTES

_PAYLOAD_SHARE = 1448 / FRAME_BYTES  # of a full frame, with TCP's timestamps


def _own_requests(run: ArmRun, release: ReleasePlan) -> list[RequestRecord]:
    return [each for each in run.requests if each.traffic_class == release.traffic_class]


def finishing_times(run: ArmRun, release: ReleasePlan) -> Floats:
    """For each client, from when the release went out. Infinite if it lacks a part."""
    good = [each for each in _own_requests(run, release) if not each.error]
    clients = np.searchsorted(release.first_ids, [each.id for each in good], "right") - 1
    done_s = np.zeros(len(release.first_ids))
    np.maximum.at(done_s, clients, [each.done_s for each in good])
    return np.where(
        np.bincount(clients, minlength=len(done_s)) == release.requests, done_s - release.at_s, np.inf
    )


def release_figures(run: ArmRun, release: ReleasePlan) -> Figures:
    own, times = _own_requests(run, release), finishing_times(run, release)
    end_s = max((each.done_s for each in own), default=release.at_s)
    urls, bounded = {each.url for each in own}, np.minimum(times, end_s - release.at_s)
    sent = sum(line.body_bytes for line in run.origin_log if line.url in urls)
    pages = pages_of(run).between(release.at_s, end_s)

    def time_of(percentile: float) -> float | LowerBound:
        value = float(np.percentile(bounded, percentile))
        return value if np.isfinite(np.percentile(times, percentile, method="higher")) else LowerBound(value)

    figures = {
        "clients": len(times),
        "bytes": release.bytes,
        "unfinished": int(np.isinf(times).sum()),
        "median_s": time_of(50),
        "last_s": time_of(100),
        "copies": sent / release.bytes,
        "asked_copies": sent / release.bytes,
        "page_ms": spread(pages.took_ms, pages.failed),
    }
    if link := link_from_origins(run):
        side = toward_clients(run, link)
        others = sum(line.body_bytes for line in run.origin_log) - sent
        figures["copies"] = (
            float(link_series(run, link, side).sent_bytes.sum() * _PAYLOAD_SHARE - others) / release.bytes
        )
        if rate := run.plan.layout.links[link].shapes[side].rate:
            figures["one_copy_s"] = 8 * release.bytes / _PAYLOAD_SHARE / rate
    return figures
