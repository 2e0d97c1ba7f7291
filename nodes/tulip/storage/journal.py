"""A small file of facts that must outlive a crash: length (4) | CRC-32 (4) | MessagePack, over and over.

An entry is in the kernel's hands when `append` returns, so kill -9 cannot lose it.
"""

import logging
import os
import struct
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Generic, TypeVar

import msgspec

from nodes.store.directory import write_at

_FRAME = struct.Struct("<II")
_SLACK = 64 * 1024
_Fact = TypeVar("_Fact")

log = logging.getLogger(__name__)


class Journal(Generic[_Fact]):
    """`current` gives the facts that still matter. The file is written anew from them as it grows."""

    def __init__(self, path: Path, kind: Any, current: Callable[[], Iterable[_Fact]]) -> None:
        self._path, self._current = path, current
        self._decode = msgspec.msgpack.Decoder(kind).decode
        self._file = -1
        self._size = self._limit = self.errors = 0

    def read(self) -> tuple[list[_Fact], bool]:
        """The facts, and whether the file is sound. A last entry that is cut short is no damage."""
        if not self._path.exists():
            return [], False
        data = self._path.read_bytes()
        facts: list[_Fact] = []
        at = 0
        while at + _FRAME.size <= len(data):
            length, crc = _FRAME.unpack_from(data, at)
            at += _FRAME.size + length
            if at > len(data):
                return facts, length < 1 << 20
            try:
                if zlib.crc32(data[at - length : at]) != crc:
                    return facts, False
                facts.append(self._decode(data[at - length : at]))
            except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
                return facts, False
        return facts, True

    def rewrite(self) -> None:
        data, fresh = b"".join(map(_framed, self._current())), self._path.with_suffix(".new")
        file = os.open(fresh, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
        try:
            write_at(file, data, 0)
            fresh.replace(self._path)
        except OSError:
            os.close(file)
            raise
        self.close()
        self._file, self._size, self._limit = file, len(data), 2 * len(data) + _SLACK

    def append(self, fact: _Fact) -> None:
        """After `rewrite` only."""
        try:
            write_at(self._file, frame := _framed(fact), self._size)
            self._size += len(frame)
            if self._size > self._limit:
                self.rewrite()
        except OSError as error:
            self._limit = 0  # the next entry that fits brings back those that did not
            self.errors += 1
            if self.errors.bit_count() == 1:
                log.warning("cannot write %s (%d times): %s", self._path, self.errors, error)

    def close(self) -> None:
        if self._file >= 0:
            os.close(self._file)
            self._file = -1


def _framed(fact: object) -> bytes:
    data = msgspec.msgpack.encode(fact)
    return _FRAME.pack(len(data), zlib.crc32(data)) + data
