"""The disk cache: records written and read in whole clusters.

A record that is no longer wanted stays on the disk until its slot is used again. Its serial goes into
the journal `released` at once, so that a restart does not bring it back.

A large record is read piece by piece. Its slots are not used again while a reader is left, even if the
record has been replaced or dropped.
"""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from weakref import WeakSet

from nodes.store.directory import is_full
from nodes.store.entry import Unreadable
from nodes.tulip.storage.disk import Disk
from nodes.tulip.storage.format import Piece, Record, cut, decode_cluster, encode_cluster, room_in
from nodes.tulip.storage.journal import Journal
from nodes.tulip.storage.recovery import Found, recover
from nodes.tulip.storage.tables import ClusterTable, Item, Place
from nodes.tulip.storage.volumes import Stretch, Volume

_SPARE_SHARE = 1 / 32  # kept free, so that a record that spans clusters finds them side by side

log = logging.getLogger(__name__)


class ClusterStore:
    """`lost(item)` is told of each item whose place is evicted or could not be written."""

    def __init__(
        self, disk: Disk, volume: Volume, table: ClusterTable, folder: Path, counts: Counter[str]
    ) -> None:
        self.disk, self.table, self.counts = disk, table, counts
        self.lost: Callable[[Item], None] = lambda item: None
        self.unwritten_bytes = 0
        self._volume, self._size = volume, table.cluster_size
        self._serial = 0
        self._ghosts: dict[int, list[int]] = {}  # slot -> the released records that begin there
        self._released = Journal[int](folder / "released", int, self._ghost_serials)
        self._readers: dict[Place, WeakSet[object]] = {}
        self._spare = int(table.count * _SPARE_SHARE)

    def _ghost_serials(self) -> Iterator[int]:
        return (serial for serials in self._ghosts.values() for serial in serials)

    async def open(self) -> list[Item]:
        """The items that the disk holds whole, oldest first, each with its place."""
        released, sound = self._released.read()
        found: Found = await self.disk.run(partial(recover, self._volume, self._size, set(released), sound))
        if found.last_serial and not sound:
            log.warning("the journal of released objects is lost or damaged, so the disk cache starts empty")
        self.counts["damaged"] += found.damaged
        self._serial, self._ghosts = max(found.last_serial, *released, 0), found.ghosts
        self._released.open()
        for place in found.places:
            place.item.place = place
            self.table.add(place)
        self.disk.held = True
        return [place.item for place in found.places]

    def repair(self) -> None:
        self._released.file.retry()

    async def close(self) -> None:
        await self.disk.run(self._volume.close)
        self._released.file.close()
        self.disk.close()

    def pin(self, place: Place, reader: object) -> None:
        """The record stays readable for as long as `reader` exists."""
        self.unpin_finished()
        self._readers.setdefault(place, WeakSet()).add(reader)

    def unpin_finished(self) -> None:
        for place in [place for place, readers in self._readers.items() if not readers]:
            del self._readers[place]
            if place.item.place is not place:
                self.table.linger(place, False)
                self._volume.forget(place.serial)

    def fits(self, length: int) -> bool:
        """Whether eviction could make room for a record now."""
        self.unpin_finished()
        return self.table.clusters_for(length) <= min(self.table.count // 2, self._unpinned - self._spare)

    @property
    def _unpinned(self) -> int:
        return self.table.count - sum(len(place.slots) for place in self._readers)

    def reserve(self, item: Item, length: int) -> Place:
        """Slots for a record that `fits`, made free by evicting the least recently used clusters."""
        count = self.table.clusters_for(length)
        self._evict_until_free(count + self._spare)
        return self._place(item, length, self.table.vacant(count))

    def _evict_until_free(self, count: int) -> None:
        while self.table.free < count:
            places = self.table.least_used()
            if places[0] in self._readers:
                self.table.touch(places[0])
                continue
            self.counts["clusters_evicted"] += 1
            for place in places:
                self._lose(place)

    def file_system_takes(self, length: int) -> bool:
        """Whether it has room for a record, or eviction would give it that."""
        return self._shortfall(length) <= self._unpinned - self.table.free

    def _shortfall(self, length: int) -> int:
        free = self._volume.free_bytes()
        return 0 if free is None else max(0, self.table.clusters_for(length) - free // self._size)

    def clear_for(self, length: int) -> None:
        """Evict what the file system lacks for such a record."""
        if self.file_system_takes(length):
            self._evict_until_free(self.table.free + self._shortfall(length))

    async def make_room(self, length: int) -> bool:
        """For a download that met a full file system. Whether there is more room now."""
        before = self.table.free
        self.clear_for(length)
        evicted = self.table.free > before
        await self.disk.run(lambda: None)
        return evicted

    def _place(self, item: Item, length: int, slots: Sequence[int]) -> Place:
        self._serial += 1
        item.place = Place(item, self._serial, length, slots)
        self.table.add(item.place)
        return item.place

    def release(self, item: Item) -> None:
        if (place := item.place) is not None:
            item.place = None
            self.table.remove(place)
            self._ghosts.setdefault(place.slots[0], []).append(place.serial)
            self._released.append(place.serial)
            if place in self._readers:
                self.table.linger(place, True)
            else:
                self._volume.forget(place.serial)

    def _lose(self, place: Place) -> None:
        if place.item.place is place:
            self.release(place.item)
            self.lost(place.item)

    def write(self, group: Sequence[tuple[Item, Record]]) -> None:
        """One write for items that have no place. All but the first must fit in the first's last cluster."""
        (seed, record), *others = group
        first = self.reserve(seed, record.length)
        places = [first]
        clusters = [[piece] for piece in cut(first.serial, first.length, 0, record.encoded(), self._size)]
        for item, record in others:
            places.append(place := self._place(item, record.length, first.slots[-1:]))
            clusters[-1].append(Piece(place.serial, place.length, 0, record.encoded()))
        self._write(places, 0, clusters)

    def write_part(self, place: Place, offset: int, data: bytes) -> None:
        """More of a reserved record, from the edge of a cluster."""
        pieces = cut(place.serial, place.length, offset, data, self._size)
        self._write([place], offset // room_in(self._size), [[piece] for piece in pieces])

    def _write(self, places: list[Place], index: int, clusters: list[list[Piece]]) -> None:
        stretch = Stretch(places[0].serial, index, places[0].slots[index : index + len(clusters)])
        data = b"".join(encode_cluster(pieces, self._size) for pieces in clusters)
        self.unwritten_bytes += len(data)
        self.disk.submit(partial(self._volume.write, stretch, data), partial(self._written, places, stretch))

    def _written(self, places: list[Place], stretch: Stretch, _: None, error: Exception | None) -> None:
        self.unwritten_bytes -= len(stretch.slots) * self._size
        if error is not None:
            self.counts["write_errors"] += 1
            if self.counts["write_errors"].bit_count() == 1:
                log.warning(
                    "cannot write to the disk cache (%d times): %s", self.counts["write_errors"], error
                )
            for place in places:
                self._lose(place)
            if is_full(error):
                self.clear_for(len(stretch.slots) * self._size)
            return
        for slot in stretch.slots:
            if later := [serial for serial in self._ghosts.pop(slot, ()) if serial >= stretch.serial]:
                self._ghosts[slot] = later

    async def read(self, place: Place, index: int, count: int) -> dict[int, bytes]:
        """What some of a record's clusters hold of each record, by serial. Raises Unreadable."""
        stretch, size = Stretch(place.serial, index, place.slots[index : index + count]), self._size
        try:
            data = await self.disk.run(partial(self._volume.read, stretch))
        except OSError as error:
            raise Unreadable(f"cannot read the disk cache: {error}") from None
        parts: dict[int, list[bytes]] = {}
        for number in range(len(stretch.slots)):
            pieces = decode_cluster(data[number * size : (number + 1) * size])
            if (place.serial, (index + number) * room_in(size)) not in ((p.serial, p.offset) for p in pieces):
                raise Unreadable("the cluster holds something else")
            for piece in pieces:
                parts.setdefault(piece.serial, []).append(piece.data)
        return {serial: b"".join(each) for serial, each in parts.items()}

    def beside(self, place: Place) -> list[Place]:
        """The records that a read of this one brings in whole, itself included."""
        others = self.table.places[place.slots[-1]]
        return [place, *(other for other in others if other is not place and len(other.slots) == 1)]
