"""Greedy-Dual-Size-Frequency: rank = age + requests * cost / size.

The age is the rank of the last object evicted, so that an object once popular is overtaken in the end.
"""

from collections.abc import Hashable

from nodes.policies.ranked import Entry, RankedPolicy


class Gdsf(RankedPolicy):
    """Every miss costs the same, which aims at the hit ratio."""

    def rank(self, entry: Entry) -> float:
        return self.evicted_rank + entry.requests * self._cost(entry) / (entry.size or 1)

    def _cost(self, entry: Entry) -> float:
        return 1.0

    def _place(self, key: Hashable, size: int, delay_s: float) -> list[Hashable]:
        # The newcomer is ranked before room is made, so it may be among those that leave.
        self._hold(key, size, delay_s)
        return self._shrink_to(self.capacity)


class GdsfDelay(Gdsf):
    """A miss costs its download time, which aims at the total delay."""

    uses_delay = True

    def _cost(self, entry: Entry) -> float:
        return entry.delay_s
