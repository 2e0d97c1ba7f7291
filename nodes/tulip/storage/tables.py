"""The lookup table and the disk cluster table. No I/O."""

from collections import OrderedDict
from collections.abc import Iterator, Sequence
from typing import cast

from nodes.clock import is_future
from nodes.http.message import Fields
from nodes.store import index
from nodes.store.entry import Key, Meta
from nodes.tulip.array.drops import drop_key
from nodes.tulip.storage.format import PIECE_OVERHEAD, Record, room_in

LARGEST_GROUPED = 256 * 1024


class Item(index.Record):
    """A stored reply. It has a `record` while in the buffer cache, and a `place` while on disk."""

    __slots__ = ("damaged", "fetched_at", "logged_at", "place", "record", "renewed", "uses")

    def __init__(self, meta: Meta) -> None:
        super().__init__(meta, None)
        if is_future(self.requested_at):  # so it cannot be ordered, and counts as older than any drop
            self.requested_at = 0.0
        self.fetched_at = self.requested_at  # which a confirmation moves on
        self.record: Record | None = None
        self.place: Place | None = None
        self.renewed: bytes | None = None  # its head, if that is no longer the one on the disk
        self.uses = 0  # since it came into memory
        self.logged_at = 0.0  # when it last went into the change log
        self.damaged = False  # the disk failed it, which says nothing of its other copy

    @property
    def large(self) -> bool:
        return self.size > LARGEST_GROUPED

    def current(self, record: Record) -> Record:
        return record if self.renewed is None else Record(self.renewed, record.body)


class Place:
    __slots__ = ("item", "length", "serial", "slots")

    def __init__(self, item: Item, serial: int, length: int, slots: Sequence[int]) -> None:
        self.item, self.serial, self.length, self.slots = item, serial, length, slots


class LookupTable:
    """The front end's index of URLs and their variants, for items."""

    def __init__(self) -> None:
        self._index = index.Index()
        self._urls: dict[bytes, bytes] = {}  # by the key that a drop would name
        self.holds = self._index.holds

    def add(self, item: Item) -> None:
        self._index.add(item)
        self._urls[drop_key(item.url)] = item.url

    def remove(self, item: Item) -> None:
        self._index.remove(item)
        if not self.of(item.url):
            del self._urls[drop_key(item.url)]

    def __len__(self) -> int:
        return len(self._index.by_key)

    def __iter__(self) -> Iterator[Item]:
        return iter(cast(list[Item], list(self._index.by_key.values())))

    def get(self, key: Key) -> Item | None:
        return cast(Item | None, self._index.by_key.get(key))

    def find(self, url: bytes, request: Fields) -> Item | None:
        return cast(Item | None, self._index.find(url, request))

    def of(self, url: bytes) -> list[Item]:
        return cast(list[Item], self._index.of(url))

    def with_drop_key(self, key: bytes) -> list[Item]:
        return self.of(self._urls[key]) if key in self._urls else []

    def vary_names(self, url: bytes) -> tuple[bytes, ...]:
        variants = self._index.variants.get(url)
        return tuple(name for name, _ in variants[-1].selector) if variants else ()


class ClusterTable:
    """What lies in each slot of the disk. A slot is free once nothing in it is wanted or being read."""

    def __init__(self, count: int, cluster_size: int) -> None:
        self.count, self.cluster_size = count, cluster_size
        self.live_bytes = 0
        self.places: OrderedDict[int, list[Place]] = OrderedDict()  # least recently used first
        self._taken = bytearray(count)
        self._lingering = 0  # slots that only a reader still needs

    @property
    def free(self) -> int:
        return self.count - len(self.places) - self._lingering

    def clusters_for(self, length: int) -> int:
        return -(-length // room_in(self.cluster_size))

    def vacant(self, count: int) -> Sequence[int]:
        """Free slots, side by side if there are such."""
        assert count <= self.free
        if (first := self._taken.find(bytes(count))) >= 0:
            return range(first, first + count)
        slots = [self._taken.find(0)]
        while len(slots) < count:
            slots.append(self._taken.find(0, slots[-1] + 1))
        return slots

    def add(self, place: Place) -> None:
        self.live_bytes += place.length
        for slot in place.slots:
            self._taken[slot] = 1
            self.places.setdefault(slot, []).append(place)

    def remove(self, place: Place) -> None:
        self.live_bytes -= place.length
        for slot in place.slots:
            self.places[slot].remove(place)
            if not self.places[slot]:
                del self.places[slot]
                self._taken[slot] = 0

    def linger(self, place: Place, taken: bool) -> None:
        """Keep the slots of a removed record, which it shared with no other, or let them go."""
        self._lingering += len(place.slots) if taken else -len(place.slots)
        for slot in place.slots:
            self._taken[slot] = taken

    def touch(self, place: Place) -> None:
        for slot in place.slots:
            self.places.move_to_end(slot)

    def least_used(self) -> list[Place]:
        return list(next(iter(self.places.values())))

    def sparse(self) -> list[int]:
        """The slots that are less than half wanted, and hold no part of a record that spans clusters."""
        return [
            slot
            for slot, places in self.places.items()
            if all(len(place.slots) == 1 for place in places)
            and 2 * sum(place.length + PIECE_OVERHEAD for place in places) < self.cluster_size
        ]
