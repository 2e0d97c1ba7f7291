"""The buffer cache. No I/O.

Whatever is fetched or read enters the medium part. When it has passed through, it goes to the hot part if
it was used twice, and else to the cold part. The hot part overflows into the cold, and only the cold evicts.
"""

from collections import OrderedDict
from collections.abc import Iterator

from nodes.tulip.storage.tables import Item

HOT_SHARE, COLD_SHARE = 0.5, 0.25  # the most, and the least; the medium part has the rest
OBJECT_OVERHEAD = 256
_FREQUENT = 2


class Part(OrderedDict[Item, int]):
    """Items with their costs, the next to leave first."""

    used = 0

    def put(self, item: Item, cost: int) -> None:
        self[item] = cost
        self.used += cost

    def take(self, item: Item) -> int:
        cost = self.pop(item, 0)
        self.used -= cost
        return cost


class BufferCache:
    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.cold, self.medium, self.hot = Part(), Part(), Part()

    @property
    def used(self) -> int:
        return self.cold.used + self.medium.used + self.hot.used

    def add(self, item: Item, length: int, cold: bool = False) -> None:
        """`cold` is for an item that no client of this server asked for."""
        self.remove(item)
        item.uses = 0
        (self.cold if cold else self.medium).put(item, length + OBJECT_OVERHEAD)

    def touch(self, item: Item) -> None:
        item.uses += 1
        if item in self.hot:
            self.hot.move_to_end(item)
        elif item in self.cold:
            self.medium.put(item, self.cold.take(item))

    def remove(self, item: Item) -> None:
        for part in (self.cold, self.medium, self.hot):
            part.take(item)

    def overflow(self) -> Iterator[Item]:
        """Takes out the items that no longer fit, one at a time."""
        while self.used > self.capacity:
            while self.hot.used + self.medium.used > (1 - COLD_SHARE) * self.capacity:
                item = next(iter(self.medium))
                (self.hot if item.uses >= _FREQUENT else self.cold).put(item, self.medium.take(item))
                while self.hot.used > HOT_SHARE * self.capacity:
                    item = next(iter(self.hot))
                    self.cold.put(item, self.hot.take(item))
            item = next(iter(self.cold))
            self.cold.take(item)
            yield item
