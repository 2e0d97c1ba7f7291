"""The invalidations that this node has made, by key, in memory and in a file.

What it no longer knows, it does not pretend to know: a write before its `horizon` may have been
forgotten. So a file that cannot be kept up to date is deleted, which works on a full disk too.

The file is a row of records: key (20) | stamp (8) | owed (1) | CRC-32 (4). The first has the format's
name for a key, and the horizon for a stamp. A later record of a key replaces an earlier one.
"""

import logging
import struct
import time
from collections import OrderedDict
from pathlib import Path
from zlib import crc32

from nodes.store.append_log import AppendLog

FILE_NAME = "invalidations"
MAX_KEYS = 65_536

_FORMAT = b"cachebed ledger 1".ljust(20)
_RECORD = struct.Struct("!20sQ?")
_SIZE = _RECORD.size + 4
_RELEASED_STAMPS = (
    10**15
)  # the first release counted in milliseconds, and kept no invalidation log to be lost

log = logging.getLogger(__name__)


class InvalidationLog:
    def __init__(self, folder: Path | None, horizon_if_new: int) -> None:
        self.horizon = horizon_if_new
        self.owed: dict[bytes, int] = {}  # those that have yet to be delivered
        self._stamps: OrderedDict[bytes, int] = OrderedDict()
        self._file = None
        if folder is not None:
            self._load(folder / FILE_NAME)
            self._file = AppendLog(folder / FILE_NAME, self._snapshot, slack=MAX_KEYS // 2 * _SIZE)
            self._file.open(None)

    def floor(self, key: bytes) -> int:
        return self._stamps.get(key, 0)

    @property
    def latest(self) -> int:
        return max(self.horizon, max(self._stamps.values(), default=0))

    def may_lack(self, stamp: int) -> bool:
        return _RELEASED_STAMPS <= stamp < self.horizon

    def record(self, key: bytes, stamp: int, owed: bool) -> None:
        """It outlasts kill -9 once this returns."""
        self._note(key, stamp, owed)
        if self._file:
            self._file.append(_pack(key, stamp, owed))

    def close(self) -> None:
        if self._file:
            self._file.close()

    def _note(self, key: bytes, stamp: int, owed: bool) -> None:
        self._stamps[key] = stamp
        self._stamps.move_to_end(key)
        self.owed.pop(key, None)
        if owed:
            self.owed[key] = stamp
        if len(self._stamps) > MAX_KEYS:
            oldest, forgotten = self._stamps.popitem(last=False)
            self.owed.pop(oldest, None)
            self.horizon = max(self.horizon, forgotten)

    def _load(self, path: Path) -> None:
        try:
            with path.open("rb") as file:
                content = file.read((3 * MAX_KEYS + 2) * _SIZE + 1)
        except FileNotFoundError:
            return
        except OSError:
            content = b""
        records = [_unpack(content[at : at + _SIZE]) for at in range(0, len(content), _SIZE)]
        whole = [record for record in records if record]
        if whole and whole == records and whole[0][0] == _FORMAT:
            self.horizon = whole[0][1]
            for record in whole[1:]:
                self._note(*record)
        else:
            log.warning("%s is damaged; what the cluster holds will be revalidated", path)
            self.horizon = time.time_ns()

    def _snapshot(self) -> bytes:
        records = (_pack(key, stamp, key in self.owed) for key, stamp in self._stamps.items())
        return _pack(_FORMAT, self.horizon, False) + b"".join(records)


def _pack(key: bytes, stamp: int, owed: bool) -> bytes:
    fields = _RECORD.pack(key, stamp, owed)
    return fields + crc32(fields).to_bytes(4)


def _unpack(record: bytes) -> tuple[bytes, int, bool] | None:
    fields = record[: _RECORD.size]
    return _RECORD.unpack(fields) if record[_RECORD.size :] == crc32(fields).to_bytes(4) else None
