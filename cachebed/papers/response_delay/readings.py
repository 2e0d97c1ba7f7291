"""Other ways to read the paper, where it is at odds with itself."""

import numpy as np

from cachebed.simulation import RequestLog
from cachebed.traces.batch import Array
from nodes.policies.ranked import Entry
from nodes.policies.response_delay import Accumulative, Delay


class DelayOverLowest(Delay):
    """A newcomer need outrank only the lowest object, however many must then leave."""

    def _has_place(self, entry: Entry) -> bool:
        return self.used + entry.size <= self.capacity or self.rank(entry) > self.lowest().rank


class AccumulativeOverLowest(DelayOverLowest, Accumulative):
    pass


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
