"""A host's disk, which a fault can fill. The files are real; only the want of space is made up.

While it is full, a write that needs another page fails. What a node deletes meanwhile is free again.
"""

import errno
import os
import posix
from contextlib import suppress
from pathlib import Path

from cachebed.engines.virtual.sockets import os_error

_PAGE, _ROOMY = 4096, 1 << 40  # the real disk's free space would differ from run to run
Place = int | str | bytes | os.PathLike[str]  # a descriptor or a path


class Disk:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.free_pages: int | None = None  # None while there is room
        self._descriptors: set[int] = set()  # those that were last opened on this disk
        self._with_holes: set[int] = set()  # files that were given a length without the space for it

    def set_full(self, full: bool) -> None:
        self.free_pages = 0 if full else None

    def space(self) -> os.statvfs_result:
        pages = _ROOMY // _PAGE
        free = pages if self.free_pages is None else self.free_pages
        return os.statvfs_result((_PAGE, _PAGE, pages, free, free, pages, pages, pages, 0, 255))

    def take(self, descriptor: int, offset: int | None, count: int) -> int:
        """How many of these bytes fit, as a write may be short. Raises if none does."""
        if self.free_pages is None or not count or not self._holds(descriptor):
            return count
        status = posix.fstat(descriptor)
        if offset is None:
            offset = posix.lseek(descriptor, 0, os.SEEK_CUR) or status.st_size
        held = offset // _PAGE if status.st_ino in self._with_holes else _pages(status.st_size)
        count = min(count, (held + self.free_pages) * _PAGE - offset)
        if count <= 0:
            raise os_error(errno.ENOSPC)
        self.free_pages -= max(0, _pages(offset + count) - held)
        return count

    def set_aside(self, descriptor: int, length: int) -> None:
        """`posix_fallocate`. The real file stays sparse, so a large store costs only what is written."""
        status = posix.fstat(descriptor)
        if self.free_pages is not None:
            needed = _pages(length) - (0 if status.st_ino in self._with_holes else _pages(status.st_size))
            if needed > self.free_pages:
                raise os_error(errno.ENOSPC)
            self.free_pages -= max(0, needed)
        self._with_holes.discard(status.st_ino)
        if length > status.st_size:
            posix.ftruncate(descriptor, length)

    def resize(self, place: Place, length: int) -> None:
        """Before a file is cut, lengthened or, with a length of 0, removed."""
        if (self.free_pages is None and not self._with_holes) or not self._holds(place):
            return
        with suppress(OSError):
            status = posix.stat(place)
            if self.free_pages is not None and length > status.st_size:
                self._with_holes.add(status.st_ino)
            elif self.free_pages is not None and status.st_ino not in self._with_holes:
                self.free_pages += _pages(status.st_size) - _pages(length)
            if not length:
                self._with_holes.discard(status.st_ino)

    def note_open(self, descriptor: int, place: Place) -> None:
        """`place` is its path, or a descriptor on the same disk."""
        (self._descriptors.add if self._holds(place) else self._descriptors.discard)(descriptor)

    def _holds(self, place: Place) -> bool:
        if isinstance(place, int):
            return place in self._descriptors
        return f"{os.fsdecode(place)}/".startswith(f"{self.folder}/")


def _pages(length: int) -> int:
    return -(-length // _PAGE)
