"""Clusters borrowed from other servers, for this server's own clients. LRU by whole clusters. No I/O."""

from collections import OrderedDict
from collections.abc import Iterable
from typing import NamedTuple

from nodes.store.entry import Meta
from nodes.tulip.storage.buffer import OBJECT_OVERHEAD
from nodes.tulip.storage.format import Record


class Borrowed(NamedTuple):
    cluster: int
    record: Record
    requested_at: float


class LocalCache:
    """It keeps one variant of a URL, the latest to arrive."""

    def __init__(self, capacity: int) -> None:
        self.capacity, self.used = capacity, 0
        self.by_url: dict[bytes, Borrowed] = {}
        self._clusters: OrderedDict[int, set[bytes]] = OrderedDict()
        self._last = 0

    def add(self, cluster: Iterable[tuple[Meta, Record]]) -> None:
        files = {meta.url: (meta, record) for meta, record in cluster}
        if not 0 < sum(_cost(record) for _, record in files.values()) <= self.capacity:
            return
        self._last += 1
        for url, (meta, record) in files.items():
            self.remove(url)
            self.by_url[url] = Borrowed(self._last, record, meta.requested_at)
            self.used += _cost(record)
        self._clusters[self._last] = set(files)
        while self.used > self.capacity:
            for url in list(next(iter(self._clusters.values()))):
                self.remove(url)

    def touch(self, borrowed: Borrowed) -> None:
        if borrowed.cluster in self._clusters:
            self._clusters.move_to_end(borrowed.cluster)

    def remove(self, url: bytes) -> None:
        if (borrowed := self.by_url.pop(url, None)) is not None:
            self.used -= _cost(borrowed.record)
            self._clusters[borrowed.cluster].remove(url)
            if not self._clusters[borrowed.cluster]:
                del self._clusters[borrowed.cluster]


def _cost(record: Record) -> int:
    return record.length + OBJECT_OVERHEAD
