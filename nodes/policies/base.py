"""What every policy shares: which keys are held, their sizes, and making room.

A policy does no I/O and reads no clock, so the same calls always give the same evictions.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import ClassVar

from nodes.errors import RunError


class Policy(ABC):
    """Keeps the order in which objects leave. It counts the bytes, and calls `evict` until a newcomer fits.

    A cache calls `touch`, `insert` and `remove`, and a subclass writes the other methods. It may read
    `capacity`, `used` and `sizes`, which maps each key to its size. Keys are hashable and otherwise opaque.
    `delay_s` is an object's download time. Set `uses_delay = True` to refuse a trace that has none.
    """

    uses_delay: ClassVar[bool] = False
    """Whether the policy is meaningless without download times."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.used = 0
        self.sizes: dict[Hashable, int] = {}

    def __contains__(self, key: Hashable) -> bool:
        return key in self.sizes

    def __len__(self) -> int:
        return len(self.sizes)

    def touch(self, key: Hashable) -> bool:
        """Record a hit, and return True. For a key that is not held, do nothing and return False."""
        if key in self.sizes:
            self.on_hit(key)
            return True
        return False

    def insert(self, key: Hashable, size: int, delay_s: float = 0.0) -> list[Hashable]:
        """Offer an object after a miss, in place of any held under its key.

        Returns the keys that the cache must drop, among them `key` if the object is refused.
        """
        if key in self.sizes:
            self.remove(key)
        if size > self.capacity or not self.admits(key, size, delay_s):
            return [key]
        return self._place(key, size, delay_s)

    def remove(self, key: Hashable) -> None:
        """Forget an object that the cache dropped for reasons of its own. An unknown key is ignored."""
        if key in self.sizes:
            self.on_remove(key)
            self.used -= self.sizes.pop(key)

    def admits(self, key: Hashable, size: int, delay_s: float) -> bool:
        """Whether to cache this object. Asked once a miss, before anything is evicted."""
        return True

    @abstractmethod
    def on_insert(self, key: Hashable, size: int, delay_s: float) -> None:
        """The object is now held."""

    @abstractmethod
    def on_hit(self, key: Hashable) -> None:
        """A held object was requested."""

    @abstractmethod
    def on_remove(self, key: Hashable) -> None:
        """A held object is leaving, and not through `evict`."""

    @abstractmethod
    def evict(self) -> Hashable:
        """Choose a held object, forget it and return its key."""

    def _place(self, key: Hashable, size: int, delay_s: float) -> list[Hashable]:
        evicted = self._shrink_to(self.capacity - size)
        self._hold(key, size, delay_s)
        return evicted

    def _hold(self, key: Hashable, size: int, delay_s: float) -> None:
        self.sizes[key] = size
        self.used += size
        self.on_insert(key, size, delay_s)

    def _shrink_to(self, limit: int) -> list[Hashable]:
        evicted = []
        while self.used > limit:
            victim = self.evict()
            if victim not in self.sizes:
                raise RunError(f"{type(self).__name__}.evict() returned {victim!r}, which is not held")
            self.used -= self.sizes.pop(victim)
            evicted.append(victim)
        return evicted
