"""A cache directory: its version file, its lock, and its numbered object files.

Methods marked "blocks" are for the worker threads.
"""

import asyncio
import contextlib
import errno
import mmap
import os
import re
from collections import Counter
from collections.abc import AsyncGenerator, Iterator
from functools import partial
from pathlib import Path

from nodes.errors import RunError, UsageError
from nodes.locks import lock_directory
from nodes.store import page_cache
from nodes.store.entry import Entry, Meta, Unreadable
from nodes.store.format import BLOCK, VERSION, checksums, decode_footer, encode_footer, intact, verified
from nodes.store.workers import Workers

READ_BYTES = 4 * BLOCK
_PIECES_A_TURN = 8
_QUICKLY_FREED = 2 << 20  # closing such a file costs less than waking a thread
_MARKER_FILE = "cachebed-format"
_MARKER = re.compile(rb"cachebed cache format (\d{1,9})\s*")
_FILE_NAME = re.compile(rb"[0-9a-f]{16}")
_FOLDER_NAME = re.compile(rb"[0-9a-f]{2}")
_LOCK_WAIT_S = 1.0  # a process that was just killed may not have let go yet


class Directory:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.counts: Counter[str] = Counter()
        try:
            root.mkdir(parents=True, exist_ok=True)
            self._lock = lock_directory(root, _LOCK_WAIT_S)
            try:
                _prepare(root)
            except BaseException:
                os.close(self._lock)
                raise
        except BlockingIOError:
            raise RunError(f"another process is using the cache directory {root}") from None
        except OSError as error:
            cause = "it is not a directory" if isinstance(error, FileExistsError) else error.strerror
            raise UsageError(f"cannot use {root} as the cache directory: {cause}") from None
        self._objects = bytes(root / "objects")
        self._buffer = memoryview(
            mmap.mmap(-1, READ_BYTES + BLOCK, mmap.MAP_PRIVATE)
        )  # takes memory only once used
        # NFS and FUSE may wait in any `open`. They cannot read without waiting either, which shows here.
        self._reads_cached = page_cache.read_start(bytes(root / _MARKER_FILE), self._buffer) > 0
        self._last_number = 0
        self.readers = Workers("disk-read", 4)
        self.writer = Workers("disk-write", 1)  # one, so that a file is never removed before it is written

    def close(self) -> None:
        self.readers.close()
        self.writer.close()
        os.close(self._lock)

    def new_number(self) -> int:
        self._last_number += 1
        return self._last_number

    def path(self, number: int) -> bytes:
        return b"%b/%02x/%016x" % (self._objects, number >> 8 & 255, number)

    def scan(self) -> Iterator[tuple[int, Meta | None]]:
        """Blocks. Every object file, oldest first, with None for one that is unreadable."""
        numbers = []
        folders = os.listdir(self._objects) if os.path.exists(self._objects) else []
        for folder in filter(_FOLDER_NAME.fullmatch, folders):
            with contextlib.suppress(OSError):
                names = filter(_FILE_NAME.fullmatch, os.listdir(os.path.join(self._objects, folder)))
                numbers += [int(name, 16) for name in names]
        self._last_number = max(numbers, default=0)
        for number in sorted(numbers):
            try:
                with self._opened(number, os.O_RDONLY) as descriptor:
                    meta = _read_footer(descriptor)[0]
            except (OSError, Unreadable):
                meta = None
            yield number, meta

    @contextlib.contextmanager
    def _opened(self, number: int, flags: int) -> Iterator[int]:
        descriptor = os.open(self.path(number), flags)
        try:
            yield descriptor
        finally:
            os.close(descriptor)

    def create(self, number: int) -> int:
        """Blocks."""
        path, flags = self.path(number), os.O_RDWR | os.O_CREAT | os.O_EXCL
        try:
            return os.open(path, flags, 0o600)
        except FileNotFoundError:
            os.makedirs(os.path.dirname(path), mode=0o700, exist_ok=True)
            return os.open(path, flags, 0o600)

    def write(self, number: int, meta: Meta, body: bytes) -> None:
        """Blocks."""
        descriptor = self.create(number)
        try:
            write_at(descriptor, body + encode_footer(meta, checksums(body)), 0)
        except OSError:
            self.remove(number)
            raise
        finally:
            os.close(descriptor)

    def free_bytes(self) -> int:
        """Blocks."""
        space = os.fstatvfs(self._lock)
        return space.f_bavail * space.f_frsize

    def describe_anew(self, number: int, meta: Meta) -> None:
        """Blocks."""
        with self._opened(number, os.O_RDWR) as descriptor:
            sums, size = _read_footer(descriptor)[1], meta.size or 0
            write_at(descriptor, encode_footer(meta, sums, os.fstat(descriptor).st_size - size), size)

    def load(self, number: int, size: int, whole: bool) -> Entry:
        """Blocks. An entry with its body in memory, or else with its file open."""
        descriptor = os.open(self.path(number), os.O_RDONLY)
        if not whole:
            file = ObjectFile(self, number, descriptor)  # first, so that a failure closes the descriptor
            return file.described(*_read_footer(descriptor))
        try:
            meta, sums = _read_footer(descriptor)
            body = os.pread(descriptor, size, 0)
        finally:
            os.close(descriptor)
        return _checked(meta, body, sums)

    def load_cached(self, number: int, size: int) -> Entry | None:
        """A small entry, if the kernel has its whole file in memory. `load` judges any failure."""
        if not self._reads_cached or size > READ_BYTES:
            return None
        buffer = self._buffer
        if (length := page_cache.read_start(self.path(number), buffer)) <= size:
            return None
        try:
            meta, sums = decode_footer(self._from_buffer, length)
            return _checked(meta, buffer[:size].tobytes(), sums)
        except Unreadable:
            return None

    def open_cached(self, number: int) -> Entry | None:
        """An entry with its file open, if the kernel has the file's end in memory."""
        descriptor = page_cache.open_file(self.path(number)) if self._reads_cached else None
        if descriptor is None:
            return None
        file = ObjectFile(self, number, descriptor)

        def read(count: int, offset: int) -> bytes:
            return bytes(self.read_cached(descriptor, count, offset) or b"")

        try:
            length = os.lseek(descriptor, 0, os.SEEK_END)
            file.closes_at_once = length <= _QUICKLY_FREED
            return file.described(*decode_footer(read, length))
        except (Unreadable, OSError):
            return None

    def read_cached(self, descriptor: int, count: int, offset: int) -> memoryview | None:
        """All of those bytes, if the kernel has them in memory. They last until the next read."""
        view = self._buffer[:count]
        return view if self._reads_cached and page_cache.read_at(descriptor, view, offset) == count else None

    def _from_buffer(self, count: int, offset: int) -> bytes:
        return self._buffer[offset : offset + count].tobytes()

    def remove(self, number: int) -> None:
        """Blocks."""
        try:  # noqa: SIM105
            os.unlink(self.path(number))
        except OSError:
            pass


