"""A web shaped after Trace 1 of "Reducing Outgoing Traffic of Proxy Cache by Using Client-Cluster".

The paper gives a mean object of 16 kB, most hits near 256 bytes, an infinite cache's hit ratio of 69% and
byte hit ratio of 64%, and 2.1 of 3.5 GB in objects over 1 MB, whose hits are 0.2% of requests. It gives
no skew; 0.8 is usual for a proxy.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from random import Random

import numpy as np

from cachebed.workloads.load import MAX_REQUESTS
from cachebed.workloads.schedule import Visit
from nodes.errors import UsageError
from nodes.origin.objects import WebObject
from nodes.units import format_size

INFINITE_HIT_RATIO = 0.6919
ZIPF = 0.8
SITES = 100
LARGE, LARGE_SHARE, LARGE_SPREAD = 1_000_000, 0.0035, 16  # Pareto with alpha 1, up to 16 times LARGE
FAVOURITES = 0.01  # the most popular objects, which bring the byte hit ratio down to the trace's
SMALL_MEDIAN, SMALL_SIGMA = 2000, 1.5
TINY_MEDIAN, TINY_SIGMA = 256, 0.7
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class KaistWeb:
    """A synthetic web, shaped after Trace 1 of the client-cluster's paper.

    Each request is drawn independently, with Zipf popularity of exponent 0.8. Objects average 16 kB, and the
    0.35% that are over 1 MB hold 60% of the bytes. A short run sees few of those, so they stand at evenly
    spaced ranks, with evenly spread sizes.

    - `requests`, `warmup_requests`: the run that it is sized for. A cache that never evicts then hits 69%
      after the warm-up, as on the trace.
    - `shrink`: makes large objects that many times smaller and more numerous.
    - `tiny_favourites`: the trace's popular objects must be smaller than the rest. By default, none of the
      most popular 1% is large. With this, large objects are as popular as any, and the other favourites are
      tiny, as in the paper's Figure 4.
    """

    requests: int
    warmup_requests: int = 0
    shrink: int = 1
    tiny_favourites: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.warmup_requests < self.requests <= MAX_REQUESTS:
            raise UsageError(f"a run needs up to {MAX_REQUESTS:,} requests, and more than its warm-up has")
        if not 1 <= self.shrink <= 16:
            raise UsageError("shrink must be from 1 to 16")

    @property
    def large(self) -> int:
        """Objects over this size are the large ones."""
        return LARGE // self.shrink

    def visits(self, seed: int) -> Iterator[Visit]:
        catalogue = self._catalogue_size()
        popularity = _popularity(catalogue)
        cumulative, random = np.cumsum(popularity).tolist(), Random(f"{seed}/visits")
        objects: dict[int, WebObject] = {}
        while True:
            [rank] = random.choices(range(len(cumulative)), cum_weights=cumulative)
            if rank not in objects:
                objects[rank] = self._object(rank, seed, round(catalogue * FAVOURITES))
            yield Visit(random.getrandbits(30), (objects[rank],))

    def describe(self) -> str:
        return (
            f"after the client-cluster paper's Trace 1: {self._catalogue_size():,} objects, Zipf {ZIPF}; "
            f"sizes log-normal (median {format_size(SMALL_MEDIAN)}, sigma {SMALL_SIGMA}), with "
            f"{LARGE_SHARE * self.shrink:.2%} from {format_size(self.large)} to "
            f"{format_size(self.large * LARGE_SPREAD)}"
        ) + f"; the favourites have a median of {format_size(TINY_MEDIAN)}" * self.tiny_favourites

    def note(self, requests: int, exhausted: bool) -> None:
        return None

    def _object(self, rank: int, seed: int, favourites: int) -> WebObject:
        random, stride = Random(f"{seed}/object/{rank}"), round(1 / (LARGE_SHARE * self.shrink))
        url = f"http://site{random.randrange(SITES) + 1}.test/{seed}/object{rank + 1}"
        number, place = divmod(rank if self.tiny_favourites else rank - favourites, stride)
        if number >= 0 and place == stride // 2:
            quantile = (0.5 + number * _GOLDEN) % 1
            return WebObject(url, 1 + round(self.large / (1 - quantile * (1 - 1 / LARGE_SPREAD))))
        tiny = self.tiny_favourites and rank < favourites
        median, sigma = (TINY_MEDIAN, TINY_SIGMA) if tiny else (SMALL_MEDIAN, SMALL_SIGMA)
        while (size := round(random.lognormvariate(math.log(median), sigma))) > self.large:
            pass
        return WebObject(url, max(1, size))

    def _catalogue_size(self) -> int:
        low, high = 1, 2 * self.requests
        while high - low > 1 + low // 200:
            middle = (low + high) // 2
            popularity = _popularity(middle)
            unseen = [np.exp(-count * popularity).sum() for count in (self.warmup_requests, self.requests)]
            misses = (unseen[0] - unseen[1]) / (self.requests - self.warmup_requests)
            low, high = (middle, high) if 1 - misses > INFINITE_HIT_RATIO else (low, middle)
        return high


def _popularity(objects: int) -> "np.typing.NDArray[np.float64]":
    weights = np.arange(1, objects + 1, dtype=float) ** -ZIPF
    return np.asarray(weights / weights.sum())
