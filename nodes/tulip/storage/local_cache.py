"""Clusters borrowed from other servers, for this server's own clients. LRU by whole clusters."""

from collections import OrderedDict
from collections.abc import Iterable
from typing import NamedTuple

from nodes.clock import is_future
from nodes.store.entry import Meta
from nodes.tulip.array.drops import drop_key
from nodes.tulip.storage.buffer import OBJECT_OVERHEAD
from nodes.tulip.storage.format import Record
from nodes.tulip.storage.local_disk import Files, LocalDisk


class Borrowed(NamedTuple):
    cluster: int
    record: Record
    requested_at: float


class LocalCache:
    """It keeps one variant of a URL, the latest to arrive, under the key that a drop would name.

    What leaves the memory goes to `disk`, if there is one.
    """

    def __init__(self, capacity: int, disk: LocalDisk | None = None) -> None:
        self.capacity, self.used = capacity, 0
        self.by_key: dict[bytes, Borrowed] = {}
        self._disk = disk
        self._clusters: OrderedDict[int, dict[bytes, None]] = OrderedDict()
        self._last = 0

    def add(self, cluster: Iterable[tuple[Meta, Record]]) -> None:
        timely = ((meta, record) for meta, record in cluster if not is_future(meta.requested_at))
        self._add({drop_key(meta.url): (record, meta.requested_at) for meta, record in timely})

    def _add(self, files: Files) -> None:
        if not 0 < sum(_cost(record) for record, _ in files.values()) <= self.capacity:
            return
        self._last += 1
        for key, (record, requested_at) in files.items():
            self._forget(key)
            if self._disk is not None and self._disk.version(key) != requested_at:
                self._disk.remove(key)
            self.by_key[key] = Borrowed(self._last, record, requested_at)
            self.used += _cost(record)
        self._clusters[self._last] = dict.fromkeys(files)
        while self.used > self.capacity:
            oldest_first = map(self._files, self._clusters.values())
            leaving = next(oldest_first)
            if self._disk is not None:
                self._disk.keep(leaving, oldest_first)
            for key in leaving:
                self._forget(key)

    def _files(self, keys: Iterable[bytes]) -> Files:
        return {key: (self.by_key[key].record, self.by_key[key].requested_at) for key in keys}

    def only_on_disk(self, key: bytes) -> bool:
        return self._disk is not None and key not in self.by_key and self._disk.version(key) is not None

    async def load(self, key: bytes) -> None:
        """Bring the file's cluster back into memory."""
        if self._disk is not None and self.only_on_disk(key):
            files = await self._disk.read(key)
            if key not in self.by_key:
                self._add(files)

    def touch(self, borrowed: Borrowed) -> None:
        if borrowed.cluster in self._clusters:
            self._clusters.move_to_end(borrowed.cluster)

    def drop(self, key: bytes, until: float) -> None:
        on_disk = None if self._disk is None else self._disk.version(key)
        requested_at = self.by_key[key].requested_at if key in self.by_key else on_disk
        if requested_at is not None and requested_at <= until:
            self.remove(key)

    def remove(self, key: bytes) -> None:
        self._forget(key)
        if self._disk is not None:
            self._disk.remove(key)

    def clear(self) -> None:
        for key in list(self.by_key):
            self._forget(key)
        if self._disk is not None:
            self._disk.clear()

    def _forget(self, key: bytes) -> None:
        if (borrowed := self.by_key.pop(key, None)) is not None:
            self.used -= _cost(borrowed.record)
            del self._clusters[borrowed.cluster][key]
            if not self._clusters[borrowed.cluster]:
                del self._clusters[borrowed.cluster]


def _cost(record: Record) -> int:
    return record.length + OBJECT_OVERHEAD
