"""An array of cache servers, each with clients of its own, far from one origin."""

from mininet.topo import Topo

from nodes.errors import UsageError
from nodes.units import parse_duration
from topologies.size import check_size


class CacheArray(Topo):
    """Tulip's network: servers `s1`.., clients `c1`.., and the origin `o1` behind the link `uplink`.

    Each server has a switch `site1`.. of its own, which leads to the switch `core`.

    - `servers`, `clients`: how many. The clients are dealt out in turn, and are no time from their own
      server.
    - `spare`: further servers, which have no clients.
    - `between`, `to_origin`: round trips from a server.
    """

    def build(
        self,
        servers: int = 4,
        clients: int = 8,
        spare: int = 0,
        between: str | float = "5ms",
        to_origin: str | float = "100ms",
    ) -> None:
        check_size(2 * (servers + spare) + clients + 2)
        to_core = parse_duration(between) / 4
        if servers < 2:
            raise UsageError("an array needs two servers or more")
        if parse_duration(to_origin) < 2 * to_core:
            raise UsageError("the round trip to the origin must be at least half that between servers")
        self.addSwitch("core")
        for number in range(1, servers + spare + 1):
            self.addLink(self.addSwitch(f"site{number}"), "core", delay=to_core)
            self.addLink(self.addHost(f"s{number}", role="cache"), f"site{number}")
        for number in range(clients):
            self.addLink(self.addHost(f"c{number + 1}", role="client"), f"site{number % servers + 1}")
        delay = parse_duration(to_origin) / 2 - to_core
        self.addLink(self.addHost("o1", role="origin"), "core", name="uplink", delay=delay)
