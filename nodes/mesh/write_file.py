"""The writes that a proxy has obeyed, kept in its cache directory for those that were away.

After the first line, each is its id, clock and key, as little-endian 64-bit integers. A key of -1
stands for every document. All methods block, and are for the directory's writer thread: there a write is
recorded only after its files are gone.
"""

import re
import struct
from collections.abc import Iterable
from pathlib import Path

from nodes.errors import UsageError
from nodes.mesh.messages import MAX_CLOCK, MAX_WRITES, Write
from nodes.store.append_log import AppendLog

VERSION = 1
_FIRST_LINE = re.compile(rb"cachebed mesh writes (\d{1,9})\n")
_RECORD = struct.Struct("<qqq")


class WriteFile:
    """On a full disk a write goes unrecorded. That costs nothing as long as another proxy remembers it."""

    def __init__(self, folder: Path) -> None:
        self._writes: list[Write] = []
        self._file = AppendLog(folder / "mesh-writes", self._snapshot, MAX_WRITES * _RECORD.size, lossy=True)

    def load(self) -> list[Write] | None:
        """None if there is no file. It is then made, as is one that is damaged."""
        try:
            data = self._file.path.read_bytes()
        except OSError:
            self._file.open(None)
            return None
        if not (first := _FIRST_LINE.match(data)):
            self._writes = []
            self._file.open(None)
            return []
        if int(first[1]) > VERSION:
            raise UsageError(
                f"{self._file.path} is in format {int(first[1])}, and this cachebed reads up to format "
                f"{VERSION}; upgrade, or give another directory"
            )
        size = len(data) - (len(data) - first.end()) % _RECORD.size
        records = _RECORD.iter_unpack(data[first.end() : size])
        sound = (record for record in records if record[0] >= 0 and 0 <= record[1] <= MAX_CLOCK)
        self._writes = [Write(number, clock, None if key < 0 else key) for number, clock, key in sound]
        self._file.open(size)
        return list(self._writes)

    def append(self, writes: list[Write]) -> None:
        self._writes += writes
        if len(self._writes) > 4 * MAX_WRITES:
            self._writes = sorted(self._writes, key=lambda write: write.clock)[-3 * MAX_WRITES :]
        self._file.append(_packed(writes))

    def _snapshot(self) -> bytes:
        return b"cachebed mesh writes %d\n%b" % (VERSION, _packed(self._writes))


def _packed(writes: Iterable[Write]) -> bytes:
    return b"".join(
        _RECORD.pack(each.id, each.clock, -1 if each.key is None else each.key) for each in writes
    )
