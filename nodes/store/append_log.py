"""An append-only file that outlives a crash. Its owner knows the format.

When `append` returns, the record is in the kernel's hands, or the file is gone. So a log that is there lacks
nothing, even after kill -9 on a full disk, unless it is lossy.
"""

import contextlib
import logging
import os
import time
from collections.abc import Callable
from pathlib import Path

from nodes.store.directory import write_at

_RETRY_S = 1.0

log = logging.getLogger(__name__)


class AppendLog:
    """`snapshot` gives a whole file of what still matters, and the log is compacted to that as it grows.

    With `spare`, that many bytes are preallocated against a full disk, so the file ends in zeros.
    A `lossy` log skips a record that has no room, and keeps its file.
    """

    def __init__(
        self,
        path: Path,
        snapshot: Callable[[], bytes],
        slack: int,
        spare: int | None = None,
        lossy: bool = False,
    ) -> None:
        self.path, self._snapshot, self._slack, self._spare = path, snapshot, slack, spare
        self._lossy, self._file = lossy, -1
        self._size = self._limit = 0
        self._retry_at = 0.0
        self.behind = False  # the file is given up, until there is room to write it anew

    def open(self, sound_bytes: int | None) -> None:
        """With no room for a new file, the old one is continued after its sound bytes, if it is sound."""
        if not self._compact():
            if sound_bytes is None:
                self._start_anew()
            else:
                self._file, self._size = os.open(self.path, os.O_WRONLY), sound_bytes

    def append(self, record: bytes) -> None:
        """`snapshot` must hold it already."""
        if self.behind:
            self.retry()
            return
        try:
            write_at(self._file, record, self._size)
        except OSError:
            if not self._lossy:
                self._start_anew()
            return
        self._size += len(record)
        if self._size > self._limit and not self._compact():
            self._limit = self._size + self._slack

    def retry(self) -> None:
        if self.behind and time.monotonic() >= self._retry_at:
            self._retry_at = time.monotonic() + _RETRY_S
            if self._compact():
                log.info("%s is written again", self.path)

    def close(self) -> None:
        if self.behind:
            self._compact()
        self._close_file()

    def _start_anew(self) -> None:
        """The old file's room is often enough for what still matters."""
        self._close_file()
        with contextlib.suppress(OSError):
            self.path.unlink()
        if not self._compact():
            self.behind = True
            log.warning("cannot write %s; is the disk full? A restart now would cost hits", self.path)

    def _compact(self) -> bool:
        data, fresh, file = self._snapshot(), self.path.with_suffix(".new"), -1
        try:
            file = os.open(fresh, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
            write_at(file, data, 0)
            fresh.replace(self.path)
        except OSError:
            with contextlib.suppress(OSError):
                os.close(file)
                fresh.unlink()
            return False
        self._close_file()
        self._file, self._size, self._limit, self.behind = file, len(data), 2 * len(data) + self._slack, False
        for room in () if self._spare is None else (self._limit + self._spare, len(data) + self._spare):
            with contextlib.suppress(OSError):
                os.posix_fallocate(file, 0, room)
                break
        return True

    def _close_file(self) -> None:
        if self._file >= 0:
            os.close(self._file)
            self._file = -1
