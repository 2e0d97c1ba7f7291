"""Figures of the proxy mesh: where hits came from, and what finding them cost."""

import re
from collections import Counter, defaultdict
from statistics import median
from typing import NamedTuple

from cachebed.analysis.figures import ratio
from cachebed.metrics.figures import Counts, Figures
from cachebed.results.reading import ArmRun
from cachebed.systems.mesh.repair import repairs
from nodes.client.records import RequestRecord
from topologies.paths import Paths

LOCAL, MISS = "local", "miss"
_STARTED = "process_start_time_seconds"
_NEIGHBOUR = re.compile(r'cachebed_mesh_neighbour_rtt_seconds\{peer="(.+):\d+"\}')

Edges = dict[tuple[str, str], float]  # two proxies in the layout's order -> their round trip


class ProxyLoad(NamedTuple):
    requests: int  # from clients
    hit_ratio: float | None
    lent: float  # documents sent to other proxies


def source_of(request: RequestRecord) -> str | None:
    """LOCAL, MISS, or the number of hops; None for a request that did not go one plain way."""
    if request.error or request.retries or request.outcome not in ("hit", "miss"):
        return None
    if request.outcome == "miss":
        return MISS
    return request.detail.removeprefix("mesh-") if request.detail.startswith("mesh-") else LOCAL


def counted(run: ArmRun, series: str) -> dict[str, Counter[str]]:
    """By proxy and label, what a counter gained since the warm-up, or since the proxy's restart."""
    gains: dict[str, Counter[str]] = defaultdict(Counter)
    for name, end in run.metrics("end").items():
        warm = run.metrics("warm").get(name, {})
        before = warm if warm.get(_STARTED) == end.get(_STARTED) else {}
        for key, value in end.items():
            if key.startswith(series + "{"):
                gains[name][key.split('"')[1]] = round(value - before.get(key, 0))
    return gains


def total(run: ArmRun, series: str) -> Counter[str]:
    return sum(counted(run, series).values(), Counter())


def edges_at(run: ArmRun, moment: str) -> Edges:
    """The neighbours as the proxies themselves reported them."""
    names, order = _names(run), list(run.plan.layout.nodes)
    edges: Edges = {}
    for name, series in run.metrics(moment).items():
        for key, rtt in series.items():
            if (match := _NEIGHBOUR.fullmatch(key)) and match[1] in names:
                first, second = sorted((name, names[match[1]]), key=order.index)
                edges[first, second] = rtt
    return edges


def proxy_loads(run: ArmRun) -> dict[str, ProxyLoad]:
    names, searches = _names(run), counted(run, "cachebed_mesh_searches_total")
    hits: dict[str | None, list[bool]] = defaultdict(list)
    for request, hit in zip(run.measured_requests, run.measured.hit.tolist(), strict=True):
        hits[names.get(request.route.rpartition(":")[0])].append(hit)
    return {
        name: ProxyLoad(len(hits[name]), ratio(sum(hits[name]), len(hits[name])), searches[name]["answered"])
        for name in run.plan.layout.named("cache")
    }


def mesh_figures(run: ArmRun) -> Figures:
    requests = run.measured_requests
    times: dict[str, list[float]] = defaultdict(list)
    for request in requests:
        if source := source_of(request):
            times[source].append(request.first_byte_ms or 0)
    messages = total(run, "cachebed_mesh_messages_total")
    searches = total(run, "cachebed_mesh_searches_total")
    return {
        "share": Counts({source: len(each) / len(requests) for source, each in times.items()}),
        "remote_share": sum(len(each) for source, each in times.items() if source.isdigit()) / len(requests),
        "median_ms": {source: median(each) for source, each in times.items()},
        "messages_per_request": messages.total() / len(requests),
        "messages": Counts({kind: count / len(requests) for kind, count in messages.items()}),
        "peer_bytes_per_request": total(run, "cachebed_peer_events_total")["sent_bytes"] / len(requests),
        "searches": Counts({step: count / len(requests) for step, count in searches.items()}),
        "origin": _origin_cost(run),
        "cold": _cold_connections(run, times[MISS]),
        "graph": {moment: _shape(run, moment) for moment in ("warm", "end")},
        "mending": repairs(run),
    }


def _names(run: ArmRun) -> dict[str, str]:
    return {node.address: node.name for node in run.plan.layout.nodes.values() if node.address}


def _origin_cost(run: ArmRun) -> Figures:
    outcomes = {request.id: request.outcome for request in run.measured_requests}
    lines = [line for line in run.origin_log if line.request_id in outcomes]
    wasted = [line for line in lines if outcomes[line.request_id or 0] == "hit"]
    return {
        "requests_per_request": len(lines) / len(outcomes),
        "wasted_share": ratio(len(wasted), len(lines)),
        "wasted_bytes": sum(line.body_bytes for line in wasted),
    }


def _cold_connections(run: ArmRun, misses_ms: list[float]) -> Figures:
    """Misses that took a further round trip to the origin. With several origins, the time cannot tell."""
    layout = run.plan.layout
    origins, caches = layout.named("origin"), layout.named("cache")
    path = Paths(layout).starting_at(caches[0]).get(origins[0]) if caches and len(origins) == 1 else None
    if not path or not misses_ms:
        return dict.fromkeys(("first_miss_ms", "share_of_misses", "adds_ms", "adds_to_mean_ms"))
    firsts = {each.client: each for each in sorted(run.requests, key=lambda each: -each.scheduled_s)}
    first_misses = [each.first_byte_ms or 0 for each in firsts.values() if source_of(each) == MISS]
    usual, handshake_ms = median(misses_ms), 2000 * sum(hop.shape.delay for hop in path)
    extras = [ms - usual for ms in misses_ms if ms - usual > 0.9 * handshake_ms]
    return {
        "first_miss_ms": median(first_misses) if first_misses else None,  # no connection is open yet
        "share_of_misses": len(extras) / len(misses_ms),
        "adds_ms": median(extras) if extras else None,
        "adds_to_mean_ms": sum(extras) / len(run.measured_requests),
    }


def _shape(run: ArmRun, moment: str) -> Figures:
    edges = edges_at(run, moment)
    part_of = {name: {name} for name in run.plan.layout.named("cache") if name in run.metrics(moment)}
    for first, second in edges:
        if first in part_of and second in part_of:
            joined = part_of[first] | part_of[second]
            part_of |= dict.fromkeys(joined, joined)
    return {
        "proxies": len(part_of),
        "links": len(edges),
        "parts": len({id(part) for part in part_of.values()}),
        "mean_rtt_ms": ratio(1000 * sum(edges.values()), len(edges)),
    }
