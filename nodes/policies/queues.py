"""Policies that keep one queue."""

from collections import OrderedDict
from collections.abc import Hashable

from nodes.policies.base import Policy


class Fifo(Policy):
    """Evicts the object that came first. The table of sizes, kept in order, is the queue."""

    sizes: OrderedDict[Hashable, int]

    def __init__(self, capacity: int) -> None:
        super().__init__(capacity)
        self.sizes = OrderedDict()

    def on_insert(self, key: Hashable, size: int, delay_s: float) -> None:
        pass

    def on_hit(self, key: Hashable) -> None:
        pass

    def on_remove(self, key: Hashable) -> None:
        pass

    def evict(self) -> Hashable:
        return next(iter(self.sizes))


class Lru(Fifo):
    """Evicts the object requested longest ago."""

    def on_hit(self, key: Hashable) -> None:
        self.sizes.move_to_end(key)