class ObjectFile:
    """An open file, readable even after its eviction. It closes when the last reader lets go of it."""

    def __init__(self, directory: Directory, number: int, descriptor: int | None = None) -> None:
        self.directory = directory
        self.number = number
        self.size = 0
        self.sums = bytearray()
        self.kept = descriptor is not None  # else it is removed when closed
        self._descriptor = descriptor
        self._pieces_read = 0
        self.closes_at_once = False

    def __del__(self) -> None:
        # Freeing a large file's blocks takes long, and happens in whichever of these calls comes last.
        if self._descriptor is not None and self.closes_at_once:
            os.close(self._descriptor)
        elif self._descriptor is not None:
            self.directory.writer.submit(partial(os.close, self._descriptor))
            if not self.kept:
                self.directory.writer.submit(partial(self.directory.remove, self.number))

    def described(self, meta: Meta, sums: bytes) -> Entry:
        self.sums += sums
        self.size = meta.size or 0
        return Entry(meta, self, "disk")

    def _created(self) -> int:
        if self._descriptor is None:
            self._descriptor = self.directory.create(self.number)
        return self._descriptor

    def reserve(self, size: int) -> None:
        """Blocks. Take the space for a body before its first byte."""
        descriptor = self._created()
        try:
            os.posix_fallocate(descriptor, 0, size)
        except OSError:
            os.ftruncate(descriptor, 0)  # some file systems keep the part that they could give
            raise

    def append(self, data: bytes | memoryview, meta: Meta | None = None) -> None:
        """Blocks. Whole blocks only, until the last call, which gives the Meta."""
        sums = checksums(data)
        write_at(self._created(), data, self.size)
        if meta is not None:
            write_at(self._created(), encode_footer(meta, bytes(self.sums + sums)), self.size + len(data))
        self.sums += sums
        self.size += len(data)

    async def read(self, start: int, stop: int | None) -> AsyncGenerator[bytes, None]:
        stop = self.size if stop is None else stop
        while start < stop:
            piece = await self.read_piece(start, stop)
            start += len(piece)
            yield piece

    async def read_piece(self, start: int, stop: int) -> bytes:
        offset = start - start % BLOCK
        count = min(READ_BYTES, -(-(stop - offset) // BLOCK) * BLOCK, self.size - offset)
        assert self._descriptor is not None
        self._pieces_read += 1
        if not self._pieces_read % _PIECES_A_TURN:
            await asyncio.sleep(0)  # a fast reader of a huge file must not shut out the others
        view = self.directory.read_cached(self._descriptor, count, offset)
        if view and intact(view, offset, self.sums):
            return view[start - offset : stop - offset].tobytes()
        data = await self.directory.readers.run(partial(self._read_blocks, offset, count))
        if data is None:
            self.directory.counts["damaged"] += 1
            raise Unreadable("the body is damaged", partial(verified, sums=bytes(self.sums), size=self.size))
        return data[start - offset : stop - offset]

    def _read_blocks(self, offset: int, count: int) -> bytes | None:
        assert self._descriptor is not None
        try:
            data = os.pread(self._descriptor, count, offset)
        except OSError:
            return None
        return data if len(data) == count > 0 and intact(data, offset, self.sums) else None


def is_full(error: Exception | None) -> bool:
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def write_at(descriptor: int, data: bytes | memoryview, offset: int) -> None:
    done = os.pwrite(descriptor, data, offset)
    while done < len(data):
        done += os.pwrite(descriptor, memoryview(data)[done:], offset + done)


def _checked(meta: Meta, body: bytes, sums: bytes) -> Entry:
    if len(body) != meta.size or checksums(body) != sums:
        raise Unreadable("the body is damaged")
    return Entry(meta, body, "disk")


def _read_footer(descriptor: int) -> tuple[Meta, bytes]:
    return decode_footer(partial(os.pread, descriptor), os.lseek(descriptor, 0, os.SEEK_END))


def _prepare(root: Path) -> None:
    """A node must start on a full disk. What cannot be made now is made later, or done without."""
    try:
        _check_version(root)
        (root / "objects").mkdir(mode=0o700, exist_ok=True)
    except OSError as error:
        if not is_full(error):
            raise


def _check_version(root: Path) -> None:
    """A missing or damaged marker is written anew: each object file carries the version as well."""
    marker = root / _MARKER_FILE
    found = _MARKER.fullmatch(marker.read_bytes()) if marker.exists() else None
    if found is None:
        marker.write_text(f"cachebed cache format {VERSION}\n")
    elif int(found[1]) > VERSION:
        raise UsageError(
            f"{root} holds a cache in format {int(found[1])}, and this cachebed reads up to format "
            f"{VERSION}; upgrade, or give another directory"
        )
