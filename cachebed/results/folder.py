"""Making a result folder, without ever touching an existing result."""

import os
import time
from itertools import count
from pathlib import Path

import msgspec

from cachebed.results.records import MANIFEST, Manifest
from nodes.errors import UsageError


def arm_folder(result: Path, arm: str) -> Path:
    return result / "arms" / arm / "1"  # the repeat's number


def check_unused(out: Path) -> None:
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise UsageError(f"{out} exists already, and results are never overwritten; choose another --out")


def create_result(out: Path | None, manifest: Manifest) -> Path:
    try:
        folder = out or _new_folder(f"{manifest.scenario}-{time.strftime('%Y%m%d-%H%M%S')}")
        check_unused(folder)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / MANIFEST).touch(exist_ok=False)  # of two runs with one --out, only one passes here
    except OSError as error:
        raise UsageError(f"cannot make {error.filename}: {error.strerror}; choose another --out") from None
    write_json(folder / MANIFEST, manifest)
    return folder


def _new_folder(name: str) -> Path:
    attempts = count(2)
    folder = Path("results", name)
    folder.parent.mkdir(exist_ok=True)
    while True:
        try:
            folder.mkdir()
        except FileExistsError:
            folder = folder.with_name(f"{name}-{next(attempts)}")
        else:
            return folder


def write_whole(path: Path, data: bytes) -> None:
    """The file is either as it was or complete."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_bytes(data)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write_json(path: Path, value: object) -> None:
    write_whole(path, msgspec.json.format(msgspec.json.encode(value), indent=1) + b"\n")


def hand_back(folder: Path) -> None:
    """Under sudo, gives the result to the user who asked for it."""
    if os.geteuid() == 0 and "SUDO_UID" in os.environ:
        owner = int(os.environ["SUDO_UID"]), int(os.environ.get("SUDO_GID", -1))
        default_parent = [folder.parent] if folder.parent == Path("results") else []
        for path in [*default_parent, folder, *folder.rglob("*")]:
            os.chown(path, *owner, follow_symlinks=False)
