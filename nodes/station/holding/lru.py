"""Which items a Station keeps within its quota, without I/O. Each kind of item has its own LRU list."""

from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum

from msgspec import Struct

from nodes.station.objects.model import Block, Count, Item, Position, Tombstone, Version
from nodes.station.pastry.keys import Key, sha1

MIN_CHARGE = 512  # bounds the number of files
HEADER_SHARE = TOMBSTONE_SHARE = 0.05


class Kind(Enum):
    HEADER = "header"
    SMALL = "small"
    BLOCK = "block"
    GONE = "gone"  # in place of a dropped object, so that an old copy cannot bring it back
    TOMBSTONE = "mark"  # the name of its counter, which is public
    RELEASED = "released"  # a block that only a download under way may still want


class Label(Struct, array_like=True, frozen=True):
    """What is known of an item without reading it."""

    kind: Kind
    object_key: Key
    version: Version
    revision: Count = 0
    position: Position = Position(0, 0)

    @property
    def is_data(self) -> bool:
        return self.kind is Kind.SMALL or (self.kind is Kind.BLOCK and self.position.level == 0)


def label_of(item: Item) -> Label:
    if isinstance(item, Block):
        return Label(Kind.BLOCK, sha1(item.url), item.version, 0, item.position)
    if isinstance(item, Tombstone):
        return Label(Kind.TOMBSTONE, item.object_key, b"", item.stamp)
    kind = Kind.GONE if item.gone else Kind.HEADER if item.in_blocks else Kind.SMALL
    return Label(kind, item.key, item.version, item.revision)


@dataclass(slots=True)
class Slot:
    label: Label
    kind: Kind
    size: int
    used: float
    audited: float


class LruLists:
    def __init__(self, quota: int, small_first: bool) -> None:
        self.quota, self._small_first = quota, small_first
        self.slots: dict[bytes, Slot] = {}
        self.bytes = dict.fromkeys(Kind, 0)
        self._lists: dict[Kind, OrderedDict[bytes, Slot]] = {kind: OrderedDict() for kind in Kind}

    @property
    def used(self) -> int:
        return sum(self.bytes.values())

    @property
    def wanted(self) -> int:
        return self.used - self.bytes[Kind.RELEASED]

    def of_kind(self, kind: Kind) -> Iterator[tuple[bytes, Slot]]:
        """Least recently used first."""
        return iter(self._lists[kind].items())

    def count(self, kind: Kind) -> int:
        return len(self._lists[kind])

    def add(self, key: bytes, label: Label, size: int, now: float) -> list[tuple[bytes, Slot]]:
        """Admit an item no larger than the quota, and return what had to go."""
        self.remove(key)
        slot = Slot(label, label.kind, max(size, MIN_CHARGE), now, now)
        evicted = self.shed(self.used + slot.size - self.quota)
        self._file(key, slot)
        return evicted

    def shed(self, size: int) -> list[tuple[bytes, Slot]]:
        """Take off at least so many bytes, if there are as many."""
        evicted = []
        while size > 0 and self.slots:
            victim, slot = next(self.of_kind(self._next_to_go()))
            self.remove(victim)
            evicted.append((victim, slot))
            size -= slot.size
        return evicted

    def touch(self, key: bytes, now: float) -> None:
        if slot := self.slots.get(key):
            slot.used = now
            self._lists[slot.kind].move_to_end(key)

    def release(self, key: bytes, now: float) -> None:
        if slot := self.remove(key):
            slot.kind, slot.used = Kind.RELEASED, now
            self._file(key, slot)

    def remove(self, key: bytes) -> Slot | None:
        if slot := self.slots.pop(key, None):
            del self._lists[slot.kind][key]
            self.bytes[slot.kind] -= slot.size
        return slot

    def _file(self, key: bytes, slot: Slot) -> None:
        self.slots[key] = self._lists[slot.kind][key] = slot
        self.bytes[slot.kind] += slot.size

    def _next_to_go(self) -> Kind:
        if self._lists[Kind.RELEASED]:
            return Kind.RELEASED
        if self.bytes[Kind.TOMBSTONE] > self.quota * TOMBSTONE_SHARE:
            return Kind.TOMBSTONE
        bodies = [kind for kind in (Kind.SMALL, Kind.BLOCK) if self._lists[kind]]
        if not bodies or self.bytes[Kind.HEADER] + self.bytes[Kind.GONE] > self.quota * HEADER_SHARE:
            return next(kind for kind in (Kind.GONE, Kind.HEADER, Kind.TOMBSTONE) if self._lists[kind])
        if self._small_first:
            return bodies[0]
        return min(bodies, key=lambda kind: next(self.of_kind(kind))[1].used)
