"""Several files as one trace, in the order of their times."""

import glob
import os
import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from math import inf, isnan
from pathlib import Path

import numpy as np

from cachebed.traces.batch import Array, Batch
from cachebed.traces.log_file import LogFile
from cachebed.traces.source import NotATraceError
from nodes.errors import UsageError


class _Stream:
    """A file's lines that are not merged yet. Its clock is its latest time so far, and never runs back."""

    def __init__(self, name: str, first: Batch, batches: Iterator[Batch]) -> None:
        self.name, self.batches = name, batches
        self.first_line = [column[0] for column in first[:4]]
        self.clock = float(first.times[np.argmax(~np.isnan(first.times))])
        self._held, self._clocks = first.take(np.arange(0)), np.empty(0)

    def refill(self) -> bool:
        """Whether it has lines left."""
        if not self._held.length:
            if (batch := next(self.batches, None)) is None:
                return False
            self._held, self._clocks = batch, np.fmax.accumulate(np.fmax(batch.times, self.clock))
            self.clock = self._clocks[-1]
        return True

    def take_until(self, time: float, inclusive: bool) -> tuple[Batch, Array]:
        count = int(np.searchsorted(self._clocks, time, "right" if inclusive else "left"))
        taken = self._held.take(slice(count)), self._clocks[:count]
        self._held, self._clocks = self._held.take(slice(count, None)), self._clocks[count:]
        return taken


def find_files(paths: Sequence[str], notes: list[str]) -> list[str]:
    """A folder stands for the files in it, and a pattern for those that it matches. Each comes once."""
    files: dict[str, str] = {}
    for path in paths:
        found = [path]
        if os.path.isdir(path):
            found = _files_matching(os.path.join(glob.escape(path), "*"), notes)
            if not found:
                raise UsageError(f"{path} is a folder with no file directly in it")
        elif not os.path.exists(path):
            found = _files_matching(path, notes) or found
        for each in found:
            files.setdefault(os.path.realpath(each), each)
    return list(files.values())


def _files_matching(pattern: str, notes: list[str]) -> list[str]:
    found = sorted(glob.glob(pattern), key=lambda name: re.sub(r"\d+", lambda run: run[0].zfill(20), name))
    notes += (f"the folder {Path(each).name} is left out" for each in found if os.path.isdir(each))
    return [each for each in found if os.path.isfile(each)]


def merged(files: list[LogFile], notes: list[str]) -> Iterator[Batch]:
    """Takes the files in no known format out of `files`, unless that would leave none."""
    opened, refused = [], {}
    for file in files:
        try:
            opened += _peek(file)
        except NotATraceError as error:
            refused[file] = str(error)
    if not opened:
        reasons = [refused.get(file) or str(file.refusal()) for file in files]
        raise UsageError(f"none of the {len(files):,} files has a usable request. The first:\n{reasons[0]}")
    for file, error_text in refused.items():
        files.remove(file)
        headline, *details = error_text.replace(file.source.name, "it", 1).split("\n  ")
        notes.append(
            f"the file {Path(file.source.name).name} is left out: {details[0] if details else headline}"
        )
    if untimed := [each.name for each in opened if isnan(each.clock)]:
        notes.append(f"there are no times in {untimed[0]}, so the files are read one after another, as given")
        return chain.from_iterable(each.batches for each in opened)
    opened.sort(key=lambda each: each.clock)
    notes += (
        f"the files {one.name} and {other.name} begin alike; if one is a copy, its requests count twice"
        for one, other in pairwise(opened)
        if one.first_line == other.first_line
    )
    return _by_time(opened)


def _peek(file: LogFile) -> list[_Stream]:
    batches = file.batches()
    if (first := next(batches, None)) is None:
        return []
    name = Path(file.source.name).name
    if file.source.size is None:  # a pipe cannot be read twice
        return [_Stream(name, first, chain([first], batches))]
    batches.close()
    return [_Stream(name, first, file.batches())]


def _by_time(streams: Sequence[_Stream]) -> Iterator[Batch]:
    """A file is opened when its turn comes, so that a year of hourly logs needs few descriptors."""
    unopened = deque(enumerate(streams))
    opened: dict[int, _Stream] = {}  # by rank, which settles equal times
    while (opened := {rank: each for rank, each in opened.items() if each.refill()}) or unopened:
        time, last_rank = min(((each.clock, rank) for rank, each in opened.items()), default=(inf, 0))
        if unopened and unopened[0][1].clock < time:
            time, last_rank = unopened[0][1].clock, unopened[0][0]
            opened.update([unopened.popleft()])
        taken = (each.take_until(time, rank <= last_rank) for rank, each in opened.items())
        batches, clocks = zip(*taken, strict=True)
        if len(order := np.argsort(np.concatenate(clocks), kind="stable")):
            yield Batch.joined(batches).take(order)
