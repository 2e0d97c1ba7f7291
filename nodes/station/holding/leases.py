"""A home's record of which Station is fetching each of its objects, or lost blocks.

Losing it costs only a second fetch.
"""

from collections import OrderedDict

from nodes.station.holding.lru import Kind
from nodes.station.holding.store import ItemStore
from nodes.station.objects import messages as m

MAX_LEASES = 4096


class Leases:
    def __init__(self, store: ItemStore) -> None:
        self._store = store
        self._granted: OrderedDict[bytes, m.Acquire] = OrderedDict()

    def acquire(self, request: m.Acquire) -> m.Lease:
        key, floor = request.key, self._store.floor(request.key)
        slot = self._store.lru.slots.get(key)
        stored = slot is not None and slot.kind is not Kind.GONE and slot.label.revision > request.seen
        if stored or (slot and slot.kind is Kind.BLOCK) or request.stamp < floor:
            return m.Lease(None)
        held = self._granted.get(key)
        if held and held.stamp >= floor and held.station not in (request.station, request.instead_of):
            return m.Lease(held.station)
        self._granted[key] = request
        self._granted.move_to_end(key)
        if len(self._granted) > MAX_LEASES:
            self._granted.popitem(last=False)
        return m.Lease(request.station)

    def vacate(self, key: bytes, station: str) -> None:
        if (held := self._granted.get(key)) and held.station == station:
            del self._granted[key]
