"""The cluster's series on /metrics."""

from collections.abc import Iterator, Mapping

from nodes.proxy.metrics import Metric, counter, gauge
from nodes.station.holding.lru import Kind
from nodes.station.member import Member


def event_metrics(cluster: Mapping[str, int], peers: Mapping[str, int]) -> Iterator[Metric]:
    yield counter("cachebed_cluster_events_total", "What this node did in the cluster.", cluster, "event")
    yield counter("cachebed_peer_events_total", "Peer messages, and those dropped.", peers, "event")


def holding_metrics(member: Member) -> Iterator[Metric]:
    lru, routes = member.store.lru, member.ring.routes
    yield gauge("cachebed_station_items", "Items held.", {k.value: lru.count(k) for k in Kind}, "kind")
    yield gauge("cachebed_station_bytes", "Bytes held.", {k.value: lru.bytes[k] for k in Kind}, "kind")
    yield gauge("cachebed_station_quota_bytes", "Most bytes held.", lru.quota)
    peers = {"leaves": len(routes.leaves), "table": len(routes.table)}
    yield gauge("cachebed_station_peers", "Stations known.", peers, "in")
