"""Opening the files a node is pointed at, with errors that name them."""

from pathlib import Path
from typing import BinaryIO, TypeVar

import msgspec
import webencodings

from nodes.errors import UsageError

T = TypeVar("T")


def as_utf8(data: bytes) -> bytes:
    """Windows editors add a byte-order mark, and PowerShell writes UTF-16. Other bytes stay as they are."""
    text: str = webencodings.decode(data, "utf-8", "surrogateescape")[0]
    return text.encode(errors="surrogateescape")


def read_json(path: Path, expected: type[T]) -> T:
    try:
        return msgspec.json.decode(as_utf8(path.read_bytes()), type=expected)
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
