"""The paper's own simulation, with no network, to see what a copy seven hops away is worth."""

from collections import OrderedDict, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cachebed.metrics.figures import Figures

SIDE, DOCUMENTS, ZIPF, PLACES = 8, 10_000, 0.7, 100
ARMS = {
    "alone": (0, True),
    **{
        f"{hops}-hops{name}": (hops, touch)
        for hops in (6, 7)
        for name, touch in (("", True), ("-untouched", False))
    },
}
_HOPS = [
    [abs(a // SIDE - b // SIDE) + abs(a % SIDE - b % SIDE) for b in range(SIDE**2)] for a in range(SIDE**2)
]


def by_reach(seed: int, traces: Sequence[Path], requests: str = "200000") -> dict[str, Figures]:
    random, weights = np.random.default_rng(seed), np.arange(1, DOCUMENTS + 1) ** -ZIPF
    proxies = random.integers(SIDE**2, size=int(requests)).tolist()
    documents = random.choice(DOCUMENTS, int(requests), p=weights / weights.sum()).tolist()
    asked = list(zip(proxies, documents, strict=True))
    return {arm: {"hit_ratio": hit_ratio(asked, *how)} for arm, how in ARMS.items()}


def hit_ratio(asked: Sequence[tuple[int, int]], reach: int, touch_on_lend: bool) -> float:
    """`asked` has each request's proxy and document. The first quarter warms up."""
    caches: list[OrderedDict[int, None]] = [OrderedDict() for _ in _HOPS]
    holders: dict[int, set[int]] = defaultdict(set)
    hits, warm = 0, len(asked) // 4
    for number, (proxy, document) in enumerate(asked):
        nearest = min(holders[document], key=_HOPS[proxy].__getitem__, default=None)
        if nearest is not None and _HOPS[proxy][nearest] <= reach:
            hits += number >= warm
            if touch_on_lend or nearest == proxy:
                caches[nearest].move_to_end(document)
        caches[proxy].setdefault(document)
        holders[document].add(proxy)
        if len(caches[proxy]) > PLACES:
            holders[caches[proxy].popitem(last=False)[0]].remove(proxy)
    return hits / (len(asked) - warm)
