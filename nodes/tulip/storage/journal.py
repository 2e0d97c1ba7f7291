"""A small file of facts that must outlive a crash: length (4) | CRC-32 (4) | MessagePack, over and over.

Zeros at the end are room set aside for more facts.
"""

import struct
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Generic, TypeVar

import msgspec

from nodes.store.append_log import AppendLog

_FRAME = struct.Struct("<II")
_SLACK = 64 * 1024
_Fact = TypeVar("_Fact")


class Journal(Generic[_Fact]):
    """`current` gives the facts that still matter. A full disk leaves room for `spare` bytes more."""

    def __init__(
        self, path: Path, kind: Any, current: Callable[[], Iterable[_Fact]], spare: int = 256 * 1024
    ) -> None:
        self.file = AppendLog(path, lambda: b"".join(map(_framed, current())), _SLACK, spare)
        self._decode = msgspec.msgpack.Decoder(kind).decode
        self._size, self._sound = 0, False

    def read(self) -> tuple[list[_Fact], bool]:
        """The facts, and whether the file is sound. A last entry that is cut short is no damage."""
        facts: list[_Fact] = []
        self._sound = self.file.path.exists() and self._parse(self.file.path.read_bytes(), facts)
        return facts, self._sound

    def _parse(self, data: bytes, facts: list[_Fact]) -> bool:
        self._size = 0
        while (start := self._size + _FRAME.size) <= len(data):
            length, crc = _FRAME.unpack_from(data, self._size)
            if not length:
                return not data[self._size :].strip(b"\0")
            if start + length > len(data):
                return length < 1 << 20 and not data.endswith(bytes(_FRAME.size))
            if zlib.crc32(entry := data[start : start + length]) != crc:
                return False
            try:
                facts.append(self._decode(entry))
            except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
                return False
            self._size = start + length
        return True

    def open(self) -> None:
        """After `read`."""
        self.file.open(self._size if self._sound else None)

    def append(self, fact: _Fact) -> None:
        """`current` must give it already."""
        self.file.append(_framed(fact))


def _framed(fact: object) -> bytes:
    data = msgspec.msgpack.encode(fact)
    return _FRAME.pack(len(data), zlib.crc32(data)) + data
