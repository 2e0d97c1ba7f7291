"""Which caches are nearest to each client."""

from collections import Counter
from collections.abc import Sequence

from topologies.layout import Layout
from topologies.paths import Paths


def nearest_first(layout: Layout, hosts: Sequence[str]) -> dict[str, list[str]]:
    """The nearest host first, or of those the least taken. The second choices are spread too."""
    paths, served = Paths(layout), Counter[str]()
    orders = {}
    for client in layout.named("client"):
        reach = paths.starting_at(client)
        # If none can be reached they all stay, so that planning can say which has no path.
        usable = [host for host in hosts if host in reach] or list(hosts)
        delays = {host: round(sum(hop.shape.delay for hop in reach.get(host, ())), 6) for host in usable}
        place = usable.index(own := min(usable, key=lambda host: (delays[host], served[host])))
        others = [*usable[place + 1 :], *usable[:place]]
        turn = served[own] % max(1, len(others))
        served[own] += 1
        others = sorted(others[turn:] + others[:turn], key=delays.__getitem__)
        orders[client] = [own, *others]
    return orders
