"""Numbers the objects of a trace as they appear, and settles each one's size and download time.

An object is known by a 64-bit hash of its URL. Among 100 million objects, the chance that any two
are taken for one is 0.03%.
"""

from array import array

import numpy as np

from cachebed.traces.batch import Array, Batch, total
from cachebed.traces.numbering import Numbering
from cachebed.traces.rules import has_cut_query, is_hit
from cachebed.traces.slices import Spans

_NEVER = 2**63 - 1
_RANGE = np.dtype([("place", "i8"), ("object", "i8"), ("start", "i8"), ("size", "i8"), ("delay_s", "f8")])


class Objects:
    def __init__(self) -> None:
        self.sizes = array("q")  # 0 until a request for the whole object gives one
        self.delays = array("d")  # NaN until a request that was no hit gives one
        self.requests = 0
        self.bytes = 0  # with each request for a whole object given that object's size
        self.ranges = self.range_bytes = 0
        self.with_several_sizes = 0
        self.cut_queries = 0
        self._numbering = Numbering()
        self._timed_from = array("q")  # the request that gave the download time
        self._is_resized = bytearray()
        self._ranges = bytearray()  # of _RANGE
        self._lengths: dict[int, int] = {}  # of the files that are asked for by range

    def forget_urls(self) -> None:
        self._numbering = Numbering()

    def add(self, requests: Batch) -> Array:
        """Returns the number of each request's object."""
        numbers = self._numbering.of(self._keys(requests.urls.tolist()))
        highest_before = np.maximum.accumulate(np.concatenate(([len(self.sizes) - 1], numbers)))[:-1]
        new_sizes = requests.sizes[numbers > highest_before]
        self.sizes.frombytes(new_sizes.tobytes())
        self.delays += array("d", [np.nan]) * len(new_sizes)
        self._timed_from += array("q", [_NEVER]) * len(new_sizes)
        self._is_resized += bytes(len(new_sizes))
        is_range = requests.lengths > 0
        if self.ranges or is_range.any():
            self._add_ranges(requests, numbers, len(self.sizes) - len(new_sizes))
        self._compare_sizes(requests.sizes[~is_range], numbers[~is_range])
        self._learn_delays(requests, numbers, is_range)
        self.requests += len(numbers)
        return numbers

    def sizes_of(self, numbers: Array) -> Array:
        return np.asarray(self.sizes)[numbers]

    def file_sizes(self) -> Array:
        """As `sizes`, but a file reaches at least as far as its ranges."""
        sizes, files = np.array(self.sizes), list(self._lengths)
        sizes[files] = np.maximum(sizes[files], list(self._lengths.values()))
        return sizes

    def spans(self, wholes: Array) -> tuple[Spans, Array]:
        """Puts the ranges among the last requests for whole objects, given by number. With the delays."""
        ranges = np.frombuffer(self._ranges, _RANGE)
        rows = ranges["place"] - (self.requests - self.ranges - len(wholes))
        numbers = np.insert(wholes, rows - np.arange(len(rows)), ranges["object"])
        spans = Spans(numbers, np.zeros_like(numbers), self.sizes_of(numbers), np.zeros(len(numbers), bool))
        delays = np.asarray(self.delays)[numbers]
        spans.starts[rows], spans.sizes[rows], spans.is_range[rows] = ranges["start"], ranges["size"], True
        delays[rows] = ranges["delay_s"]
        return spans, delays

    def delays_so_far(self, numbers: Array) -> Array:
        """For the requests added last: each one's download time as it was known then."""
        places = np.arange(self.requests - len(numbers), self.requests)
        is_known = places >= np.asarray(self._timed_from)[numbers]
        return np.where(is_known, np.asarray(self.delays)[numbers], np.nan)

    def _keys(self, urls: list[str]) -> Array:
        if "?\n" in "\n".join([*urls, ""]):
            for row in np.flatnonzero(list(map(has_cut_query, urls))).tolist():
                self.cut_queries += 1
                urls[row] = f"\n{self.cut_queries}"  # like no other
        return np.fromiter(map(hash, urls), np.int64, len(urls))

    def _add_ranges(self, requests: Batch, numbers: Array, first_new: int) -> None:
        rows, sizes = np.flatnonzero(requests.lengths), np.asarray(self.sizes)
        sizes[first_new:] = 0
        unsized = np.flatnonzero((requests.lengths == 0) & (sizes[numbers] == 0))
        files, firsts = np.unique(numbers[unsized], return_index=True)
        sizes[files] = requests.sizes[unsized[firsts]]
        for number, length in zip(numbers[rows].tolist(), requests.lengths[rows].tolist(), strict=True):
            self._lengths[number] = max(length, self._lengths.get(number, 0))
        parts = requests.take(rows)
        columns = [self.requests + rows, numbers[rows], parts.starts, parts.sizes, download_times(parts)]
        self._ranges += np.rec.fromarrays(columns, _RANGE).tobytes()
        size = total(parts.sizes)
        self.ranges += len(rows)
        self.range_bytes += size
        self.bytes += size

    def _compare_sizes(self, logged: Array, numbers: Array) -> None:
        sizes, is_resized = self.sizes_of(numbers), np.frombuffer(self._is_resized, bool)
        self.bytes += total(sizes)
        if len(resized := numbers[(sizes != logged) & ~is_resized[numbers]]):
            self.with_several_sizes += len(set(resized.tolist()))
            is_resized[resized] = True

    def _learn_delays(self, requests: Batch, numbers: Array, is_range: Array) -> None:
        delays = np.asarray(self.delays)
        rows = np.flatnonzero(np.isnan(delays[numbers]) & ~np.isnan(requests.delays) & ~is_range)
        rows = rows[~np.fromiter(map(is_hit, requests.results[rows].tolist()), bool)]
        timed, firsts = np.unique(numbers[rows], return_index=True)
        delays[timed] = requests.delays[rows[firsts]]
        np.asarray(self._timed_from)[timed] = self.requests + rows[firsts]


def download_times(requests: Batch) -> Array:
    """Each line's own, and NaN for a hit."""
    return np.where(np.fromiter(map(is_hit, requests.results.tolist()), bool), np.nan, requests.delays)
