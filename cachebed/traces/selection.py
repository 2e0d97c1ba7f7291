"""A part of a trace: a window of time, and a sample of the objects."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from math import inf
from zlib import crc32

import numpy as np

from cachebed.traces.batch import Array, Batch
from cachebed.traces.rules import has_cut_query
from cachebed.traces.values import read_date
from nodes.errors import UsageError
from nodes.units import parse_duration, parse_share

_WINDOW_FORMS = "write it like 2h..3h, ..30min or 2024-02-01T13:00..2024-02-01T14:00"
_EPOCH_FROM = 1e8  # seconds; no trace lasts three years, and none is from before 1974
_SIZES = np.unique(np.exp2(np.arange(801) / 16).round())  # each class's largest, up to 1 PiB
_GOLDEN = 0x9E3779B1  # spreads a CRC, which alone is too regular for numbered names


@dataclass
class Tally:
    """Requests that are left out, counted by size."""

    _requests: Array = field(default_factory=lambda: np.zeros(len(_SIZES)))
    _bytes: Array = field(default_factory=lambda: np.zeros(len(_SIZES)))

    @property
    def requests(self) -> int:
        return int(self._requests.sum())

    @property
    def bytes(self) -> int:
        return int(self._bytes.sum())

    def add(self, batch: Batch, rows: Array) -> None:
        rows = rows & batch.is_request
        sizes = batch.sizes[rows]
        classes = np.searchsorted(_SIZES, np.maximum(sizes, batch.lengths[rows]))
        self._requests += np.bincount(classes, minlength=len(_SIZES))
        self._bytes += np.bincount(classes, sizes, len(_SIZES))

    def of_sizes(self, wanted: Callable[[int], bool]) -> "Tally":
        """Exact for a limit that is a power of two. Any other is taken up to 5% lower."""
        is_kept = np.fromiter(map(wanted, _SIZES.tolist()), bool)
        return Tally(self._requests * is_kept, self._bytes * is_kept)


class Selection:
    """A sample keeps every request for a share of the objects, chosen by a hash of the URL."""

    def __init__(self, sample: str | float = 1.0, window: str | None = None) -> None:
        self.sample, self.window = parse_share(sample), window
        if not self.sample:
            raise UsageError(f"a sample of {sample} holds nothing; give a share like 10%")
        if window is not None:
            window_bounds(window, 0)
        self.reset()

    def reset(self) -> None:
        self.outside_window, self.outside_sample = Tally(), Tally()
        self._first_time: float | None = None
        self._last_time = -inf

    def in_window(self, batch: Batch) -> Batch:
        if not self.window:
            return batch
        is_inside = self._are_inside(batch.times, self.window)
        self.outside_window.add(batch, ~is_inside)
        return batch.take(is_inside)

    def in_sample(self, batch: Batch) -> Batch:
        if self.sample == 1:
            return batch
        is_inside = _hashes(batch) < self.sample * 2**32
        self.outside_sample.add(batch, ~is_inside)
        return batch.take(is_inside)

    def notes(self, kept_requests: int, kept_bytes: int) -> Iterator[str]:
        requests = kept_requests + self.outside_sample.requests
        size = kept_bytes + self.outside_sample.bytes
        if self.window and requests:
            of_all = requests + self.outside_window.requests
            yield (
                f"the window {self.window} has {requests:,} of the {of_all:,} "
                f"requests and {size / (size + self.outside_window.bytes):.1%} of their bytes"
            )
        if self.sample < 1 and requests:
            yield (
                f"the sample of {self.sample * 100:g}% of the objects has {kept_requests / requests:.2%} of "
                f"the {requests:,} requests and {kept_bytes / size:.2%} of their bytes; "
                "hit ratios are estimates for all of them"
            )

    def refusal(self, name: str) -> UsageError | None:
        """For when nothing was kept; None if there was nothing to keep."""
        if count := self.outside_sample.requests:
            return UsageError(f"the sample has none of the {count:,} requests in {name}; take a larger one")
        if not self.outside_window.requests:
            return None
        if self._first_time is None:
            return UsageError(f"{name} has no times, so it has no window {self.window}")
        return UsageError(
            f"{name} has no request in the window {self.window}; "
            f"its times run for {self._last_time - self._first_time:,.0f} s from {self._first_time:.0f}"
        )

    def _are_inside(self, times: Array, window: str) -> Array:
        if not len(known := times[~np.isnan(times)]):
            return np.zeros(len(times), bool)
        if self._first_time is None:
            self._first_time = known[0]
        self._last_time = max(self._last_time, known.max())
        start, end = window_bounds(window, self._first_time)
        return np.logical_and(start <= times, times < end)


def _hashes(batch: Batch) -> Array:
    """By URL. What can never be a hit is drawn line by line, or one busy host would be all in or all out."""
    names = batch.urls.tolist()
    is_alone = ~batch.is_request | np.fromiter(map(has_cut_query, names), bool)
    for row in np.flatnonzero(is_alone).tolist():
        names[row] += f" {batch.times[row]} {batch.clients[row]} {batch.sizes[row]}"
    sums = np.array([crc32(name.encode(errors="replace")) for name in names], np.uint32)
    return sums * np.uint32(_GOLDEN)


def window_bounds(window: str, first_time: float) -> tuple[float, float]:
    """In the log's own times. A log is not quite in order, so a window from its start has no lower bound."""
    first, dots, last = (part.strip() for part in window.partition(".."))
    if not dots or not (first or last):
        raise UsageError(f"{window!r} is not a window; {_WINDOW_FORMS}")
    start, end = _moment(first) if first else 0.0, _moment(last) if last else inf
    if start >= end and (start >= _EPOCH_FROM) == (end >= _EPOCH_FROM):
        raise UsageError(f"the window {window} must end after it starts")
    if start < _EPOCH_FROM:
        start = first_time + start if start else -inf
    return start, first_time + end if end < _EPOCH_FROM else end


def _moment(text: str) -> float:
    try:
        return read_date(text) or parse_duration(text)
    except UsageError as error:
        raise UsageError(f"{text!r} is neither a duration nor a date; {_WINDOW_FORMS}") from error
