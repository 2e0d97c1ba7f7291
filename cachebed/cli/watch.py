"""The shell's `watch`: a line each second on one link, a round trip across the network, and the requests."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from statistics import median

from cachebed.metrics.formats import milliseconds
from nodes.units import format_rate
from topologies.layout import Layout
from topologies.network import Network
from topologies.probes import Pinger

_EVERY_S = 1.0


def narrowest_link(layout: Layout) -> str:
    """Of the named ones, if any has a name."""
    links = [link for link in layout.links.values() if link.watched] or layout.links.values()
    return min(links, key=lambda link: min(shape.rate or float("inf") for shape in link.shapes)).name


def far_hosts(network: Network) -> tuple[str, str]:
    """A host and an origin that it can reach: a client, unless only caches can."""
    layout = network.layout
    senders = (*layout.named("client"), *layout.named("cache"))
    pairs = ((a, b) for a in senders for b in layout.named("origin") if b in network.paths.starting_at(a))
    return next(pairs, (senders[0], layout.named("origin")[0]))


def watch(
    network: Network, name: str, probe: tuple[str, str], seconds: float, requests: Callable[[], list[str]]
) -> Iterator[str]:
    """The link's figures are of the direction that carried more."""
    link = network.links[name]

    def read() -> list[tuple[int, int, int]]:
        return [(link.sent(side)[0], *link.queue(side)) for side in (0, 1)]

    with closing(Pinger(network, *probe)) as pinger:
        began = then = time.monotonic()
        first = before = read()
        while then - began < seconds - _EVERY_S / 2 or then == began:
            time.sleep(_EVERY_S)
            now, after = time.monotonic(), read()
            side = max((0, 1), key=lambda side: after[side][0] - before[side][0])
            (sent, dropped, waiting), rate = after[side], link.shapes[side].rate
            parts = [f"{name} {format_rate(8 * (sent - before[side][0]) / (now - then))}"]
            parts += [f"queue {milliseconds(8000 * waiting / rate)}"] if rate else []
            parts.append(f"drops {dropped - first[side][1]:,}")
            trips = [1000 * took for _, took in pinger.answers()]
            parts.append(f"round trip {milliseconds(median(trips)) if trips else 'unanswered'}")
            yield "  ".join([*parts, *requests()])
            then, before = now, after
