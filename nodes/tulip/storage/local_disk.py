"""The part of the local cache that is on disk. Its index is in memory only, so every start finds it empty.

A read from it spares the holder, but on a slow disk takes longer than a hit in the holder's memory.
"""

import asyncio
import zlib
from collections import OrderedDict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial

import msgspec

from nodes.tulip.storage.disk import Disk
from nodes.tulip.storage.format import Record
from nodes.tulip.storage.volumes import Stretch, Volume

Files = Mapping[bytes, tuple[Record, float]]  # by drop key, each with the time at which it was requested

_MAX_BACKLOG = 64  # jobs in the disk's queue; past it, what leaves the memory is not kept
_FRAMING = 32  # the most that MessagePack adds to a file, its key included
_decode = msgspec.msgpack.Decoder(dict[bytes, Record]).decode


@dataclass(eq=False)
class _Cluster:
    slots: list[int]
    length: int
    checksum: int
    versions: dict[bytes, float]  # of the files that are still wanted
    reading: asyncio.Future[bytes] | None = None


class LocalDisk:
    """LRU by whole clusters. A failed write shows as a bad checksum, and costs a request to the holder."""

    def __init__(self, disk: Disk, volume: Volume, count: int, cluster_size: int) -> None:
        self._disk, self._volume, self._count, self._size = disk, volume, count, cluster_size
        self._free = list(reversed(range(count)))
        self._by_key: dict[bytes, _Cluster] = {}
        self._clusters: OrderedDict[_Cluster, None] = OrderedDict()

    async def close(self) -> None:
        await self._disk.run(self._volume.close)

    def version(self, key: bytes) -> float | None:
        return self._by_key[key].versions[key] if key in self._by_key else None

    def keep(self, leaving: Files, next_out: Iterable[Files]) -> None:
        """One write, of what the disk lacks. The loans that leave next fill up its last cluster."""
        files = self._lacking(leaving)
        if not files or self._disk.backlog > _MAX_BACKLOG:
            return
        room = -_length(files) % self._size
        for more in map(self._lacking, next_out):
            if (room := room - _length(more)) < 0:
                break
            files |= more
        data = msgspec.msgpack.encode({key: record for key, (record, _) in files.items()})
        if (count := -(-len(data) // self._size)) > self._count:
            return
        while len(self._free) < count:
            self._evict(next(iter(self._clusters)))
        slots = sorted(self._free.pop() for _ in range(count))
        cluster = _Cluster(slots, len(data), zlib.crc32(data), {key: at for key, (_, at) in files.items()})
        self._clusters[cluster] = None
        self._by_key |= dict.fromkeys(files, cluster)
        write = partial(self._volume.write, Stretch(0, 0, slots), data.ljust(count * self._size, b"\0"))
        self._disk.submit(write, lambda _, error: None)

    def _lacking(self, files: Files) -> dict[bytes, tuple[Record, float]]:
        return {key: file for key, file in files.items() if key not in self._by_key}

    async def read(self, key: bytes) -> Files:
        """What is still wanted, once the read is over, of the cluster that holds this file."""
        if (cluster := self._by_key.get(key)) is None:
            return {}
        self._clusters.move_to_end(cluster)
        if cluster.reading is None:
            cluster.reading = self._disk.run(partial(self._volume.read, Stretch(0, 0, cluster.slots)))
        try:
            data = (await asyncio.shield(cluster.reading))[: cluster.length]
        except OSError:
            data = b""
        finally:
            cluster.reading = None
        if zlib.crc32(data) != cluster.checksum:
            self._evict(cluster)
            return {}
        records = _decode(data)
        return {key: (records[key], at) for key, at in cluster.versions.items()}

    def remove(self, key: bytes) -> None:
        if (cluster := self._by_key.pop(key, None)) is not None:
            del cluster.versions[key]
            if not cluster.versions:
                del self._clusters[cluster]
                self._free += cluster.slots

    def clear(self) -> None:
        for key in list(self._by_key):
            self.remove(key)

    def _evict(self, cluster: _Cluster) -> None:
        for key in list(cluster.versions):
            self.remove(key)


def _length(files: Files) -> int:
    return sum(record.length + _FRAMING for record, _ in files.values())
