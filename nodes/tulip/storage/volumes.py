"""Where clusters lie: in one preallocated file, or, for the baselines, in a file for each object.

Methods block, and are for the disk's thread.
"""

import contextlib
import itertools
import logging
import os
import re
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

from nodes.store.directory import is_full
from nodes.tulip.storage.disk import Disk

_SCAN_BYTES = 4 << 20
_FILE_NAME = re.compile(r"[0-9a-f]{16}")

log = logging.getLogger(__name__)


class Stretch(NamedTuple):
    """Some of a record's clusters, from the one numbered `first`."""

    serial: int
    first: int
    slots: Sequence[int]


class Volume(Protocol):
    def read(self, stretch: Stretch) -> bytes: ...

    def write(self, stretch: Stretch, data: bytes) -> None: ...

    def forget(self, serial: int) -> None:
        """The record is released. This one is called on the loop."""

    def free_bytes(self) -> int | None:
        """Of the file system; None if eviction would free none of it. On the loop."""

    def scan(self) -> Iterator[tuple[int, bytes]]:
        """Each slot with its cluster."""

    def tidy(self, serials: set[int]) -> None:
        """After the scan: only these records are wanted."""

    def close(self) -> None: ...


class ClusterFile:
    """Slots that lie side by side share one I/O."""

    def __init__(
        self, disk: Disk, folder: Path, cluster_size: int, count: int, name: str = "clusters"
    ) -> None:
        self._disk, self._size, self._count = disk, cluster_size, count
        self._file = disk.open(folder / name, os.O_RDWR | os.O_CREAT)
        former = os.fstat(self._file).st_size
        self._used = min(count, former // cluster_size)
        try:
            os.posix_fallocate(self._file, 0, cluster_size * count)
        except OSError as error:
            os.ftruncate(self._file, former)  # a failed allocation keeps what it got
            could_fit = is_full(error) and cluster_size * count <= shutil.disk_usage(folder).total
            if not could_fit and former < cluster_size * count:
                self.close()
                raise
            log.warning("cannot set --disk aside in %s (%s); going on without", folder, error.strerror)
        os.ftruncate(self._file, cluster_size * count)

    def read(self, stretch: Stretch) -> bytes:
        size = self._size
        return b"".join(self._disk.read(self._file, at * size, n * size) for at, n in _runs(stretch.slots))

    def write(self, stretch: Stretch, data: bytes) -> None:
        done = 0
        for slot, count in _runs(stretch.slots):
            self._disk.write(self._file, slot * self._size, data[done : done + count * self._size])
            done += count * self._size

    def forget(self, serial: int) -> None:
        pass

    def free_bytes(self) -> None:
        return None

    def scan(self) -> Iterator[tuple[int, bytes]]:
        size, step = self._size, max(1, _SCAN_BYTES // self._size)
        for first in range(0, self._used, step):
            count = min(step, self._used - first)
            data = self._disk.read(self._file, first * size, count * size)
            for place in range(count):
                yield first + place, data[place * size : (place + 1) * size]

    def tidy(self, serials: set[int]) -> None:
        pass

    def close(self) -> None:
        os.close(self._file)


def _runs(slots: Sequence[int]) -> Iterator[tuple[int, int]]:
    for _, run in itertools.groupby(enumerate(slots), key=lambda pair: pair[1] - pair[0]):
        members = list(run)
        yield members[0][1], len(members)


class ObjectFiles:
    """Slots only count the space here. A file is one I/O however it lies, and its inode is free."""

    def __init__(self, disk: Disk, folder: Path, cluster_size: int, count: int) -> None:
        self._disk, self._size, self._count = disk, cluster_size, count
        self._folder = folder / "files"
        self._folder.mkdir(mode=0o700, exist_ok=True)

    @contextlib.contextmanager
    def _opened(self, serial: int, flags: int) -> Iterator[int]:
        descriptor = self._disk.open(f"{self._folder}/{serial:016x}", flags)
        try:
            yield descriptor
        finally:
            os.close(descriptor)

    def read(self, stretch: Stretch) -> bytes:
        with self._opened(stretch.serial, os.O_RDONLY) as file:
            return self._disk.read(file, stretch.first * self._size, len(stretch.slots) * self._size)

    def write(self, stretch: Stretch, data: bytes) -> None:
        with self._opened(stretch.serial, os.O_WRONLY | os.O_CREAT) as file:
            self._disk.write(file, stretch.first * self._size, data)

    def forget(self, serial: int) -> None:
        self._disk.submit(lambda: self._remove(serial))

    def free_bytes(self) -> int:
        try:
            return shutil.disk_usage(self._folder).free
        except OSError:
            return 0

    def _remove(self, serial: int) -> None:
        with contextlib.suppress(OSError):
            os.unlink(f"{self._folder}/{serial:016x}")

    def _serials(self) -> list[int]:
        return [int(name, 16) for name in os.listdir(self._folder) if _FILE_NAME.fullmatch(name)]

    def scan(self) -> Iterator[tuple[int, bytes]]:
        """The newest first, for as long as there are slots."""
        clusters = (
            each for serial in sorted(self._serials(), reverse=True) for each in self._read_all(serial)
        )
        return zip(range(self._count), clusters, strict=False)

    def _read_all(self, serial: int) -> Iterator[bytes]:
        with contextlib.suppress(OSError), self._opened(serial, os.O_RDONLY) as file:
            length = os.fstat(file).st_size // self._size * self._size
            for offset in range(0, length, _SCAN_BYTES):
                data = self._disk.read(file, offset, min(_SCAN_BYTES, length - offset))
                yield from (data[at : at + self._size] for at in range(0, len(data), self._size))

    def tidy(self, serials: set[int]) -> None:
        for serial in set(self._serials()) - serials:
            self._remove(serial)

    def close(self) -> None:
        pass
