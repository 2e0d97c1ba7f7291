"""The access log, written in batches off the event loop.

It has Squid's native format, with these results:

    TCP_MEM_HIT, TCP_HIT, TCP_STALE_HIT           a hit: from memory, from elsewhere, or allowed to be stale
    TCP_INM_HIT, TCP_IMS_HIT                      a 304 from the cache
    TCP_CF_HIT                                    shared another request's fetch
    TCP_MISS, TCP_SWAPFAIL_MISS                   fetched; fetched because the stored body failed
    TCP_REFRESH_UNMODIFIED, TCP_REFRESH_MODIFIED  revalidated
    TCP_REFRESH_FAIL_OLD, TCP_REFRESH_FAIL_ERR    revalidation failed; the stale reply or an error was sent
    TCP_REDIRECT                                  sent to the Station that has the body
    TCP_TUNNEL, TCP_DENIED, NONE_NONE             a tunnel; a 403; another reply of the proxy's own
    the suffix _ABORTED                           the reply was not completed
"""

import asyncio
import logging
import os
import re
import sys
from functools import partial

from nodes.errors import UsageError
from nodes.store.workers import Workers

FLUSH_S = 0.05
MAX_BACKLOG = 32 * 1024 * 1024
_UNPRINTABLE = re.compile(rb"[^!-~]")

log = logging.getLogger(__name__)


def printable(text: bytes) -> bytes:
    """One column of a line, whatever the client or the origin put in it."""
    return _UNPRINTABLE.sub(lambda match: b"%%%02X" % match[0][0], text) or b"-"


class AccessLog:
    """A path of "-" is standard output. A log that cannot be written loses lines, and stops no request."""

    def __init__(self, path: str) -> None:
        self._path = path
        try:
            self._descriptor = self._open()
        except OSError as error:
            raise UsageError(f"cannot write the access log {path}: {error.strerror}") from None
        self._loop = asyncio.get_running_loop()
        self._writer = Workers("access-log", 1)
        self._lines: list[bytes] = []
        self._queued = self._done = 0  # bytes; the writer counts the second, and so need not wake the loop
        self._skipped_lines = self._failed_lines = 0
        self._torn = False

    @property
    def lost_lines(self) -> int:
        return self._skipped_lines + self._failed_lines

    def _open(self) -> int:
        if self._path == "-":
            return os.dup(sys.stdout.fileno())
        return os.open(self._path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o640)

    def add(self, line: bytes) -> None:
        if not self._lines:
            self._loop.call_later(FLUSH_S, self._flush)
        self._lines.append(line)

    def _flush(self) -> None:
        lines, self._lines = self._lines, []
        if self._queued - self._done > MAX_BACKLOG:
            self._skipped_lines += len(lines)
        elif lines:
            data = b"".join(lines)
            self._queued += len(data)
            self._writer.submit(partial(self._write, data, len(lines)))

    def _write(self, data: bytes, lines: int) -> None:
        rest = memoryview(b"\n" + data if self._torn else data)
        try:
            while rest:
                rest = rest[os.write(self._descriptor, rest) :]
                self._torn = bool(rest)
        except OSError as error:
            if not self.lost_lines:
                log.warning("cannot write the access log: %s", error)
            self._failed_lines += lines
        self._done += len(data)

    def reopen(self) -> None:
        """After the file was renamed for rotation."""

        def switch() -> None:
            try:
                old, self._descriptor = self._descriptor, self._open()
                os.close(old)
            except OSError as error:
                log.warning("cannot reopen the access log: %s", error)

        self._flush()
        self._writer.submit(switch)

    async def close(self) -> None:
        self._flush()
        await self._writer.run(lambda: os.close(self._descriptor))
        self._writer.close()
