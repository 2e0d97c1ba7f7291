"""Opening the files a node is pointed at, with errors that name them."""

from pathlib import Path
from typing import BinaryIO, TypeVar

import msgspec

from nodes.errors import UsageError

T = TypeVar("T")


def read_json(path: Path, expected: type[T]) -> T:
    try:
        data = path.read_bytes()
        # Editors on Windows add a byte-order mark, and PowerShell writes UTF-16.
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return msgspec.json.decode(text, type=expected)
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    except (msgspec.MsgspecError, UnicodeError, RecursionError) as error:
        raise UsageError(f"cannot use {path}: {error}") from None


def open_to_append(path: Path) -> BinaryIO:
    """Unbuffered, so that kill -9 loses nothing."""
    try:
        return path.open("ab", buffering=0)
    except OSError as error:
        raise UsageError(f"cannot write {path}: {error.strerror}") from None
