"""Requests as a cache sees them. A file that is ever asked for by range is kept in slices of one size.

A request needs every slice that it overlaps, and is a hit if all of them are there. Any other object is one
slice, whatever its size.
"""

from typing import NamedTuple

import numpy as np

from cachebed.traces.batch import Array, total
from cachebed.traces.memory import spare_bytes
from nodes.proxy.context import Settings

SLICE = Settings.slice_size
_BYTES_PER_USE = 100  # while they are worked out


class Spans(NamedTuple):
    """For each request, its object and which of its bytes."""

    objects: Array
    starts: Array
    sizes: Array
    is_range: Array


class Slices(NamedTuple):
    """A use is one request's need of one slice. The uses are in the order of the requests."""

    order: Array  # by use: the slice
    requests: Array  # the request
    asked: Array  # and how many of the slice's bytes it wants
    sizes: Array  # by slice

    def first_uses(self) -> Array:
        """Those that miss in a cache that never evicts."""
        is_first = np.zeros(len(self.order), bool)
        is_first[np.unique(self.order, return_index=True)[1]] = True
        return is_first

    def totals(self, uses: Array) -> tuple[int, int]:
        """How many requests have one of these uses, and the bytes that the uses ask for."""
        return int(np.count_nonzero(np.diff(self.requests[uses], prepend=-1))), total(self.asked[uses])

    def delays(self, of_requests: Array) -> Array:
        """By slice. The first timed request for one shares its time evenly among its slices. Else NaN."""
        shares = (of_requests / np.bincount(self.requests))[self.requests]
        timed = np.flatnonzero(~np.isnan(shares))
        slices, firsts = np.unique(self.order[timed], return_index=True)
        delays = np.full(len(self.sizes), np.nan)
        delays[slices] = shares[timed[firsts]]
        return delays


def in_slices(spans: Spans, file_sizes: Array, slice_size: int = SLICE) -> Slices:
    """With a `slice_size` of 0, each range is a slice that no other request needs."""
    objects, starts, sizes, is_range = spans
    if not slice_size:
        keys = np.where(is_range, len(file_sizes) + np.arange(len(objects)), objects)
        _, firsts, order = np.unique(keys, return_index=True, return_inverse=True)
        return Slices(order, np.arange(len(objects)), sizes, sizes[firsts])
    widths = np.maximum(file_sizes, 1)
    widths[objects[is_range]] = np.minimum(widths[objects[is_range]], slice_size)
    lowest = starts // widths[objects]
    counts = np.maximum((starts + sizes - 1) // widths[objects] - lowest + 1, 1)
    if counts.sum(dtype=float) * _BYTES_PER_USE > spare_bytes():
        raise MemoryError
    requests = np.repeat(np.arange(len(objects)), counts)
    places = np.arange(len(requests)) + (lowest - np.cumsum(counts) + counts)[requests]  # in the file
    files = objects[requests]
    begins = places * widths[files]
    ends = np.minimum(begins + widths[files], file_sizes[files])
    asked = np.minimum(ends, (starts + sizes)[requests]) - np.maximum(begins, starts[requests])
    keys = np.cumsum(file_sizes // widths + 1)[files] - places
    _, firsts, order = np.unique(keys, return_index=True, return_inverse=True)
    return Slices(order, requests, asked, (ends - begins)[firsts])
