"""The disk: one queue, in which each real I/O may be held to the service time of a slower drive.

Files are opened with O_DIRECT, so that the page cache hides no I/O. Where the file system refuses that, each
write is synced and the pages are dropped after each I/O.
"""

import asyncio
import errno
import logging
import mmap
import os
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from nodes.store.workers import Done, Workers

# Seconds for each I/O, and for each byte. The paper's drive takes 6.1 ms for 4 KiB and 7.1 ms for 64 KiB.
PROFILES = {"native": (0.0, 0.0), "hdd-2002": (0.0061 - 0.001 / 15, 0.001 / (60 * 1024))}
_CALM_POLL_S, _CALM_WITHIN_S = 0.01, 0.5
_Result = TypeVar("_Result")

log = logging.getLogger(__name__)


class Disk:
    """Jobs run in the order given, so a read sees every write asked for before it.

    Methods marked "blocks" are for those jobs.
    """

    def __init__(self, profile: str, sample: Path) -> None:
        """`sample` is any file on it."""
        self.counts: Counter[str] = Counter(reads=0, writes=0, read_bytes=0, write_bytes=0)
        self.busy_s = 0.0
        self.held = False  # the scan at the start is neither held nor counted
        self.direct = _takes_direct_io(sample)
        if not self.direct:
            log.warning("%s has no direct I/O, so the page cache may serve the disk cache", sample.parent)
        self._each_s, self._byte_s = PROFILES[profile]
        self._thread = Workers("clusters", 1)
        self._aligned = mmap.mmap(-1, mmap.PAGESIZE)
        self._queued = self._finished = 0
        self._asked_at = self._free_at = self._waited_s = 0.0

    def close(self) -> None:
        self._thread.close()

    @property
    def backlog(self) -> int:
        return self._queued - self._finished

    @property
    def wait_s(self) -> float:
        """How long the job in hand waited for its turn."""
        return self._waited_s if self.backlog else 0.0

    def run(self, job: Callable[[], _Result]) -> asyncio.Future[_Result]:
        return self._thread.run(self._timed(job))

    def submit(self, job: Callable[[], None], done: Done | None = None) -> None:
        self._thread.submit(self._timed(job), done)

    async def calm(self) -> None:
        """Background work waits for an empty queue, though not for ever."""
        for _ in range(round(_CALM_WITHIN_S / _CALM_POLL_S)):
            if not self.backlog:
                return
            await asyncio.sleep(_CALM_POLL_S)

    def _timed(self, job: Callable[[], _Result]) -> Callable[[], _Result]:
        asked_at = time.monotonic()
        self._queued += 1

        def timed() -> _Result:
            self._asked_at, self._waited_s = asked_at, time.monotonic() - asked_at
            try:
                return job()
            finally:
                self._finished += 1

        return timed

    def open(self, path: Path | str, flags: int) -> int:
        return os.open(path, flags | (os.O_DIRECT if self.direct else 0), 0o600)

    def read(self, descriptor: int, offset: int, count: int) -> bytes:
        """Blocks. Past the end of the file there are zeros."""
        began, buffer = time.monotonic(), self._buffer(count)
        data = bytes(buffer[: os.preadv(descriptor, [buffer], offset)]).ljust(count, b"\0")
        self._finish("read", descriptor, offset, count, began)
        return data

    def write(self, descriptor: int, offset: int, data: bytes) -> None:
        """Blocks."""
        began, buffer = time.monotonic(), self._buffer(len(data))
        buffer[:] = data
        if os.pwrite(descriptor, buffer, offset) != len(data):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        self._finish("write", descriptor, offset, len(data), began)

    def _buffer(self, count: int) -> memoryview:
        if count > len(self._aligned):
            self._aligned = mmap.mmap(-1, count)
        return memoryview(self._aligned)[:count]

    def _finish(self, kind: str, descriptor: int, offset: int, count: int, began: float) -> None:
        if not self.direct:
            if kind == "write":
                os.fdatasync(descriptor)  # only clean pages can be dropped
            os.posix_fadvise(descriptor, offset, count, os.POSIX_FADV_DONTNEED)
        if not self.held:
            return
        # Counted from when the drive was free, so that a late wake-up does not slow those behind.
        now, service_s = time.monotonic(), self._each_s + count * self._byte_s
        self._free_at = max(now, max(self._asked_at, self._free_at) + service_s)
        if self._free_at > now:
            time.sleep(self._free_at - now)
        self.busy_s += max(service_s, now - began)
        self.counts[f"{kind}s"] += 1
        self.counts[f"{kind}_bytes"] += count


def _takes_direct_io(file: Path) -> bool:
    try:
        os.close(os.open(file, os.O_RDONLY | os.O_DIRECT))
    except OSError as error:
        if error.errno != errno.EINVAL:
            raise
        return False
    return True
