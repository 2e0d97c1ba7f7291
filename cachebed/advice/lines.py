"""All of a log's traffic as columns, in the order in which it began. No URL is kept."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from zlib import crc32

import numpy as np

from cachebed.traces import Trace
from cachebed.traces.batch import Array, Batch
from cachebed.traces.slices import Slices, Spans, in_slices
from nodes.errors import UsageError

UNCACHEABLE, TUNNEL, _NO_TRAFFIC = -1, -2, -3  # in place of a file's number
ROW = np.dtype(
    [
        ("time", "f8"),
        ("open_s", "f4"),  # how long the transfer took
        ("client", "i4"),
        ("site", "u2"),
        ("file", "i4"),
        ("start", "i8"),  # of a range, or -1
        ("size", "i8"),
    ]
)


@dataclass(frozen=True, eq=False)
class Lines:
    rows: Array  # of ROW. In a log that names no clients, each row has a number of its own.
    file_sizes: Array
    clients: int | None

    @classmethod
    def of(cls, rows: Array, file_sizes: Array, names_clients: bool = True) -> "Lines":
        rows = rows[np.argsort(rows["time"], kind="stable")]
        numbers = np.unique(rows["client"] if names_clients else np.arange(len(rows)), return_inverse=True)
        rows["client"] = numbers[1]
        return cls(rows, file_sizes, len(numbers[0]) if names_clients else None)

    @cached_property
    def cacheable(self) -> Array:
        """Places in `rows`."""
        return np.flatnonzero(self.rows["file"] >= 0)

    @cached_property
    def is_sliced(self) -> Array:
        """By file."""
        files = self.rows["file"][self.rows["start"] >= 0]
        return np.bincount(files, minlength=len(self.file_sizes)) > 0

    @cached_property
    def slices(self) -> Slices:
        """Its requests are places in `cacheable`."""
        files, starts, sizes = (self.rows[name][self.cacheable] for name in ("file", "start", "size"))
        if not self.is_sliced.any():
            return Slices(files, np.arange(len(files)), sizes, self.file_sizes)
        return in_slices(Spans(files, np.maximum(starts, 0), sizes, starts >= 0), self.file_sizes)

    @cached_property
    def is_shared(self) -> Array:
        """By file: whether two clients asked for it. In the log of one client, all are."""
        if self.clients == 1:
            return np.ones(len(self.file_sizes), bool)
        files, clients = (self.rows[name][self.cacheable] for name in ("file", "client"))
        one = np.zeros(len(self.file_sizes), np.int32)
        one[files] = clients
        return np.bincount(files[one[files] != clients], minlength=len(one)) > 0

    def of_fewer(self, clients: int) -> "Lines":
        """Those of so many clients, taken evenly from the busiest to the quietest."""
        by_requests = np.argsort(np.bincount(self.rows["client"]), kind="stable")
        kept = by_requests[((np.arange(clients) + 0.5) * len(by_requests) / clients).astype(int)]
        return Lines.of(self.rows[np.isin(self.rows["client"], kept)], self.file_sizes)


def read_lines(trace: Trace) -> tuple[Lines, list[str]]:
    """With notes for the user."""
    parts, clients = [], dict[str, int]()
    for batch, is_cacheable, numbers in trace.all_batches():
        rows = _rows(batch, clients)
        whole = batch.lengths[is_cacheable] == 0
        rows["file"][is_cacheable] = numbers
        rows["start"][is_cacheable] = np.where(whole, -1, batch.starts[is_cacheable])
        rows["size"][np.flatnonzero(is_cacheable)[whole]] = trace.objects.sizes_of(numbers[whole])
        parts.append(rows[(rows["file"] != _NO_TRAFFIC) & (rows["size"] > 0)])
    rows = np.concatenate(parts)
    parts.clear()
    if (untimed := np.isnan(rows["time"])).all():
        raise UsageError(
            f"{trace.name} has no times, so it has no busiest stretch; "
            "if a column holds them, name it with --column time=HEADER or time=NUMBER"
        )
    if trace.times_are_ends:
        rows["time"] -= rows["open_s"]
    names_clients = bool(clients.keys() - {"", "-"})
    lines = Lines.of(rows[~untimed] if untimed.any() else rows, trace.objects.file_sizes(), names_clients)
    notes = trace.notes_on_all_traffic()
    notes += [f"lines left out, as they have no time: {untimed.sum():,}"] * bool(untimed.any())
    return lines, notes


def _rows(batch: Batch, clients: dict[str, int]) -> Array:
    rows = np.zeros(batch.length, ROW)
    rows["time"], rows["open_s"], rows["size"] = batch.times, np.nan_to_num(batch.delays), batch.sizes
    rows["client"] = [clients.setdefault(name, len(clients)) for name in batch.clients.tolist()]
    rows["site"], rows["file"], rows["start"] = site_numbers(batch.urls.tolist()), UNCACHEABLE, -1
    for row in np.flatnonzero(~batch.is_request).tolist():
        if not (line := batch.uncacheable[row]).came_from_the_origin:
            rows["file"][row] = TUNNEL if line.is_tunnel else _NO_TRAFFIC
    return rows


def site_numbers(urls: Iterable[str]) -> list[int]:
    """A cache keeps connections open by site. A bare path or name is of the site ''."""
    sites = (url.partition("//")[2].partition("/")[0] for url in urls)
    return [crc32(site.encode(errors="replace")) & 0xFFFF for site in sites]
