"""Files of one JSON value a line, which stay readable when their writer is killed."""

from pathlib import Path
from typing import Any, Generic, TypeVar

import msgspec

from nodes.errors import UsageError

T = TypeVar("T")


def append(path: Path, record: object) -> None:
    with path.open("ab", buffering=0) as file:
        file.write(msgspec.json.encode(record) + b"\n")


class Tail(Generic[T]):
    """Reads what has been added since it last looked. A last line without its end is left."""

    def __init__(self, path: Path, record_type: Any) -> None:
        self._path, self._offset = path, 0
        self._decoder = msgspec.json.Decoder(record_type)

    def read(self) -> list[T]:
        try:
            with self._path.open("rb") as file:
                file.seek(self._offset)
                lines, newline, _ = file.read().rpartition(b"\n")
        except FileNotFoundError:
            return []
        self._offset += len(lines) + len(newline)
        try:
            return self._decoder.decode_lines(lines)
        except (msgspec.MsgspecError, UnicodeError) as error:
            raise UsageError(f"{self._path} is damaged: {error}") from None
