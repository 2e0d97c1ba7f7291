"""SIEVE: a hand sweeps from old to new, and evicts the first object not requested since its last pass."""

from collections import OrderedDict
from collections.abc import Hashable

from nodes.policies.base import Policy


class Sieve(Policy):
    """The queue is kept in two parts, cut at the hand. Values say whether the object was requested."""

    def __init__(self, capacity: int) -> None:
        super().__init__(capacity)
        self._passed: OrderedDict[Hashable, bool] = OrderedDict()
        self._ahead: OrderedDict[Hashable, bool] = OrderedDict()

    def on_insert(self, key: Hashable, size: int, delay_s: float) -> None:
        self._ahead[key] = False

    def on_hit(self, key: Hashable) -> None:
        (self._ahead if key in self._ahead else self._passed)[key] = True

    def on_remove(self, key: Hashable) -> None:
        del (self._ahead if key in self._ahead else self._passed)[key]
        self._wrap_at_end()

    def evict(self) -> Hashable:
        while True:
            key, requested = self._ahead.popitem(False)
            if requested:
                self._passed[key] = False
            self._wrap_at_end()
            if not requested:
                return key

    def _wrap_at_end(self) -> None:
        if not self._ahead:
            self._ahead, self._passed = self._passed, self._ahead
