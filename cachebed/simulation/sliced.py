"""A trace with ranges. The policies are run over its slices, and the figures are of its requests.

A slice's download time comes from the first logged miss that needs it, shared evenly among that request's
slices. `--split` goes by the file's size, and a `--size` in percent by the slices that are needed.
"""

from array import array
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import fsum
from typing import Self

import numpy as np

from cachebed.simulation.replay import Figures, RequestLog
from cachebed.traces import Trace
from cachebed.traces.batch import Array
from cachebed.traces.slices import SLICE, Slices, in_slices


@dataclass(frozen=True, kw_only=True, eq=False)
class SlicedLog(RequestLog):
    """`order`, `sizes` and `delays` are of slices, and `warmup` counts uses of them."""

    slices: Slices
    file_sizes: Array  # by use
    is_offered: Array  # by use: whether the cache gets to see it, and so whether it is in `order`
    first_counted: int  # of the requests

    def of_sizes(self, wanted: Callable[[int], bool]) -> Self:
        """By the size of the whole file."""
        sizes, places = np.unique(self.file_sizes, return_inverse=True)
        is_kept = np.fromiter(map(wanted, sizes.tolist()), bool)[places]
        order, requests, asked, slice_sizes = self.slices
        slices = Slices(order[is_kept], requests[is_kept], asked[is_kept], slice_sizes)
        kept = replace(self, slices=slices, file_sizes=self.file_sizes[is_kept])
        return replace(kept, left_out=self.left_out.of_sizes(wanted))._offering(self.is_offered[is_kept])

    def infinite_cache(self) -> Figures:
        return self._figures(self.slices.first_uses())

    def no_cache(self) -> Figures:
        figures = self._figures(np.ones(len(self.is_offered), bool))
        return replace(figures, hit_ratio=0.0, byte_hit_ratio=0.0, normalised_delay_s=None)

    def figures_by_request(self, missed: bytearray) -> Figures:
        is_miss = ~self.is_offered
        is_miss[self.is_offered] = np.frombuffer(missed, bool)
        return self._figures(is_miss)

    def _figures(self, is_miss: Array) -> Figures:
        slices, is_counted = self.slices, self.slices.requests >= self.first_counted
        is_miss = is_miss & is_counted
        counted, everything = slices.totals(is_counted), slices.totals(np.ones_like(is_counted))
        delay_s = fsum(np.asarray(self.delays)[slices.order[is_miss]].tolist())
        return self._scaled(counted, slices.totals(is_miss), delay_s, counted[0] / (everything[0] or 1))

    def _offering(self, is_offered: Array) -> Self:
        order = array("I", self.slices.order[is_offered].astype(np.uint32).tobytes())
        warmup = int((self.slices.requests[is_offered] < self.first_counted).sum())
        return replace(self, order=order, warmup=warmup, is_offered=is_offered)


def load_sliced(trace: Trace, warmup_share: float = 0.0, slice_size: int = SLICE) -> RequestLog:
    """A plain `RequestLog` if the trace has no range. With a `slice_size` of 0, every range is a miss."""
    whole = RequestLog.load(trace, warmup_share)
    if not trace.objects.ranges:
        return whole
    spans, delays = trace.objects.spans(np.asarray(whole.order, np.int64))
    file_sizes = trace.objects.file_sizes()
    slices = in_slices(spans, file_sizes, slice_size)
    delays = slices.delays(delays)
    is_offered = ~spans.is_range[slices.requests] | bool(slice_size)
    return SlicedLog(
        order=(),
        sizes=array("q", slices.sizes.tobytes()),
        delays=array("d", np.nan_to_num(delays).tobytes()),
        untimed_objects=int(np.isnan(delays).sum()),
        sample=whole.sample,
        left_out=whole.left_out,
        slices=slices,
        file_sizes=file_sizes[spans.objects][slices.requests],
        is_offered=is_offered,
        first_counted=int(warmup_share * len(spans.objects)),
    )._offering(is_offered)
