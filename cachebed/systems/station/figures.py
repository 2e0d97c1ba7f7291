"""A client-cluster's figures: where hits come from, the paper's latency model, and the load on Stations."""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cachebed.analysis.figures import ratio
from cachebed.metrics.figures import Counts, Figures
from cachebed.results.reading import ArmRun
from cachebed.scenario.site import origin_for
from nodes.client.records import HIT_OUTCOMES, RequestRecord
from nodes.station.pastry.keys import CIRCLE, node_id
from nodes.station.settings import Settings
from nodes.station.web.entries import SOURCE

_EVENT = 'cachebed_cluster_events_total{event="'
_HELD = [f'cachebed_station_bytes{{kind="{kind}"}}' for kind in ("block", "small", "header")]


def stations(run: ArmRun) -> list[str]:
    return [s.name for s in run.plan.services if s.role == "cache" and "station" in s.command]


def _values_of(run: ArmRun, *flags: str) -> list[str]:
    words = (word.partition("=") for service in run.plan.services for word in service.command)
    return [value for flag, _, value in words if flag in flags]


def large_threshold(run: ArmRun) -> int:
    return int(next(iter(_values_of(run, "--cluster-large", "--large")), Settings.large))


def repeats(run: ArmRun) -> list[RequestRecord]:
    """The requests, after the warm-up, for an object that was asked for before."""
    first = {request.url: request.id for request in reversed(run.requests)}
    return [r for r in run.measured_requests if first[r.url] != r.id]


def arcs(run: ArmRun) -> list[float]:
    """Each Station's share of the keys: half of the way to either neighbour."""
    points = sorted(map(node_id, _values_of(run, "--peer")))
    gaps = [(after - point) % CIRCLE or CIRCLE for point, after in pairwise([*points, *points[:1]])]
    return [(gaps[place - 1] + gap) / (2 * CIRCLE) for place, gap in enumerate(gaps)]


def shares(run: ArmRun, chosen: Sequence[RequestRecord]) -> dict[str, float | None]:
    requests = run.measured_requests
    return {
        "hit_ratio": ratio(len(chosen), len(requests)),
        "byte_hit_ratio": ratio(sum(r.size for r in chosen), sum(r.size for r in requests)),
    }


def _hits_by_source(run: ArmRun) -> tuple[list[RequestRecord], list[RequestRecord]]:
    """The proxy's own, and the cluster's."""
    hits = [r for r in run.measured_requests if r.outcome in HIT_OUTCOMES]
    if len(stations(run)) == sum(service.role == "cache" for service in run.plan.services):
        return [], hits
    return [r for r in hits if r.detail != SOURCE], [r for r in hits if r.detail == SOURCE]


def hit_sources(run: ArmRun) -> Figures:
    """Hits by who had the body, and what a cache that never evicts would have hit."""
    again, large, (own, cluster) = repeats(run), large_threshold(run), _hits_by_source(run)
    return {
        "proxy_own": shares(run, own),
        "cluster_own": shares(run, cluster),
        "infinite": shares(run, again),
        "infinite_large": shares(run, [r for r in again if r.size > large]),
        "large_over": large,
    }


def events_by_node(run: ArmRun) -> dict[str, Counter[str]]:
    """Each node's cluster counters since the warm-up; for one that was restarted later, since then."""
    warm, found = run.metrics("warm"), {}
    for node, end in run.metrics("end").items():
        before, start = warm.get(node, {}), "process_start_time_seconds"
        before = before if before.get(start) == end.get(start) else {}
        found[node] = Counter(
            {
                name[len(_EVENT) : -2]: round(value - before.get(name, 0))
                for name, value in end.items()
                if name.startswith(_EVENT)
            }
        )
    return found


def loads(run: ArmRun) -> dict[str, list[float]]:
    """For each Station that is up at the end: the three loads of the paper's Table 2."""
    events, end = events_by_node(run), run.metrics("end")
    up = [name for name in stations(run) if name in end]
    return {
        "stored_bytes": [sum(end[name].get(series, 0) for series in _HELD) for name in up],
        "served": [events[name]["served"] for name in up],
        "served_bytes": [events[name]["served_bytes"] for name in up],
    }


def balance(values: Sequence[float]) -> dict[str, float | None]:
    if not values:
        return dict.fromkeys(("mean", "max", "deviation"))
    mean = float(np.mean(values))
    return {"mean": mean, "max": max(values), "deviation": ratio(np.std(values), mean)}


def cluster_events(run: ArmRun) -> Figures:
    by_node, on_stations = events_by_node(run), set(stations(run))
    total: Counter[str] = sum(by_node.values(), Counter())
    members: Counter[str] = sum((by_node[name] for name in on_stations & by_node.keys()), Counter())
    return {
        "mean_hops": ratio(members["lookup_hops"], members["lookups"]),
        "log16_n": math.log(len(on_stations), 16),
        "false_positive_ratio": ratio(
            total["false_positives"], total["false_positives"] + total["lookups_saved"]
        ),
        "events": Counts(sorted(total.items())),
    }


def modelled_latency(run: ArmRun) -> Figures:
    """The paper's P, or with Stations its PC, from this run's hit ratios, sizes and links."""
    layout, requests = run.plan.layout, run.measured_requests
    origins, client = layout.named("origin"), layout.named("client")[0]
    wanted = ["uplink", f"{client}-lan", *(f"{origin}-isp" for origin in origins)]
    small_hits = [r.first_byte_ms or 0.0 for r in requests if r.outcome == "hit" and r.size < 16384]
    if not small_hits or not all(name in layout.links for name in wanted):
        return {"formula": None, "mean_ms": None}
    uplink, lan, *far = (layout.links[name].shapes for name in wanted)
    round_trips = {
        origin: 1000 * sum(shape.delay for shape in (*uplink, *shapes))
        for origin, shapes in zip(origins, far, strict=True)
    }
    # The LAN has no delay of its own, so its round trip is what a small hit takes.
    inside_ms = float(np.median(small_hits))
    outside_ms = float(np.mean([round_trips[origin_for(r.url, origins)] for r in requests]))
    bits = 8 * float(run.measured.size.mean())
    lan_ms, uplink_ms = (1000 * bits / (shapes[0].rate or math.inf) for shapes in (lan, uplink))
    own, cluster = (len(hits) / len(requests) for hits in _hits_by_source(run))
    count = len(stations(run))
    mean = (
        own * (inside_ms + lan_ms)
        + cluster * (math.log(max(1, count), 16) * inside_ms + lan_ms)
        + (1 - own - cluster) * (inside_ms + outside_ms + lan_ms + uplink_ms)
    )
    return {
        "formula": "PC" if count else "P",
        "mean_ms": mean,
        "inside_ms": inside_ms,
        "outside_ms": outside_ms,
    }
