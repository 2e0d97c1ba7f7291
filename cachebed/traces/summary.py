"""What a trace holds, in figures."""

from array import array
from dataclasses import dataclass
from math import ceil, fsum
from typing import NamedTuple

import numpy as np

from cachebed.traces.batch import Array, total
from cachebed.traces.reader import Trace
from cachebed.traces.slices import in_slices

LARGE_OBJECT = 2**20


@dataclass(frozen=True)
class TraceSummary:
    """The keys of `cachebed trace --json`:

    - `requests`, `bytes`, `objects`, `unique_bytes`, `clients`: totals. `clients` is 0 where none are logged.
    - `skipped`, `skipped_bytes`, `skipped_bytes_by_reason`: skipped lines by reason, and the bytes they
      logged.
    - `files`, `format`, `compression`, `columns`, `unused_columns`, `notes`: how the files were read.
    - `logged_hit_ratio`: the log's own, or null.
    - `logged_bytes`, `objects_with_several_sizes`: the bytes by each line's own size, and the objects for
      which that differs.
    - `range_requests`, `range_bytes`: the part of the totals that is for ranges.
    - `cut_queries`: requests whose URL is cut after `?`.
    - `infinite_hit_ratio`, `infinite_byte_hit_ratio`: of a cache that never evicts, with slices of 1 MiB.
    - `total_delay_s`: the download time with no cache, or null.
    - `object_size` (`p50`, `p95`, `p99`, `max`), `objects_requested_once`: over objects.
    - `requests_over_1mib`, `bytes_over_1mib`: over requests.
    - `start_time`, `end_time`: in seconds, or null.
    - `times_out_of_order`: requests that are timed before the one above them.
    """

    requests: int
    objects: int
    bytes: int
    clients: int
    skipped: dict[str, int]
    format: str | None
    compression: str | None
    columns: dict[str, str]
    unique_bytes: int
    objects_requested_once: int
    object_size: dict[str, int]
    requests_over_1mib: int
    bytes_over_1mib: int
    infinite_hit_ratio: float
    infinite_byte_hit_ratio: float
    total_delay_s: float | None
    start_time: float | None
    end_time: float | None
    times_out_of_order: int
    notes: list[str]
    files: list[str]
    unused_columns: list[str]
    skipped_bytes: int
    skipped_bytes_by_reason: dict[str, int]
    logged_bytes: int
    logged_hit_ratio: float | None
    objects_with_several_sizes: int
    cut_queries: int
    range_requests: int
    range_bytes: int


class _Totals(NamedTuple):
    """The misses are those of a cache that never evicts, and `held_bytes` is what it ends up with."""

    misses: int
    missed_bytes: int
    held_bytes: int
    delay_s: float
    large_ranges: Array  # their sizes


def summarise(trace: Trace) -> TraceSummary:
    counts, wholes, clients = array("q"), array("q"), set()  # by object: all requests, and those not by range
    order = array("I")  # of the latter, kept only from the first range on; before that, each stands once
    for batch, numbers in trace.batches():
        whole = numbers[batch.lengths == 0]
        if trace.objects.ranges:
            order = order or array("I", np.flatnonzero(wholes).tolist())
            order.frombytes(whole.astype(np.uint32).tobytes())
        for tally, counted in ((counts, numbers), (wholes, whole)):
            tally += array("q", [0]) * (len(trace.objects.sizes) - len(tally))
            np.add.at(np.asarray(tally), counted, 1)
        clients.update(batch.clients.tolist())

    sizes, totals = trace.objects.sizes, _totals(trace, np.asarray(order, np.int64), np.asarray(wholes))
    requests, total_bytes = sum(counts), trace.objects.bytes
    large = [(count, size) for count, size in zip(wholes, sizes, strict=True) if size > LARGE_OBJECT]
    ordered = np.sort(trace.objects.file_sizes())
    shares = {"p50": 0.5, "p95": 0.95, "p99": 0.99, "max": 1}
    sample, outside = trace.selection.sample, trace.selection.outside_sample
    return TraceSummary(
        requests=requests,
        objects=len(sizes),
        bytes=total_bytes,
        clients=len(clients - {"", "-"}),
        skipped=dict(sorted(trace.skipped.items(), key=lambda item: (-item[1], item[0]))),
        format=trace.format,
        compression=trace.compression,
        columns=dict(trace.columns),
        unique_bytes=totals.held_bytes,
        objects_requested_once=counts.count(1),
        object_size={name: int(ordered[ceil(share * len(ordered)) - 1]) for name, share in shares.items()},
        requests_over_1mib=sum(count for count, _ in large) + len(totals.large_ranges),
        bytes_over_1mib=sum(count * size for count, size in large) + total(totals.large_ranges),
        infinite_hit_ratio=max(1 - totals.misses / sample / (requests + outside.requests), 0.0),
        infinite_byte_hit_ratio=max(1 - totals.missed_bytes / sample / (total_bytes + outside.bytes), 0.0),
        total_delay_s=totals.delay_s or None,
        start_time=trace.period.start,
        end_time=trace.period.end,
        times_out_of_order=trace.period.steps_back,
        notes=trace.notes,
        files=[file.source.name for file in trace.files],
        unused_columns=trace.unused_columns,
        skipped_bytes=trace.skipped_bytes,
        skipped_bytes_by_reason=dict(trace.skipped_bytes_by_reason),
        logged_bytes=trace.logged_bytes,
        logged_hit_ratio=trace.logged_hit_ratio,
        objects_with_several_sizes=trace.objects_with_several_sizes,
        cut_queries=trace.cut_queries,
        range_requests=trace.objects.ranges,
        range_bytes=trace.objects.range_bytes,
    )


def _totals(trace: Trace, order: Array, wholes: Array) -> _Totals:
    objects, delays = trace.objects, np.nan_to_num(trace.objects.delays)
    if not objects.ranges:
        size = sum(objects.sizes)
        return _Totals(len(objects.sizes), size, size, fsum(delays * wholes), np.empty(0, np.int64))
    spans, own_delays = objects.spans(order)
    slices = in_slices(spans, objects.file_sizes())
    earlier = wholes - np.bincount(order, minlength=len(wholes))
    delay_s = fsum(np.nan_to_num(slices.delays(own_delays))[slices.order]) + fsum(delays * earlier)
    large = spans.sizes[spans.is_range & (spans.sizes > LARGE_OBJECT)]
    return _Totals(*slices.totals(slices.first_uses()), total(slices.sizes), delay_s, large)
