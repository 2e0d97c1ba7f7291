"""The two policies of "An Experimental Proxy-Caching Study Based on Response Delay Times".

Both follow the admission rule of its section 6: an object that fits is cached, and one that does not fit
pushes out only objects that it outranks. If that cannot make enough room, it is refused and nothing leaves.
"""

from collections import OrderedDict
from collections.abc import Hashable

from nodes.policies.ranked import Entry, RankedPolicy

# Request counts are kept for this many absent objects, or for as many as are held if that is more.
REMEMBERED_OBJECTS = 65_536


class _BytesByRank:
    """A sparse Fenwick tree over whole ranks from 0 up, so that a refusal need not walk the cache."""

    def __init__(self) -> None:
        self._sums: dict[int, int] = {}
        self._top = 0

    def add(self, rank: int, size: int) -> None:
        sums, node = self._sums, rank + 1
        self._top = max(self._top, node)
        while node:
            if total := sums.pop(node, 0) + size:
                sums[node] = total
            node &= node - 1

    def at_or_above(self, rank: int) -> int:
        total, node = 0, rank + 1
        while node <= self._top:
            total += self._sums.get(node, 0)
            node += node & -node
        return total


class Delay(RankedPolicy):
    """The basic algorithm: keeps the objects that took longest to download. Ranks are in microseconds."""

    uses_delay = True

    def __init__(self, capacity: int) -> None:
        super().__init__(capacity)
        self._bytes = _BytesByRank()

    def rank(self, entry: Entry) -> int:
        return max(round(entry.delay_s * 1e6), 0)

    def admits(self, key: Hashable, size: int, delay_s: float) -> bool:
        return self._has_place(Entry(key, size, delay_s))

    def evict(self) -> Hashable:
        key = self.lowest().key
        self.on_remove(key)
        return key

    def _has_place(self, entry: Entry) -> bool:
        return self._bytes.at_or_above(self.rank(entry)) + entry.size <= self.capacity

    def _add(self, entry: Entry) -> None:
        super()._add(entry)
        self._bytes.add(int(entry.rank), entry.size)

    def _take_out(self, entry: Entry) -> None:
        super()._take_out(entry)
        self._bytes.add(int(entry.rank), -entry.size)


class Accumulative(Delay):
    """Ranks by download time times requests, counting those made while the object was not held."""

    def __init__(self, capacity: int) -> None:
        super().__init__(capacity)
        # By the key's hash, so that long URLs cannot make the history large.
        self._absent: OrderedDict[int, int] = OrderedDict()
        self._newcomer_requests = 0

    def rank(self, entry: Entry) -> int:
        return entry.requests * super().rank(entry)

    def admits(self, key: Hashable, size: int, delay_s: float) -> bool:
        requests = self._newcomer_requests = self._absent.pop(hash(key), 0) + 1
        if self._has_place(Entry(key, size, delay_s, requests)):
            return True
        self._remember(key, requests)
        return False

    def on_insert(self, key: Hashable, size: int, delay_s: float) -> None:
        self._add(Entry(key, size, delay_s, self._newcomer_requests))

    def on_remove(self, key: Hashable) -> None:
        self._remember(key, self.entries[key].requests)
        super().on_remove(key)

    def _remember(self, key: Hashable, requests: int) -> None:
        self._absent[hash(key)] = requests
        if len(self._absent) > max(REMEMBERED_OBJECTS, len(self.sizes)):
            self._absent.popitem(last=False)
