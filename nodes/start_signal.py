"""Time zero of a schedule, handed to waiting processes through a file."""

import os
import time
from pathlib import Path

import msgspec


class Start(msgspec.Struct, frozen=True):
    monotonic: float
    wall: float

    def elapsed(self) -> float:
        return time.monotonic() - self.monotonic


def start_in(seconds: float) -> Start:
    return Start(time.monotonic() + seconds, time.time() + seconds)


def write_start(path: Path, start: Start) -> None:
    draft = path.with_suffix(".draft")
    draft.write_bytes(msgspec.json.encode(start))
    os.replace(draft, path)


def read_start(path: Path) -> Start | None:
    try:
        return msgspec.json.decode(path.read_bytes(), type=Start)
    except FileNotFoundError:
        return None
