"""S3-FIFO: a small queue weeds out objects requested once, and a main queue keeps the rest.

A ghost queue remembers what the small one dropped: an object that comes back goes straight to the main one.

Until the first eviction, objects go straight to the main queue. libCacheSim does so, and the tests compare.
"""

from collections import OrderedDict
from collections.abc import Hashable

from nodes.policies.base import Policy

SMALL_SHARE = 0.1
HITS_TO_PROMOTE = 2
MOST_HITS_COUNTED = 3
# A ghost counts as at least this large, so that empty objects cannot make the queue grow without end.
LEAST_GHOST_SIZE = 64


class S3Fifo(Policy):
    def __init__(self, capacity: int) -> None:
        super().__init__(capacity)
        self._small_capacity = int(capacity * SMALL_SHARE)
        self._main_capacity = capacity - self._small_capacity
        self._small: OrderedDict[Hashable, int] = OrderedDict()  # key -> hits
        self._main: OrderedDict[Hashable, int] = OrderedDict()
        self._ghosts: OrderedDict[int, int] = OrderedDict()  # hash of key -> size
        self._small_bytes = 0
        self._ghost_bytes = 0
        self._newcomer_was_ghost = False
        self._has_evicted = False

    def admits(self, key: Hashable, size: int, delay_s: float) -> bool:
        ghost_size = self._ghosts.pop(hash(key), 0)
        self._ghost_bytes -= ghost_size
        self._newcomer_was_ghost = ghost_size > 0
        return size <= self._small_capacity

    def on_insert(self, key: Hashable, size: int, delay_s: float) -> None:
        still_filling = not self._has_evicted and self._small_bytes >= self._small_capacity
        if self._newcomer_was_ghost or still_filling:
            self._main[key] = 0
        else:
            self._small[key] = 0
            self._small_bytes += size

    def on_hit(self, key: Hashable) -> None:
        queue = self._small if key in self._small else self._main
        if queue[key] < MOST_HITS_COUNTED:
            queue[key] += 1

    def on_remove(self, key: Hashable) -> None:
        if key in self._small:
            del self._small[key]
            self._small_bytes -= self.sizes[key]
        else:
            del self._main[key]

    def evict(self) -> Hashable:
        self._has_evicted = True
        if self.used - self._small_bytes <= self._main_capacity:
            while self._small:
                key, hits = self._small.popitem(False)
                self._small_bytes -= self.sizes[key]
                if hits < HITS_TO_PROMOTE:
                    self._add_ghost(key)
                    return key
                self._main[key] = 0
        while True:
            key, hits = self._main.popitem(False)
            if not hits:
                return key
            self._main[key] = hits - 1

    def _add_ghost(self, key: Hashable) -> None:
        size = max(self.sizes[key], LEAST_GHOST_SIZE)
        self._ghost_bytes += size - self._ghosts.pop(hash(key), 0)
        self._ghosts[hash(key)] = size
        while self._ghost_bytes > self._main_capacity:
            self._ghost_bytes -= self._ghosts.popitem(False)[1]
