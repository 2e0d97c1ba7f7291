"""A server's cache directory: its version file, its lock, and the small files beside the clusters.

    tulip.json         layout, cluster size and format; an empty tulip.new stands in on a full disk
    clusters           the slots; the baselines have files/SERIAL in its place
    clusters.borrowed  the slots of --local-disk, made anew at each start
    released           a journal of unwanted records' serials; without it the cache starts empty
    drops              a journal of keys and times; without it all that is held is revalidated
    plan               a journal of the division since the last resize
    spool/             large downloads under way, and the lock

Numbers are little-endian. Format 1 is converted on opening: the URLs in `drops` become keys. Its cookies are
never served, but stay in `clusters` until their slots are used again.
"""

import contextlib
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import msgspec
from msgspec.structs import replace

from nodes.errors import RunError, UsageError
from nodes.files import read_json
from nodes.store.directory import Directory
from nodes.tulip.array.drops import Drop, PurgeLog, as_key
from nodes.tulip.array.plan import Plan
from nodes.tulip.storage.clusters import ClusterStore
from nodes.tulip.storage.disk import Disk
from nodes.tulip.storage.journal import Journal
from nodes.tulip.storage.local_disk import LocalDisk
from nodes.tulip.storage.tables import ClusterTable
from nodes.tulip.storage.volumes import ClusterFile, ObjectFiles
from nodes.units import format_size

VERSION = 2
_BORROWED = "clusters.borrowed"
_HORIZON, _LOST = b"", b"lost"  # among the drops, in place of a key


class _Versioned(msgspec.Struct):
    format: int


class Geometry(msgspec.Struct, frozen=True):
    layout: Literal["clusters", "files"]
    cluster_size: int
    format: int = VERSION

    def __str__(self) -> str:
        return (
            "a file for each object"
            if self.layout == "files"
            else f"{format_size(self.cluster_size)} clusters"
        )


class Folder:
    """Make it inside the event loop. A directory that is refused is left as it was."""

    def __init__(self, root: Path, geometry: Geometry) -> None:
        self.root, self._geometry = root, geometry
        self._marker, self._draft = marker, draft = root / "tulip.json", root / "tulip.new"
        if root.exists() and not root.is_dir():
            raise UsageError(f"cannot use {root} as the cache directory: it is not a directory")
        self._marked = marker.exists() and _check_marker(marker, geometry) == VERSION
        if not marker.exists() and not draft.exists():
            if strangers := [
                name for name in ("clusters", "files", "spool", "plan") if (root / name).exists()
            ]:
                raise UsageError(f"{root} has {strangers[0]!r} but no {marker.name}; give another directory")
            try:
                root.mkdir(parents=True, exist_ok=True)
                draft.touch()  # it claims the directory, even on a disk too full for the marker
            except OSError as error:
                raise UsageError(f"cannot use {root} as the cache directory: {error.strerror}") from None
        self.spool = Directory(root / "spool")  # it holds the lock
        if not marker.exists():
            (root / "released").unlink(missing_ok=True)  # its clusters may be of any size, so none is kept
        self._write_marker()
        for number, _ in self.spool.scan():
            self.spool.remove(number)
        self.drops = PurgeLog()
        self._drops = Journal[Drop](root / "drops", Drop, self._kept_drops)
        self._read_drops()
        self._drops.open()
        self._plan = Journal[Plan](root / "plan", Plan, lambda: [] if self.plan is None else [self.plan], 0)
        self.plan: Plan | None = next(reversed(self._plan.read()[0]), None)
        self._plan.open()

    def _write_marker(self) -> None:
        if not self._marked:
            with contextlib.suppress(OSError):
                self._draft.write_bytes(msgspec.json.encode(self._geometry) + b"\n")
                self._draft.replace(self._marker)
                self._marked = True
                (self.root / "in-step").unlink()  # of format 1

    def open_clusters(self, size: int, profile: str) -> ClusterStore:
        disk = Disk(profile, self._marker if self._marker.exists() else self._draft)
        cluster_size = self._geometry.cluster_size
        kind = ClusterFile if self._geometry.layout == "clusters" else ObjectFiles
        try:
            volume = kind(disk, self.root, cluster_size, size // cluster_size)
        except OSError as error:
            disk.close()
            raise RunError(f"cannot set aside {format_size(size)} in {self.root}: {error.strerror}") from None
        return ClusterStore(
            disk, volume, ClusterTable(size // cluster_size, cluster_size), self.root, Counter()
        )

    def open_local_disk(self, disk: Disk, size: int) -> LocalDisk | None:
        cluster_size = self._geometry.cluster_size
        try:
            (self.root / _BORROWED).unlink(missing_ok=True)
            if not (count := size // cluster_size):
                return None
            volume = ClusterFile(disk, self.root, cluster_size, count, _BORROWED)
        except OSError as error:
            raise RunError(f"cannot set aside {format_size(size)} in {self.root}: {error.strerror}") from None
        return LocalDisk(disk, volume, count, cluster_size)

    def _read_drops(self) -> None:
        facts, sound = self._drops.read()
        for name, until in facts:
            if name == _HORIZON:
                self.drops.horizon = until
            elif name == _LOST:
                self.drops.lost_until = until
            else:
                self.drops.add(as_key(name), until)
        if not sound:
            self.drops.lost_until = time.time()
        self._kept_lost_until = self.drops.lost_until

    def _kept_drops(self) -> Iterator[Drop]:
        yield from self.drops.entries
        yield _HORIZON, self.drops.horizon
        yield _LOST, self.drops.lost_until

    def keep_drop(self, key: bytes, until: float) -> None:
        self._drops.append((key, until))

    def cap_drops(self, now: float) -> None:
        self.drops.cap(now)
        self._drops.file.open(None)  # written anew, or the old times would be back after a restart

    def keep_plan(self, plan: Plan) -> None:
        """The first plan is not kept: until an operator changes the array, --array is what counts."""
        if plan.epoch:
            self.plan = plan
            self._plan.append(plan)

    def keep_up(self) -> None:
        """Call it often."""
        if self.drops.lost_until != self._kept_lost_until:
            self._kept_lost_until = self.drops.lost_until
            self._drops.append((_LOST, self.drops.lost_until))
        self._write_marker()
        self._drops.file.retry()
        self._plan.file.retry()

    def close(self) -> None:
        self._drops.file.close()
        self._plan.file.close()
        self.spool.close()


def _check_marker(marker: Path, wanted: Geometry) -> int:
    """The directory's format."""
    if (found := read_json(marker, _Versioned).format) > VERSION:
        raise UsageError(
            f"{marker.parent} holds a Tulip store in format {found}, and this cachebed reads up to format "
            f"{VERSION}; upgrade, or give another directory"
        )
    if (held := read_json(marker, Geometry)) != replace(wanted, format=found):
        raise UsageError(
            f"{marker.parent} holds {held}, and these flags ask for {wanted}; "
            "keep --scheme and --cluster-size as they were, or give an empty directory"
        )
    return found
