"""Other ways to read the paper, where it is at odds with itself."""

from heapq import heappop, heappush, heapreplace

import numpy as np

from cachebed.simulation import RequestLog
from cachebed.traces.batch import Array


def misses_by_section_6(log: RequestLog, capacity: int, accumulates: bool) -> bytearray:
    """A newcomer need outrank only the lowest object, however many must then leave. A 1 for each miss."""
    sizes, delays, missed = log.sizes, log.delays, bytearray(len(log.order))
    requests, is_held, free = [0] * len(sizes), bytearray(len(sizes)), capacity
    heap: list[tuple[float, int]] = []  # ranks only rise, so one that is out of date is never too deep

    def lowest() -> float:
        while (rank := requests[key := heap[0][1]] * delays[key]) != heap[0][0]:
            heapreplace(heap, (rank, key))
        return rank

    for tick, key in enumerate(log.order):
        requests[key] = requests[key] + 1 if accumulates else 1
        if is_held[key]:
            continue
        missed[tick], size, rank = 1, sizes[key], requests[key] * delays[key]
        if size > capacity or (size > free and rank <= lowest()):
            continue
        while size > free:
            lowest()
            _, victim = heappop(heap)
            is_held[victim], free = 0, free + sizes[victim]
        heappush(heap, (rank, key))
        is_held[key], free = 1, free - size
    return missed


class PseudoCode:
    """Total delay as the pseudo-code of section 3.2 adds it up: l for a miss, and n times l for a hit."""

    def __init__(self, log: RequestLog) -> None:
        self._order, self._delays = np.asarray(log.order, np.int64), np.asarray(log.delays)
        by_object = np.argsort(self._order, kind="stable")
        grouped = self._order[by_object]
        self._requests_so_far: Array = np.empty_like(by_object)
        self._requests_so_far[by_object] = np.arange(len(grouped)) - np.searchsorted(grouped, grouped) + 1

    def totals(self, missed: bytearray) -> dict[str, float]:
        """As written, n starts at 1 and only a hit raises it. In Table 1 it counts every request."""
        is_miss, each = np.frombuffer(missed, bool), self._delays[self._order]
        hits = np.bincount(self._order[~is_miss], minlength=len(self._delays))
        of_hits = self._delays * hits * (hits + 3) / 2  # 2 + 3 + ... + (hits + 1)
        return {
            "pseudo_code_s": float(each[is_miss].sum() + of_hits.sum()),
            "pseudo_code_every_request_s": float((each * np.where(is_miss, 1, self._requests_so_far)).sum()),
        }
