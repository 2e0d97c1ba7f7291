"""A file system of a host's own, which can be made full.

It is a tmpfs, the one kind with a size that an ordinary user may mount. It is mounted in the host's own
mount namespace, so it ends with the host.
"""

import errno
import shutil
import subprocess
from pathlib import Path

import psutil
from mininet.node import Node

from nodes.errors import RunError

_MARGIN = 1 << 20  # for what is written between measuring and shrinking
_TRIES = 10


def as_seen_by(host: Node, path: Path) -> Path:
    return Path(f"/proc/{host.pid}/root", *path.parts[1:])


def room_on_each(disks: int) -> int:
    """Together they may take half of the memory."""
    return int(psutil.virtual_memory().total) // 2 // disks


class FillableDisk:
    def __init__(self, host: Node, folder: Path, size: int) -> None:
        self._host, self._folder, self._size = host, folder, size
        self._ballast = as_seen_by(host, folder) / ".ballast"
        folder.mkdir(parents=True, exist_ok=True)
        self._mount(f"size={size},mode=755")

    def fill(self) -> None:
        """Shrinks it nearly to its content, and takes the rest. What a node deletes later is free again."""
        for tries_left in reversed(range(_TRIES)):
            try:
                self._mount(f"remount,size={shutil.disk_usage(self._ballast.parent).used + _MARGIN}")
                break
            except RunError:  # it grew past the margin meanwhile
                if not tries_left:
                    raise
        with self._ballast.open("ab", buffering=0) as ballast:
            try:
                while True:
                    ballast.write(bytes(_MARGIN))
            except OSError as error:
                if error.errno != errno.ENOSPC:
                    raise

    def free(self) -> None:
        self._mount(f"remount,size={self._size}")
        self._ballast.unlink(missing_ok=True)

    def _mount(self, options: str) -> None:
        # Given both source and target, mount does not repeat old options, whose uid= a user's lab refuses.
        command = ["mount", "--no-mtab", "-t", "tmpfs", "-o", options, "tmpfs", str(self._folder)]
        process = self._host.popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
        cause = " ".join(process.communicate()[1].split())
        if process.returncode:
            raise RunError(f"cannot set the size of {self._host.name}'s disk: {cause}")
