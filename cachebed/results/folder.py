"""Making a result folder, without ever touching an existing result."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Literal, TypeVar

import msgspec

from cachebed.results.records import FORMAT
from nodes.errors import UsageError
from nodes.files import read_json
from nodes.locks import lock_directory

T = TypeVar("T")
Aside = Literal["unfinished", "invalid", "elsewhere"]  # the last: it ran on another machine than its seed


class _Versioned(msgspec.Struct):
    format: int


def arm_folder(result: Path, arm: str, repeat: int) -> Path:
    return result / "arms" / arm / str(repeat)


def set_aside(place: Path, why: Aside) -> None:
    """Keeps an arm's folder under a name that analysis passes over."""
    names = (place.with_name(f"{place.name}.{why}-{number}") for number in count(1))
    place.rename(next(name for name in names if not name.exists()))


def count_invalid_tries(result: Path) -> int:
    return len(list(result.glob("arms/*/*.invalid-*")))


def read_stored(folder: Path, name: str, expected: type[T]) -> T:
    if not (folder / name).is_file():
        raise UsageError(f"{folder} is not a result folder: it has no {name}")
    if (found := read_json(folder / name, _Versioned).format) != FORMAT:
        raise UsageError(f"{folder} has result format {found}; this cachebed reads {FORMAT}. Upgrade it.")
    return read_json(folder / name, expected)


def is_unused(out: Path) -> bool:
    return not out.exists() or (out.is_dir() and not any(out.iterdir()))


def check_unused(out: Path) -> None:
    if not is_unused(out):
        raise UsageError(
            f"{out} exists already, and results are never overwritten; choose another --out, or add --resume"
        )


@contextmanager
def claimed(out: Path | None, name: str, resume: bool) -> Iterator[Path]:
    """The folder to fill, which no other run may write meanwhile. By default a new one under results/."""
    try:
        new_parents = [path for path in (out or Path("results", name)).parents if not path.exists()]
        folder = out or _new_folder(f"{name}-{time.strftime('%Y%m%d-%H%M%S')}")
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"cannot make {error.filename}: {error.strerror}; choose another --out") from None
    with ExitStack() as stack:
        try:
            stack.callback(os.close, lock_directory(folder))
        except BlockingIOError:
            raise UsageError(f"another run is writing {folder}; choose another --out") from None
        except OSError:  # some shared folders have no locks
            pass
        if not resume:
            check_unused(folder)
        if not out:
            stack.callback(_remove_if_empty, folder)
        stack.callback(hand_back, folder, new_parents)
        yield folder


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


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


def hand_back(folder: Path, new_parents: list[Path]) -> None:
    """Under sudo, gives the result to the user who asked for it."""
    if os.geteuid() == 0 and "SUDO_UID" in os.environ:
        owner = int(os.environ["SUDO_UID"]), int(os.environ.get("SUDO_GID", -1))
        for path in [*new_parents, folder, *folder.rglob("*")]:
            os.chown(path, *owner, follow_symlinks=False)
