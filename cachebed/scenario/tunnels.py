"""Between which hosts a replay's tunnels run."""

from collections.abc import Iterator

from cachebed.scenario.site import Site
from cachebed.workloads.arrivals import Flow
from nodes.errors import UsageError
from topologies.paths import Paths


def routed_tunnels(site: Site) -> Iterator[tuple[str, str, Flow]]:
    """Each with its origin and its client. The origins take turns."""
    replayed, paths = site.schedule.replayed, Paths(site.layout)
    origins, clients = site.hosts("origin"), site.hosts("client")
    for number, flow in enumerate(replayed.tunnels if replayed else site.schedule.tunnels):
        origin, client = origins[number % len(origins)], clients[flow.client % len(clients)]
        if client not in paths.starting_at(origin):
            raise UsageError(f"a tunnel passes no cache, and {origin} has no path to {client}")
        yield origin, client, flow
