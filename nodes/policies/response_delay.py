"""The two policies of "An Experimental Proxy-Caching Study Based on Response Delay Times".

Both follow the admission rule of its section 6: an object that fits is cached. One that does not fit
must outrank the lowest object held, and then objects leave from the bottom until it fits.
"""

from collections import OrderedDict
from collections.abc import Hashable

from nodes.policies.ranked import Entry, RankedPolicy

# Request counts are kept for this many absent objects, or for as many as are held if that is more.
REMEMBERED_OBJECTS = 65_536


class Delay(RankedPolicy):
    """The basic algorithm: keeps the objects that took longest to download."""

    uses_delay = True

    def rank(self, entry: Entry) -> float:
        return entry.delay_s

    def admits(self, key: Hashable, size: int, delay_s: float) -> bool:
        return self._has_place(size, delay_s)

    def _has_place(self, size: int, rank: float) -> bool:
        return self.used + size <= self.capacity or rank > self.lowest_rank()


class Accumulative(Delay):
    """Ranks by download time times requests, counting those made while the object was not held."""

    def __init__(self, capacity: int) -> None:
        super().__init__(capacity)
        # By the key's hash, so that long URLs cannot make the history large.
        self._absent: OrderedDict[int, int] = OrderedDict()
        self._newcomer_requests = 0

    def rank(self, entry: Entry) -> float:
        return entry.requests * entry.delay_s

    def admits(self, key: Hashable, size: int, delay_s: float) -> bool:
        requests = self._newcomer_requests = self._absent.pop(hash(key), 0) + 1
        if self._has_place(size, requests * delay_s):
            return True
        self._remember(key, requests)
        return False

    def on_insert(self, key: Hashable, size: int, delay_s: float) -> None:
        self._add(Entry(key, size, delay_s, self._newcomer_requests))

    def on_remove(self, key: Hashable) -> None:
        self._remember(key, self.entries[key].requests)
        super().on_remove(key)

    def evict(self) -> Hashable:
        key: Hashable = self._order[0][2]
        self.on_remove(key)
        return key

    def _remember(self, key: Hashable, requests: int) -> None:
        self._absent[hash(key)] = requests
        if len(self._absent) > max(REMEMBERED_OBJECTS, len(self.sizes)):
            self._absent.popitem(last=False)
