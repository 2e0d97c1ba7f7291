"""Policies that give each object a number and evict the lowest."""

from abc import abstractmethod
from collections.abc import Hashable
from itertools import count

from sortedcontainers import SortedList

from nodes.errors import RunError
from nodes.policies.base import Policy


class Entry:
    """What is known of a held object. `requests` counts the miss that brought it in, and each hit since."""

    __slots__ = ("_tick", "delay_s", "key", "rank", "requests", "size")
    rank: float
    _tick: int

    def __init__(self, key: Hashable, size: int, delay_s: float, requests: int = 1) -> None:
        self.key = key
        self.size = size
        self.delay_s = delay_s
        self.requests = requests


class RankedPolicy(Policy):
    """A `Policy` that only needs `rank`. The lowest leaves first, or among equals the one unused for longest.

    An entry has `key`, `size`, `delay_s` and `requests`. `evicted_rank` is the rank of the last object
    evicted.
    """

    def __init__(self, capacity: int) -> None:
        super().__init__(capacity)
        self.entries: dict[Hashable, Entry] = {}
        self.evicted_rank = 0.0
        # Not a heap: one with lazy deletion must be rebuilt now and then, which would stall a live proxy.
        self._order = SortedList()
        self._ticks = count()

    @abstractmethod
    def rank(self, entry: Entry) -> float:
        """The worth of keeping the object. Asked when it comes in, and at each hit."""

    def lowest(self) -> Entry:
        """The next object to leave. The cache must not be empty."""
        return self.entries[self._order[0][2]]

    def on_insert(self, key: Hashable, size: int, delay_s: float) -> None:
        self._add(Entry(key, size, delay_s))

    def on_hit(self, key: Hashable) -> None:
        entry = self.entries[key]
        self._take_out(entry)
        entry.requests += 1
        self._add(entry)

    def on_remove(self, key: Hashable) -> None:
        self._take_out(self.entries.pop(key))

    def evict(self) -> Hashable:
        key: Hashable
        self.evicted_rank, _, key = self._order.pop(0)
        del self.entries[key]
        return key

    def _add(self, entry: Entry) -> None:
        rank = entry.rank = self.rank(entry)
        if rank is None or rank != rank:
            raise RunError(f"{type(self).__name__}.rank() returned {rank}, which has no place in an order")
        entry._tick = next(self._ticks)
        self.entries[entry.key] = entry
        self._order.add((rank, entry._tick, entry.key))

    def _take_out(self, entry: Entry) -> None:
        self._order.remove((entry.rank, entry._tick, entry.key))


class Lfu(RankedPolicy):
    """Evicts the object with the fewest requests since it came in."""

    def rank(self, entry: Entry) -> float:
        return entry.requests


class Size(RankedPolicy):
    """Evicts the largest object."""

    def rank(self, entry: Entry) -> float:
        return -entry.size
