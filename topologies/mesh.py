"""Networks for the proxy mesh. Each has proxies `p1`.., a client `c1`.. for each, and the origin `o1`.

The default delays are those of "Improving Web Access Efficiency Using P2P Proxies", one way.
"""

from itertools import combinations

from mininet.topo import Topo

from nodes.errors import UsageError
from nodes.units import parse_duration
from topologies.size import check_size

Delay = str | float
MAX_SIDE = 16


def _beyond_the_proxy(client_delay: Delay, origin_delay: Delay) -> float:
    if (rest := parse_duration(origin_delay) - parse_duration(client_delay)) <= 0:
        raise UsageError("the origin must be further from a client than its proxy is")
    return rest


class Grid(Topo):
    """Proxies `p1`.. in a square, each linked to those beside it. No proxy can reach any other.

    Each has a client `c1`.. and a link to the origin `o1`. Delays are one way.

    - `side`: proxies in a row, up to 16.
    - `client_delay`, `neighbour_delay`: from a proxy to its client, and to the next proxy.
    - `origin_delay`: from the client, through its proxy.
    - `failover`: each client also has a link straight to the origin, and one to the next proxy in its row, as
      long as the way through its own.
    """

    def build(
        self,
        side: int = 8,
        client_delay: Delay = "100ms",
        neighbour_delay: Delay = "200ms",
        origin_delay: Delay = "1500ms",
        failover: bool = False,
    ) -> None:
        if not 2 <= side <= MAX_SIDE:
            raise UsageError(f"a grid's side must be from 2 to {MAX_SIDE}, not {side}")
        self.addHost("o1", role="origin")
        numbers = range(1, side * side + 1)
        for number in numbers:
            proxy = self.addHost(f"p{number}", role="cache")
            self.addLink(self.addHost(f"c{number}", role="client"), proxy, delay=client_delay)
            self.addLink(proxy, "o1", delay=_beyond_the_proxy(client_delay, origin_delay))
        for number in numbers:
            row, column = divmod(number - 1, side)
            if column:
                self.addLink(f"p{number - 1}", f"p{number}", delay=neighbour_delay)
            if row:
                self.addLink(f"p{number - side}", f"p{number}", delay=neighbour_delay)
            if failover:
                partner = number - 1 if column % 2 or column == side - 1 else number + 1
                detour = parse_duration(client_delay) + parse_duration(neighbour_delay)
                self.addLink(f"c{number}", f"p{partner}", delay=detour)
                self.addLink(f"c{number}", "o1", delay=origin_delay)


class Regions(Topo):
    """Like `Grid`, but any proxy can reach any other, so the mesh must choose its own graph.

    - `proxies`, `regions`: the proxies are split evenly among so many routers `r1`.., which are all linked.
    - `near_delay`, `far_delay`: between two proxies of one region, and of different ones.
    - `client_delay`, `origin_delay`: as for `Grid`.
    """

    def build(
        self,
        proxies: int = 16,
        regions: int = 4,
        client_delay: Delay = "100ms",
        near_delay: Delay = "100ms",
        far_delay: Delay = "300ms",
        origin_delay: Delay = "1500ms",
    ) -> None:
        check_size(2 * proxies + regions + 1)
        near, far, client = map(parse_duration, (near_delay, far_delay, client_delay))
        if not 1 <= regions <= proxies:
            raise UsageError(f"{proxies} proxies cannot fill {regions} regions")
        access, onward = near / 2, _beyond_the_proxy(client_delay, origin_delay)
        if far < near or access > min(client, onward):
            raise UsageError("near_delay may be at most far_delay, and twice a proxy's other delays")
        self.addHost("o1", role="origin")
        routers = [self.addHost(f"r{number}", role="router") for number in range(1, regions + 1)]
        for router in routers:
            self.addLink(router, "o1", delay=onward - access)
        for first, second in combinations(routers, 2):
            self.addLink(first, second, delay=far - near)
        for index in range(proxies):
            router = routers[index * regions // proxies]
            self.addLink(self.addHost(f"p{index + 1}", role="cache"), router, delay=access)
            self.addLink(self.addHost(f"c{index + 1}", role="client"), router, delay=client - access)
