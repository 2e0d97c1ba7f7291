"""A trace in memory, as columns. It is read once for all of a run's arms, seeds and points."""

import os
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import inf, nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachebed.traces import Trace, TraceRequest, Uncacheable, read_trace
from cachebed.traces.log_file import describe_skipped
from cachebed.traces.merging import find_files
from cachebed.traces.selection import window_bounds
from cachebed.traces.slices import Slices, Spans, in_slices
from cachebed.workloads.load import MAX_REQUESTS
from nodes.errors import UsageError

CACHEABLE, UNCACHEABLE, TUNNEL = range(3)
MOST_LINES = 50_000_000
_LATE_LINES_S = 3600  # a tunnel is logged when it closes, so reading goes on past a window's end


class Wanted(NamedTuple):
    """What decides which lines are read."""

    paths: tuple[str, ...]
    columns: tuple[tuple[str, str], ...]
    window: str | None
    share: float
    uncacheable: bool
    tunnels: bool
    log_format: str | None = None


@dataclass(frozen=True, eq=False)
class Log:
    """The lines that could be replayed. An uncacheable request or a tunnel is an object of its own."""

    time: NDArray[np.float64]  # NaN where there is none
    client: NDArray[np.int64]  # -1 likewise
    object: NDArray[np.int64]
    start: NDArray[np.int64]  # of a range; -1 for a whole object
    size: NDArray[np.int64]
    kind: NDArray[np.int8]
    urls: list[str]  # by object
    file_sizes: NDArray[np.int64]  # likewise
    open_s: dict[int, float]  # of tunnels, by object
    window: tuple[float, float] | None
    times_are_ends: bool
    unread: str  # why reading stopped before the end, if it did. It may quote the log.
    skipped: dict[str, tuple[int, int]]  # reason -> lines and bytes, of the lines that are not here
    logged_hit_ratio: float | None
    notes: list[str]  # the reader's
    notes_on_counts: list[str]  # those of them that quote nothing
    wanted: Wanted

    def slices(self, lines: NDArray[np.int64]) -> Slices:
        starts = self.start[lines]
        spans = Spans(self.object[lines], np.maximum(starts, 0), self.size[lines], starts >= 0)
        return in_slices(spans, self.file_sizes)


def read_log(wanted: Wanted) -> Log:
    files = filter(os.path.isfile, find_files(wanted.paths, []))
    return _read(wanted, tuple((name, os.path.getsize(name), os.path.getmtime(name)) for name in files))


@lru_cache(maxsize=1)
def _read(wanted: Wanted, _state_of_files: object) -> Log:
    trace = read_trace(wanted.paths, dict(wanted.columns), log_format=wanted.log_format)
    reading, unread = _Reading(wanted), ""
    try:
        if not reading.take(trace.traffic(passed=wanted.uncacheable)):
            unread = f"a replay reads no further than it must, and stopped after {len(reading.time):,} lines"
    except UsageError as error:
        if CACHEABLE not in reading.kind:
            raise
        unread = str(error)  # the damage may lie beyond what the run needs
    return reading.log(trace, unread)


class _Reading:
    def __init__(self, wanted: Wanted) -> None:
        self._wanted = wanted
        self.time, self.kind = array("d"), array("b")
        self._client, self._object, self._size = array("q"), array("q"), array("q")
        self._start = array("q")
        self._numbers = array("q")  # for each of the reader's objects, ours
        self._urls: list[str] = []
        self._open_s: dict[int, float] = {}
        self._window: tuple[float, float] | None = None
        self._rescued: Counter[str] = Counter()  # lines that the reader counts as skipped
        self._rescued_bytes: Counter[str] = Counter()

    def take(self, lines: Iterator[TraceRequest | Uncacheable]) -> bool:
        """Whether it came to the end. It stops once it has more than a run could use."""
        window, urls, objects = self._wanted.window, self._urls, self._numbers
        clients = {"": -1}
        start, end, usable, enough = -inf, inf, 0, min(MAX_REQUESTS / self._wanted.share, MOST_LINES)
        for line in lines:
            time = nan if line.time is None else line.time
            if window and not self._window and line.time is not None:
                start, end = self._window = window_bounds(window, time)
            if isinstance(line, Uncacheable):
                if (kind := self._kind_of(line)) is None:
                    continue
                self._object.append(len(urls))
                urls.append(line.url if kind == UNCACHEABLE else "")
                self._start.append(-1)
            else:
                kind = CACHEABLE
                if line.object_number == len(objects):
                    objects.append(len(urls))
                    urls.append(line.url)
                self._object.append(objects[line.object_number])
                self._start.append(-1 if line.start is None else line.start)
            self.time.append(time)
            self.kind.append(kind)
            self._size.append(line.size)
            self._client.append(clients.setdefault(line.client, len(clients) - 1))
            usable += kind != TUNNEL and not time < start
            count = len(self.time)
            if count > MAX_REQUESTS and (
                usable > enough or time > end + _LATE_LINES_S or count >= MOST_LINES
            ):
                return False
        return True

    def _kind_of(self, line: Uncacheable) -> int | None:
        if line.is_tunnel and self._wanted.tunnels and line.size and line.time is not None:
            kind = TUNNEL
            self._open_s[len(self._urls)] = line.delay_s or 0.0
        elif self._wanted.uncacheable and line.came_from_the_origin:
            kind = UNCACHEABLE
        else:
            return None
        self._rescued[line.why] += 1
        self._rescued_bytes[line.why] += line.size
        return kind

    def log(self, trace: Trace, unread: str) -> Log:
        skipped_bytes = trace.skipped_bytes_by_reason
        skipped = Counter(trace.skipped) - self._rescued
        # The reader's own words on skipped lines do not know of those that the replay takes back.
        outdated = "^lines skipped" + "|are in skipped lines" * (UNCACHEABLE in self.kind)
        still_skipped = [f"lines skipped: {describe_skipped(skipped)}"] if skipped else []

        def updated(notes: Iterable[str]) -> list[str]:
            return [*(note for note in notes if not re.search(outdated, note)), *still_skipped]

        file_sizes = np.zeros(len(self._urls), np.int64)
        file_sizes[np.asarray(self._object)] = self._size
        file_sizes[np.asarray(self._numbers)] = trace.objects.file_sizes()[: len(self._numbers)]
        return Log(
            time=np.asarray(self.time),
            client=np.asarray(self._client),
            object=np.asarray(self._object),
            start=np.asarray(self._start),
            size=np.asarray(self._size),
            kind=np.asarray(self.kind),
            urls=self._urls,
            file_sizes=file_sizes,
            open_s=self._open_s,
            window=self._window,
            times_are_ends=trace.times_are_ends,
            unread=unread,
            skipped={
                why: (count, skipped_bytes.get(why, 0) - self._rescued_bytes[why])
                for why, count in skipped.most_common()
            },
            logged_hit_ratio=trace.logged_hit_ratio,
            notes=updated(trace.all_notes()),
            notes_on_counts=updated(trace.notes_on_counts()),
            wanted=self._wanted,
        )
