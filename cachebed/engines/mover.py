"""Moves a lab's records from the local disk to the result folder, which may be a slow shared one.

It is a process of its own, outside the lab, so it finishes even if the command and the lab are both killed.
"""

import filecmp
import os
import select
import shutil
import sys
from contextlib import suppress
from pathlib import Path

_EVERY_S = 0.25
_CHUNK_BYTES = 2**20


def copy_growth(source: Path, target: Path, copied: dict[Path, int]) -> None:
    """Copies what each file has gained. `copied` keeps how far it got."""
    # The events are measured first and copied last, so that they never tell of an end whose logs are missing.
    found = [(path, path.stat()) for path in _by_depth(source) if path.is_file() and not path.is_symlink()]
    for path, status in reversed(found):
        if status.st_size > copied.get(path, -1):
            copy = target / path.relative_to(source)
            if path not in copied:
                copy.parent.mkdir(parents=True, exist_ok=True)
            _copy_range(path, copy, range(copied.get(path, 0), status.st_size, _CHUNK_BYTES), status.st_mode)
            copied[path] = status.st_size


def finish_moving(source: Path, target: Path) -> None:
    """Compares whole files, since an outside program may rewrite its own. A failure leaves `source` whole."""
    for path in reversed(_by_depth(source)):
        copy = target / path.relative_to(source)
        if path.is_symlink() or (path.is_file() and not (copy.exists() and filecmp.cmp(path, copy, False))):
            copy.parent.mkdir(parents=True, exist_ok=True)
            draft = shutil.copyfile(path, copy.with_name(f".{copy.name}.part"), follow_symlinks=False)
            os.replace(draft, copy)
    shutil.rmtree(source)


def _by_depth(folder: Path) -> list[Path]:
    return sorted(folder.rglob("*"), key=lambda path: len(path.parts))


def _copy_range(path: Path, copy: Path, offsets: range, mode: int) -> None:
    with path.open("rb") as old, open(os.open(copy, os.O_WRONLY | os.O_CREAT, mode), "wb") as new:
        old.seek(offsets.start)
        new.seek(offsets.start)
        for offset in offsets:
            new.write(old.read(min(_CHUNK_BYTES, offsets.stop - offset)))


def main(source: Path) -> None:
    """Its input ends when the lab does. Its target is the working folder, which `--resume` may rename."""
    target = Path()
    copied: dict[Path, int] = {}
    is_over = False
    while not is_over:
        is_over = bool(select.select([sys.stdin], [], [], _EVERY_S)[0])
        with suppress(OSError):  # a full disk may have room later
            copy_growth(source, target, copied)
    try:
        os.getcwd()
    except FileNotFoundError:  # the result has been deleted
        shutil.rmtree(source)
    else:
        finish_moving(source, target)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
