"""The paper's own method, with no network: an LRU proxy, and a cluster that is one LRU cache.

Such a cluster is perfectly balanced, loses nothing, and takes no time.
"""

from collections.abc import Iterator, Sequence

from cachebed.analysis.figures import ratio
from cachebed.metrics.figures import Figures
from nodes import policies
from nodes.origin.objects import WebObject
from nodes.station.settings import Settings

WARM_UP = 1 / 3  # of the requests


def repeats(requests: Sequence[WebObject]) -> list[int]:
    """The sizes of an infinite cache's hits, after the warm-up."""
    warm = round(len(requests) * WARM_UP)
    first = {requests[number].url: number for number in reversed(range(len(requests)))}
    return [each.size for number, each in enumerate(requests[warm:], warm) if first[each.url] < number]


def shares(requests: Sequence[WebObject], hits: Sequence[int]) -> Figures:
    counted = requests[round(len(requests) * WARM_UP) :]
    return {
        "hit_ratio": ratio(len(hits), len(counted)),
        "byte_hit_ratio": ratio(sum(hits), sum(each.size for each in counted)),
    }


def simulate(requests: Sequence[WebObject], proxy: int, cluster: int = 0) -> Figures:
    """Named as a lab's figures are. The sizes are in bytes; with no cluster the proxy keeps everything."""
    large = [bool(cluster) and each.size > Settings.large for each in requests]
    own = list(_hits(requests, [not each for each in large], proxy))
    held = list(_hits(requests, large, cluster)) if cluster else []
    parts = {"proxy_own": shares(requests, own), "cluster_own": shares(requests, held)}
    return {**shares(requests, own + held), **parts}


def _hits(requests: Sequence[WebObject], taken: Sequence[bool], capacity: int) -> Iterator[int]:
    cache, warm = policies.create("lru", capacity), round(len(requests) * WARM_UP)
    for number, wanted in enumerate(requests):
        if not taken[number]:
            continue
        if not cache.touch(wanted.url):
            cache.insert(wanted.url, wanted.size)
        elif number >= warm:
            yield wanted.size
