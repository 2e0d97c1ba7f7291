"""The faults that clients carry out themselves: more or less load, and downloads."""

from collections.abc import Sequence
from itertools import cycle, islice

from cachebed.faults.kinds import Downloads, ScaleLoad
from nodes.client.pace import Demand
from nodes.errors import UsageError
from topologies.layout import Layout
from topologies.paths import Paths

MAX_FACTOR, MAX_DOWNLOADS = 10, 32


def factor_of(fault: ScaleLoad) -> float:
    if not isinstance(fault.factor, int | float) or not 0 <= fault.factor <= MAX_FACTOR:
        raise UsageError(f"the load's factor is a number from 0 to {MAX_FACTOR}, not {fault.factor!r}")
    return fault.factor


def count_of(fault: Downloads) -> int:
    if not isinstance(fault.count, int) or not 0 <= fault.count <= MAX_DOWNLOADS:
        raise UsageError(f"downloads are a whole number from 0 to {MAX_DOWNLOADS}, not {fault.count!r}")
    return fault.count


def download_ways(layout: Layout) -> list[tuple[str, str]]:
    """Each client that can download, with its origin's address. With no rate, only the CPU would limit it."""
    paths, origins, ways = Paths(layout), layout.named("origin"), []
    for number, client in enumerate(layout.named("client")):
        limited = [
            origin
            for origin in origins
            if any(hop.shape.rate for hop in paths.starting_at(origin).get(client, ()))
        ]
        if limited:
            ways.append((client, layout.address(limited[number % len(limited)])))
    return ways


def demand(at_s: float, active: Sequence[ScaleLoad | Downloads], ways: Sequence[tuple[str, str]]) -> Demand:
    """The latest factor holds, and downloads add up."""
    factors = [factor_of(fault) for fault in active if isinstance(fault, ScaleLoad)]
    count = sum(count_of(fault) for fault in active if isinstance(fault, Downloads))
    if count and not ways:
        raise UsageError("downloads need a path from an origin to a client, with a rate on one of its links")
    downloads: dict[str, list[str]] = {}
    for client, origin in islice(cycle(ways), count):
        downloads.setdefault(client, []).append(origin)
    return Demand(at_s, factors[-1] if factors else 1.0, downloads)
