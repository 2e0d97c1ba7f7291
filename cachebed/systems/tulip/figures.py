"""Figures of a cache array. They come from the clients' records, but for those that say otherwise."""

from collections import Counter
from collections.abc import Container

import numpy as np
from numpy.typing import NDArray

from cachebed.analysis.figures import ratio, spread
from cachebed.metrics.figures import Counts, Figure, Figures
from cachebed.results.reading import ArmRun
from nodes.client.records import HIT_OUTCOMES, RequestRecord

Flags = NDArray[np.bool_]

SOURCES = ("local_memory", "remote_memory", "disk", "other")


def servers(run: ArmRun) -> dict[str, str]:
    """The cache hosts, by address."""
    hosts = (service.host for service in run.plan.services if service.role == "cache")
    return {run.plan.layout.address(host): host for host in hosts}


def asked_server(request: RequestRecord, by_address: dict[str, str]) -> str | None:
    return by_address.get(request.route.rpartition(":")[0])


def growth(run: ArmRun, series: str) -> dict[str, float]:
    """How much each server's counter grew after the warm-up. One that was restarted counts from then."""
    warm, grown, born = run.metrics("warm"), {}, "process_start_time_seconds"
    for server, end in run.metrics("end").items():
        if (name := f"cachebed_tulip_{series}") in end:
            before = warm.get(server, {})
            grown[server] = end[name] - (before.get(name, 0) if before.get(born) == end.get(born) else 0)
    return grown


def total(run: ArmRun, series: str) -> float | None:
    return sum(grown.values()) if (grown := growth(run, series)) else None


def gauges(run: ArmRun, series: str) -> list[float]:
    name = f"cachebed_tulip_{series}"
    return [values[name] for values in run.metrics("end").values() if name in values]


def hit_sources(run: ArmRun) -> Figures:
    """Shares of all requests. `other` hits waited for the origin: revalidated, or collapsed into a miss."""
    by_address, requests = servers(run), run.measured_requests

    def source(request: RequestRecord) -> str:
        if request.outcome not in HIT_OUTCOMES:
            return "miss"
        if request.outcome == "hit" and request.detail == "memory":
            return (
                "local_memory" if request.served_by == asked_server(request, by_address) else "remote_memory"
            )
        return "disk" if request.outcome == "hit" and request.detail == "disk" else "other"

    sources, latency = np.array([source(request) for request in requests]), run.measured.latency_ms
    shares = {name: float((sources == name).mean()) for name in SOURCES}
    return {
        "hits": shares | {"memory": shares["local_memory"] + shares["remote_memory"]},
        "hit_latency_ms": spread(latency[np.isin(sources, SOURCES[:3])]),
        "mean_latency_ms": {name: spread(latency[sources == name])["mean"] for name in (*SOURCES, "miss")},
    }


def disk_work(run: ArmRun) -> dict[str, float | None]:
    """From the servers' metrics."""

    def per_request(*series: str) -> float | None:
        totals = [amount for name in series if (amount := total(run, name)) is not None]
        return sum(totals) / len(run.measured) if totals else None

    reads, writes = (f'disk_operations_total{{kind="{kind}"}}' for kind in ("read", "write"))
    # In virtual time a native disk's I/Os take no time that a server can see, and 0% would be wrong.
    busy_s = max(growth(run, "disk_busy_seconds_total").values(), default=0)
    return {
        "reads_per_request": per_request(reads),
        "writes_per_request": per_request(writes),
        "ios_per_request": per_request(reads, writes),
        "bytes_per_request": per_request('disk_bytes_total{kind="read"}', 'disk_bytes_total{kind="write"}'),
        "busiest": ratio(busy_s, run.reached_s - run.plan.warmup_s) if busy_s else None,
        "direct_io": min(gauges(run, "direct_io"), default=None),
    }


def load_shares(run: ArmRun) -> Figures:
    """From the servers' metrics. `handled` adds the requests that a server only relays."""
    answered = Counter(growth(run, 'requests_total{how="answered"}'))
    handled = answered + Counter(growth(run, 'requests_total{how="relayed"}'))
    figures: dict[str, Figure] = {}
    for name, counts in (("answered", answered), ("handled", handled)):
        shares = {server: count / counts.total() for server, count in counts.items() if counts.total()}
        figures |= {name: Counts(shares), f"most_{name}": max(shares.values(), default=None)}
    # The busiest server changes with the seed, so means by server would look more even than any run.
    ranked = sorted(
        (count / answered.total() for count in answered.values() if answered.total()), reverse=True
    )
    return figures | {"ranked": Counts({str(rank): share for rank, share in enumerate(ranked)})}


def fetched_by(run: ArmRun, hosts: Container[str], before_s: float) -> Flags:
    """For each request, whether one of the hosts had been the first to fetch its URL by that time.

    It goes by the origins' logs, so it needs no knowledge of how the array divides the URLs.
    """
    by_address, url_of = servers(run), {request.id: request.url for request in run.requests}
    first: dict[str, str] = {}
    for line in sorted(run.origin_log, key=lambda line: line.at_s):
        if line.at_s < before_s and line.request_id in url_of:
            first.setdefault(url_of[line.request_id], by_address.get(line.peer, ""))
    return np.array([first.get(request.url, "") in hosts for request in run.requests], bool)


def began_at(run: ArmRun, hosts: Container[str]) -> Flags:
    """For each request, whether it first went to one of the hosts.

    A record has only its last route. One that was retried is taken to have begun at the client's own server.
    """
    by_address, own = servers(run), dict[str, str | None]()
    flags = []
    for request in run.requests:
        asked = asked_server(request, by_address)
        own.setdefault(request.client, asked)
        flags.append((own[request.client] if request.retries else asked) in hosts)
    return np.array(flags, bool)
