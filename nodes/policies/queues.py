"""Policies that keep one queue."""

from collections import OrderedDict
from collections.abc import Hashable

from nodes.policies.base import Policy


class Fifo(Policy):
    """Evicts the object that came first."""

    def __init__(self, capacity: int) -> None:
        super().__init__(capacity)
        self._queue: OrderedDict[Hashable, None] = OrderedDict()

    def on_insert(self, key: Hashable, size: int, delay_s: float) -> None:
        self._queue[key] = None

    def on_hit(self, key: Hashable) -> None:
        pass

    def on_remove(self, key: Hashable) -> None:
        del self._queue[key]

    def evict(self) -> Hashable:
        return self._queue.popitem(False)[0]


class Lru(Fifo):
    """Evicts the object requested longest ago."""

    def on_hit(self, key: Hashable) -> None:
        self._queue.move_to_end(key)
