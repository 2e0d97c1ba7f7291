"""A body while it arrives: one writer, and any number of readers, each at its own pace.

It starts in memory and moves to a file when it grows. If it cannot be kept (too large, or the disk is
full) it becomes a window that follows the slowest reader, so that the readers still get every byte.
"""

import asyncio
import logging
from collections.abc import AsyncGenerator, Awaitable, Callable
from contextlib import aclosing
from dataclasses import dataclass
from functools import partial

from nodes.http.errors import detached
from nodes.store.directory import READ_BYTES, Directory, ObjectFile, is_full
from nodes.store.entry import Unreadable
from nodes.store.format import BLOCK

READ_AHEAD = 8 * 1024 * 1024  # of the fastest reader
_PIECE = 2 * BLOCK  # each slow reader holds one
_WRITE_BYTES = 3 * BLOCK  # a little less than one read of a socket brings

log = logging.getLogger(__name__)


@dataclass
class SpoolRoom:
    """What all the spools of a store share."""

    directory: Directory | None
    object_memory: int  # the most that one body may hold in memory
    memory: int  # free
    disk: int  # free
    write_errors: int = 0
    # Asked on a full disk to get so many bytes free. False if it cannot.
    make_room: Callable[[int], Awaitable[bool]] | None = None

    def note_write_error(self, error: Exception) -> None:
        self.write_errors += 1
        if self.write_errors.bit_count() == 1:  # ever more seldom
            log.warning("cannot write to the cache directory (%d times): %s", self.write_errors, error)


class Spool:
    def __init__(
        self,
        room: SpoolRoom,
        limit: int,
        expected: int | None,
        read_ahead: int = READ_AHEAD,
        large: bool = False,
    ) -> None:
        """With `large`, the body moves to a file though memory has room for it."""
        self.size = 0
        self.keepable = True
        self.complete = False
        self.file: ObjectFile | None = None
        self.waited_s = 0.0  # for readers: no part of the download's time
        self._room = room
        self._limit = limit
        self._expected = expected or 0
        self._reserved = 0
        self._read_ahead = read_ahead
        self._large = large or (expected is not None and expected > room.object_memory)
        self._filed = 0  # the file has the bytes before this
        self._tail: bytes | bytearray = b""  # the last bytes
        self._memory_taken = self._disk_taken = 0
        self._error: Exception | None = None
        self._positions: dict[object, int] = {}
        self._grown = asyncio.Event()
        self._moved = asyncio.Event()

    @property
    def tail(self) -> bytes:
        """What is not in the file: the whole body, if there is no file."""
        return bytes(self._tail)

    async def reserve(self) -> None:
        """Take the disk space of a large body of known size, so that `keepable` is known before it starts."""
        size = self._expected
        if size <= max(READ_BYTES, self._room.object_memory):
            return
        self.keepable &= size <= self._room.disk
        if self.keepable:
            self._reserved = size
            self._take_room(0, 0)
            if not await self._to_file(lambda file: file.reserve(size), size):
                self._reserved = 0

    def append(self, data: bytes) -> None:
        if not self._tail:
            self._tail = data  # most bodies come in one piece, and are never copied
        elif isinstance(self._tail, bytes) and len(self._tail) <= len(data):
            self._tail += data
        elif isinstance(self._tail, bytes):
            self._tail = bytearray(self._tail) + data
        else:
            self._tail += data
        self.size += len(data)
        self.keepable &= self.size <= self._limit
        self._grown.set()

    def finish(self, error: Exception | None = None) -> None:
        self.complete = error is None
        self._error = error
        self._tail = bytes(self._tail)
        self._reserved = 0
        self._take_room(0, 0)
        self._grown.set()

    def forget_tail(self) -> None:
        """If a store has added that to the file."""
        if self.file is not None and self.file.size == self.size:
            self._tail, self._filed = b"", self.size

    async def fill(self, source: AsyncGenerator[bytes, None]) -> bool:
        """Copy a stored body. False if it cannot be read, or cannot be kept."""
        try:
            await self.reserve()
            async with aclosing(source) as pieces:
                async for piece in pieces:
                    self.append(piece)
                    if not await self.settle():
                        return False
        except Unreadable:
            return False
        finally:
            self.finish()
        return True

    def _take_room(self, memory: int, disk: int) -> None:
        disk = max(disk, self._reserved)
        self._room.memory -= memory - self._memory_taken
        self._room.disk -= disk - self._disk_taken
        self._memory_taken, self._disk_taken = memory, disk

    async def settle(self) -> bool:
        """Wait until more may be appended. False if there is no point: it is neither kept nor read."""
        room = self._room
        self._take_room(len(self._tail), self._filed)
        crowded = room.memory < 0 and len(self._tail) >= BLOCK
        self._large |= crowded or self.size > room.object_memory
        if self.keepable and self._large and (crowded or len(self._tail) >= _WRITE_BYTES):
            await self._write_out()
        while self._positions and self._too_far_ahead():
            loop = asyncio.get_running_loop()
            began = loop.time()
            self._moved.clear()
            await self._moved.wait()
            self.waited_s += loop.time() - began
        return self.keepable or bool(self._positions)

    async def _write_out(self) -> None:
        count = len(self._tail) // BLOCK * BLOCK
        self._tail = self.tail  # frozen, since a thread is about to read it
        blocks = memoryview(self._tail)[:count]
        self.keepable &= self._room.disk >= 0 or self._reserved > 0
        if self.keepable and await self._to_file(lambda file: file.append(blocks), count):
            self._tail = self._tail[count:]
            self._filed += count
            self._take_room(len(self._tail), self._filed)

    async def _to_file(self, write: Callable[[ObjectFile], None], size: int) -> bool:
        """If it cannot be done, the body is no longer keepable."""
        room = self._room
        while (directory := room.directory) is not None:
            self.file = self.file or ObjectFile(directory, directory.new_number())
            try:
                await directory.readers.run(partial(write, self.file))
                return True
            except OSError as error:
                room.note_write_error(error)
                if not is_full(error) or room.make_room is None or not await room.make_room(size):
                    break
        self.keepable = False
        return False

    def _too_far_ahead(self) -> bool:
        if self.keepable:
            return self.size - max(self._positions.values()) > self._read_ahead
        slowest = min(self._positions.values())
        if (passed := slowest - (self.size - len(self._tail))) > 0:
            self._tail = self._tail[passed:]
        return len(self._tail) > READ_BYTES

    async def read(self, start: int, stop: int | None) -> AsyncGenerator[bytes, None]:
        reader = object()
        try:
            while stop is None or start < stop:
                self._positions[reader] = start
                self._moved.set()
                if start < self.size:
                    piece = await self._piece(start, self.size if stop is None else min(stop, self.size))
                    start += len(piece)
                    yield piece
                elif self._error is not None:
                    raise detached(self._error)
                elif self.complete:
                    return
                else:
                    self._grown.clear()
                    await self._grown.wait()
        finally:
            self._positions.pop(reader, None)
            self._moved.set()

    async def _piece(self, start: int, stop: int) -> bytes:
        offset = start - (self.size - len(self._tail))
        if offset == 0 and stop == self.size <= READ_BYTES:
            return self.tail
        stop = min(stop, start + _PIECE)
        if offset >= 0:
            return bytes(memoryview(self._tail)[offset : offset + stop - start])
        if self.file is None or start >= self._filed:
            raise Unreadable("that part of the body has passed")
        return await self.file.read_piece(start, min(stop, self._filed))
