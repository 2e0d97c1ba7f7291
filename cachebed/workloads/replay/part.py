"""The part of a log that a run draws on, and when each of its lines is due."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import inf, isfinite
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachebed.workloads.arrivals import Visit
from cachebed.workloads.load import MAX_DURATION_S, MAX_REQUESTS
from cachebed.workloads.replay.log import CACHEABLE, TUNNEL, Log
from cachebed.workloads.replay.names import Names
from cachebed.workloads.replay.sampling import Integers, draw_sample
from cachebed.workloads.replay.spans import format_span
from nodes.client.records import Manner
from nodes.errors import UsageError
from nodes.origin.objects import WebObject

_LEAST_RUN_S = 1.0


class Clock(NamedTuple):
    """From the log's time to the run's."""

    zero: float
    speed: float
    duration_s: float


@dataclass(frozen=True, eq=False)
class Part:
    log: Log
    window: Integers  # the requests in the window, as places in the log
    lines: Integers  # those of them in the sample, in the order of replay
    times: NDArray[np.float64]  # of `lines`
    begins: float  # the log's time at the window's first line, a tunnel's too; NaN if there is none
    ends: float
    whole_seconds: bool  # the log's clock is no finer
    share: float
    seed: int

    def visits(self, mask: bool) -> Iterator[Visit]:
        log, names = self.log, Names(mask)
        objects: dict[int, WebObject] = {}
        clients: dict[int, int] = {}
        for index, line in enumerate(self.lines):
            number, client = int(log.object[line]), int(log.client[line])
            if number not in objects:
                cacheable = bool(log.kind[line] == CACHEABLE)
                url, size = names.give(log.urls[number], cacheable), int(log.file_sizes[number])
                objects[number] = WebObject(url, size) if cacheable else WebObject(url, size, None)
            sender = index if client < 0 else clients.setdefault(client, len(clients))
            wanted, start, size = objects[number], int(log.start[line]), int(log.size[line])
            if start < 0 and size == wanted.size:
                yield Visit(sender, (wanted,))
            else:  # a range, or a download that ended before bytes which other lines reach
                yield Visit(sender, (wanted,), (Manner("range", max(start, 0), max(start, 0) + size),))
        self._require_all_read()

    def at_speed(self, speed: float, load_s: float) -> tuple[list[float], Clock]:
        """When the first lines are due. A window with an end is played whole; else `load_s` at most."""
        end = self.log.window[1] if self.log.window else inf
        played_s = (min(end, self.ends) - self.begins) / speed
        duration = max(_LEAST_RUN_S, played_s if isfinite(end) else min(played_s, load_s))
        if duration > MAX_DURATION_S:
            raise UsageError(
                f"at speed {speed:g} the window lasts {format_span(duration)}, and a run may last "
                f"{format_span(MAX_DURATION_S)}; raise the speed or shorten the window"
            )
        if self.begins + duration * speed >= self.ends:
            self._require_all_read()
        due = (self.times - self.begins) / speed
        due = due[due <= duration + 1e-6]
        if len(due) > MAX_REQUESTS:
            raise UsageError(
                f"a run may have {MAX_REQUESTS:,} requests, and this replay has more; "
                "take a shorter window or a sample"
            )
        return np.minimum(due, duration).tolist(), Clock(self.begins, speed, duration)

    def fitted(self, taken: int, duration_s: float) -> Clock:
        """The clock that fits the time of the first `taken` lines into a run."""
        until = self.ends if taken >= len(self.lines) else float(np.fmax.reduce(self.times[:taken]))
        return Clock(self.begins, max(until - self.begins, 1e-3) / duration_s, duration_s)

    def _require_all_read(self) -> None:
        log = self.log
        if log.unread and not (log.window and np.fmax.reduce(log.time) >= log.window[1]):
            raise UsageError(f"the run needs more of the trace than was read: {log.unread}")


@lru_cache(maxsize=1)
def part_of(log: Log, window: str | None, share: float, seed: int, by_time: bool) -> Part:
    timed = ~np.isnan(log.time)
    requests = log.kind != TUNNEL
    if (window or by_time) and not (timed & requests).any():
        raise UsageError(
            f"the trace has no times, so it has no {'window' if window else 'speed'}; "
            "if a column holds them, name it with --column time=HEADER or time=NUMBER"
        )
    start, end = log.window or (-inf, inf)
    inside = (start <= log.time) & (log.time < end) if window or by_time else np.ones_like(timed)
    lines = np.flatnonzero(inside & requests)
    if not len(lines):
        raise _empty_window(log, window)
    whole_seconds = by_time and not (log.time[lines] % 1).any()
    times = log.time[lines]
    if by_time:
        order = np.argsort(times, kind="stable")
        lines, times = lines[order], _spread(times[order]) if whole_seconds else times[order]
    kept = draw_sample(log.object[lines], log.size[lines], share, seed)
    if not kept.any():
        raise UsageError(f"the sample has none of the {len(lines):,} requests; take a larger one")
    span = np.concatenate([log.time[inside], times])
    begins, ends = float(np.fmin.reduce(span)), float(np.fmax.reduce(span))
    return Part(log, lines, lines[kept], times[kept], begins, ends, whole_seconds, share, seed)


def _spread(seconds: NDArray[np.float64]) -> NDArray[np.float64]:
    """The requests of one second, evenly over it. Sent together, they would be a burst that never was."""
    first, after = np.searchsorted(seconds, seconds), np.searchsorted(seconds, seconds, side="right")
    return np.asarray(seconds + (np.arange(len(seconds)) - first) / (after - first))


def _empty_window(log: Log, window: str | None) -> UsageError:
    first, last = np.fmin.reduce(log.time), np.fmax.reduce(log.time)
    since = f"{np.datetime64(int(first), 's')} UTC"
    text = f"the trace has no request in the window {window}; it runs for {format_span(last - first)}"
    return UsageError(
        f"{text} from {since}" + (f", as far as it was read: {log.unread}" if log.unread else "")
    )
