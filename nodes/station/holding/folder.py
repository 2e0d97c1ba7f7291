"""A Station's folder: a `station.json` with the format, and one file per item, named by its key.

    label length (2) | label CRC (4) | item CRC (4) | label | item

`neighbours` has a line with its version and the CRC of the rest, and then an address on each line.

A file appears by rename, so `kill -9` leaves it whole or absent. Nothing is synced: what a power cut
damages fails its CRC, which also covers the key, and is fetched again. Every method blocks.

Items are in `items/`, as MessagePack. `spool/` has bodies under way, and `invalidations` the invalidation
log.
"""

import contextlib
import json
import os
import re
import struct
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

from msgspec import DecodeError, msgpack

from nodes.errors import RunError, UsageError
from nodes.locks import lock_directory
from nodes.station.holding.lru import Kind, Label, label_of
from nodes.station.objects.model import Item, Tombstone, tombstone_key
from nodes.station.settings import MAX_MESSAGE

FORMAT = 1

_MARKER = b'{"format": %d}\n' % FORMAT
_HEAD = struct.Struct("!HII")
_ITEM_NAME = re.compile(r"[0-9a-f]{40}")
_decode_label = msgpack.Decoder(Label).decode
_decode_item = msgpack.Decoder(Item).decode


class Neighbours(NamedTuple):
    peers: list[str]
    verified: bool  # if not, the file is damaged, or is from a release that wrote no checksum


def _listing(peers: list[str]) -> str:
    lines = "".join(f"{peer}\n" for peer in peers)
    return f"# cachebed neighbours 2 {crc32(lines.encode()):08x}\n{lines}"


def pack(key: bytes, item: Item) -> bytes:
    label, body = msgpack.encode(label_of(item)), msgpack.encode(item)
    return b"".join((_HEAD.pack(len(label), crc32(key + label), crc32(body, crc32(key))), label, body))


def unpack_label(key: bytes, content: bytes) -> Label | None:
    with contextlib.suppress(struct.error, DecodeError, UnicodeDecodeError, RecursionError):
        length, check, _ = _HEAD.unpack_from(content)
        if crc32(key + (label := content[_HEAD.size : _HEAD.size + length])) == check:
            return _decode_label(label)
    return None


def unpack(key: bytes, content: bytes) -> Item | None:
    with contextlib.suppress(struct.error, DecodeError, UnicodeDecodeError, RecursionError):
        length, _, check = _HEAD.unpack_from(content)
        if crc32(body := content[_HEAD.size + length :], crc32(key)) == check:
            item: Item = _decode_item(body)
            return item
    return None


class Folder:
    def __init__(self, path: Path) -> None:
        self._items = path / "items"
        self._neighbours = path / "neighbours"
        self._partial = path / "partial"
        try:
            path.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock = lock_directory(path)
            try:
                self._claim(path)
            except BaseException:
                self.close()
                raise
        except BlockingIOError:
            raise RunError(f"another Station is using {path}") from None
        except OSError as error:
            raise UsageError(f"cannot use {path} as a Station's folder: {error.strerror}") from None

    def close(self) -> None:
        os.close(self._lock)

    def scan(self) -> list[tuple[bytes, Label, int]]:
        """Each item's key, label and size, oldest first. Damaged files are deleted."""
        found = []
        for entry in os.scandir(self._items):
            if _ITEM_NAME.fullmatch(entry.name) and entry.is_file(follow_symlinks=False):
                key, status = bytes.fromhex(entry.name), entry.stat()
                if label := unpack_label(key, self._content(key, 256)):
                    found.append((status.st_mtime_ns, key, label, status.st_size))
                else:
                    self.delete(key)
        return [self._without_url(*item[1:]) for item in sorted(found, key=lambda item: item[0])]

    def _without_url(self, key: bytes, label: Label, size: int) -> tuple[bytes, Label, int]:
        """The first release noted a write as a dropped header with no version, and with the write's URL."""
        if label.kind is not Kind.GONE or label.version:
            return key, label, size
        self.delete(key)
        key, tombstone = tombstone_key(key), Tombstone(key, label.revision)
        content = pack(key, tombstone)
        with contextlib.suppress(OSError):
            self.write(key, content)
        return key, label_of(tombstone), len(content)

    def write(self, key: bytes, content: bytes) -> None:
        self._replace(self._path(key), content)

    def _replace(self, path: str | Path, content: bytes) -> None:
        try:
            self._partial.write_bytes(content)
            os.replace(self._partial, path)
        except OSError:
            self._partial.unlink(missing_ok=True)
            raise

    def neighbours(self) -> Neighbours:
        try:
            with self._neighbours.open(encoding="utf-8-sig", errors="replace") as file:
                text = file.read(4096)
        except FileNotFoundError:
            return Neighbours([], verified=True)
        except OSError:
            text = ""
        peers = [word[:100] for line in text.splitlines() if line[:1] != "#" for word in line.split()]
        return Neighbours(peers, verified=text.split() == _listing(peers).split())

    def save_neighbours(self, peers: list[str]) -> None:
        with contextlib.suppress(OSError):
            self._replace(self._neighbours, _listing(peers).encode())

    def read(self, key: bytes) -> Item | None:
        return unpack(key, self._content(key, None))

    def take(self, key: bytes) -> Item | None:
        item = self.read(key)
        self.delete(key)
        return item

    def delete(self, key: bytes) -> None:
        with contextlib.suppress(OSError):
            os.unlink(self._path(key))

    def _path(self, key: bytes) -> str:
        return f"{self._items}/{key.hex()}"

    def _content(self, key: bytes, most: int | None) -> bytes:
        try:
            with open(self._path(key), "rb", buffering=0) as file:
                return file.read(most or min(os.fstat(file.fileno()).st_size, MAX_MESSAGE))
        except OSError:
            return b""

    def _claim(self, path: Path) -> None:
        marker = path / "station.json"
        if not marker.exists():
            if set(os.listdir(path)) - {self._partial.name, "lost+found"}:
                raise UsageError(f"{path} holds other files and is not a Station's folder; give an empty one")
            marker.touch()  # it claims the folder, even on a disk too full for its content
        if not marker.stat().st_size:
            with contextlib.suppress(OSError):
                self._replace(marker, _MARKER)
        try:
            with marker.open("rb") as file:
                found = json.loads(file.read(4096) or _MARKER)["format"]
        except (ValueError, KeyError, TypeError, RecursionError):
            raise UsageError(f"{marker} is damaged; delete {path} to start with an empty folder") from None
        if found != FORMAT:
            raise UsageError(f"{path} has format {found!r}, and this cachebed reads format {FORMAT}")
        self._items.mkdir(exist_ok=True)
        self._partial.unlink(missing_ok=True)
