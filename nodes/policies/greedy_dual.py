"""Greedy-Dual-Size-Frequency: rank = age + requests * cost / size.

The age is the rank of the last object evicted, so that an object once popular is overtaken in the end.
"""

from nodes.policies.ranked import Entry, RankedPolicy


class Gdsf(RankedPolicy):
    """Every miss costs the same, which aims at the hit ratio."""

    def rank(self, entry: Entry) -> float:
        return self.evicted_rank + entry.requests / (entry.size or 1)


class GdsfDelay(RankedPolicy):
    """A miss costs its download time, which aims at the total delay."""

    uses_delay = True

    def rank(self, entry: Entry) -> float:
        return self.evicted_rank + entry.requests * entry.delay_s / (entry.size or 1)
