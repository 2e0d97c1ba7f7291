"""Turns logged requests into requests for objects, and says what was guessed or left out on the way."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cachebed.traces.batch import Array, Batch, total, with_nones
from cachebed.traces.columns import check_fields
from cachebed.traces.configured import Configured
from cachebed.traces.log_file import LogFile, describe_skipped
from cachebed.traces.memory import check_room
from cachebed.traces.merging import find_files, merged
from cachebed.traces.objects import Objects, download_times
from cachebed.traces.period import Period
from cachebed.traces.rules import (
    ABORTED,
    CONNECT,
    DENIED,
    MISSING,
    NOT_200,
    NOT_GET,
    PASSED,
    ZERO_SIZE,
    Uncacheable,
    is_hit,
    was_passed,
)
from cachebed.traces.selection import Selection
from nodes.errors import UsageError
from nodes.units import format_size

Paths = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
_MUCH_SKIPPED = 0.1  # of the bytes
_FEW_OBJECTS = 10_000
_BATCHES_BETWEEN_CHECKS = 32
watcher: ContextVar[Callable[["Trace"], None]] = ContextVar("watcher", default=lambda trace: None)
"""Called every few thousand lines, so that a command can show progress wherever the reading happens."""


class TraceRequest(NamedTuple):
    """Objects are numbered as they appear, and `size` comes from an object's first request.

    `delay_s` comes from its first request that has a time and was no hit, and is None before that one.
    """

    time: float | None
    client: str
    url: str
    size: int
    delay_s: float | None
    object_number: int

    @property
    def start(self) -> int | None:
        """The first byte of a range. None if the whole object is asked for."""
        return None


class RangeRequest(TraceRequest):
    """`size` and `delay_s` are the line's own. It unpacks like any other request."""

    _start: int

    @classmethod
    def of(cls, request: TraceRequest, start: int) -> "RangeRequest":
        ranged = cls(*request)
        ranged._start = start
        return ranged

    @property
    def start(self) -> int:
        return self._start


class Trace:
    """Iterate for the requests. The attributes describe what has been read so far."""

    def __init__(
        self,
        path: Paths,
        columns: Mapping[str, str] | None = None,
        *,
        sample: str | float = 1.0,
        window: str | None = None,
        log_format: str | None = None,
    ) -> None:
        self.selection = Selection(sample, window)
        self._mapping = {field: str(column) for field, column in (columns or {}).items()}
        check_fields(self._mapping)
        self._given = None if log_format is None else Configured(log_format, self._mapping)
        self.paths = path_list(path)
        if not self.paths:
            raise UsageError("a trace needs at least one file")
        first = "standard input" if self.paths[0] == "-" else self.paths[0]
        self.name = first if len(self.paths) == 1 else f"{first} and {len(self.paths) - 1:,} more"
        self._start()

    def _start(self) -> None:
        self.selection.reset()
        self.files: list[LogFile] = []
        self.logged_bytes = 0  # of the requests, each with the size on its own line
        self.objects = Objects()
        self.period = Period()
        self._file_notes: list[str] = []
        self._requests = self._judged = self._hits = 0  # the last two by the log's own word
        self._names_results = False

    @property
    def format(self) -> str | None:
        return _joined(file.format for file in self.files)

    @property
    def compression(self) -> str | None:
        return _joined(file.source.compression for file in self.files)

    @property
    def lines_read(self) -> int:
        return sum(file.lines_read for file in self.files)

    @property
    def share_read(self) -> float | None:
        """Of the files' bytes. None if one is a pipe."""
        sizes = [file.source.size for file in self.files]
        if None in sizes:
            return None
        return min(sum(file.source.bytes_read for file in self.files) / (sum(filter(None, sizes)) or 1), 1)

    @property
    def times_are_ends(self) -> bool:
        """Whether the log is known to give the time at which a transfer ended."""
        return all(file.form.times_are_ends for file in self.files if file.form)

    @property
    def columns(self) -> Mapping[str, str]:
        """For a table, field -> the header it was read from."""
        return {
            field: title for file in self.files if file.form for field, title in file.form.columns.items()
        }

    @property
    def unused_columns(self) -> list[str]:
        return list(
            dict.fromkeys(each for file in self.files if file.form for each in file.form.unused_columns)
        )

    @property
    def skipped(self) -> dict[str, int]:
        """Reason -> lines."""
        return sum((file.skipped for file in self.files), Counter())

    @property
    def skipped_bytes_by_reason(self) -> dict[str, int]:
        return sum((file.skipped_bytes for file in self.files), Counter())

    @property
    def skipped_bytes(self) -> int:
        return sum(self.skipped_bytes_by_reason.values())

    @property
    def all_bytes(self) -> int:
        """Of every line, skipped or not, and whatever the window and the sample."""
        outside = self.selection.outside_window.bytes + self.selection.outside_sample.bytes
        return self.logged_bytes + self.skipped_bytes + outside

    @property
    def first_skipped(self) -> dict[str, tuple[int, str]]:
        """Reason -> line number and text, in the first file that has such a line."""
        return {reason: line for file in reversed(self.files) for reason, line in file.first_skipped.items()}

    @property
    def objects_with_several_sizes(self) -> int:
        return self.objects.with_several_sizes

    @property
    def cut_queries(self) -> int:
        return self.objects.cut_queries

    @property
    def logged_hit_ratio(self) -> float | None:
        """The share of the requests that the log itself calls hits, or None if it does not say."""
        return self._hits / self._judged if self._names_results else None

    @property
    def notes(self) -> list[str]:
        """Guesses and losses that the user should hear of."""
        return [*self._file_notes, *self._format_notes(), *self.notes_on_counts()]

    def all_notes(self) -> list[str]:
        """`notes`, and what `cachebed trace` shows beside them, for where nothing else shows it."""
        notes = self.notes
        if unused := self.unused_columns:
            more = f" and {len(unused) - 12:,} more" if len(unused) > 12 else ""
            notes.append(f"columns not used: {', '.join(ascii(title[:40]) for title in unused[:12])}{more}")
        if self.skipped:
            size = f"; they logged {format_size(self.skipped_bytes)}" if self.skipped_bytes else ""
            notes.append(f"lines skipped: {describe_skipped(self.skipped)}{size}")
        return notes

    def __iter__(self) -> Iterator[TraceRequest]:
        for requests, numbers in self.batches():
            yield from self._one_by_one(requests, numbers)

    def batches(self) -> Iterator[tuple[Batch, Array]]:
        """The requests by column, each with its object's number. Far quicker than one by one."""
        for batch in self._read():
            requests = batch.take(batch.is_request)
            yield requests, self.objects.add(requests)

    def traffic(self, passed: bool = True) -> Iterator[TraceRequest | Uncacheable]:
        """The requests, and among them the tunnels and whatever else the log shows to be uncacheable.

        Without `passed`, a request that the log's own cache passed on stays a request.
        """
        for batch in self._read():
            lines = batch.uncacheable.copy()
            is_passed = np.fromiter(map(was_passed, batch.results), bool) & passed
            for row in np.flatnonzero(batch.is_request & is_passed):
                time, delay_s = with_nones(np.array([batch.times[row], batch.delays[row]]))
                client, url, size = batch.clients[row], batch.urls[row], int(batch.sizes[row])
                result, status = batch.results[row], "206" if batch.lengths[row] else "200"
                lines[row] = Uncacheable(time, client, url, size, delay_s, PASSED, "GET", status, result)
            cacheable = batch.take(~lines.astype(bool))
            requests = self._one_by_one(cacheable, self.objects.add(cacheable))
            yield from (line or next(requests) for line in lines)

    def all_batches(self) -> Iterator[tuple[Batch, Array, Array]]:
        """`traffic` by column, with which rows are cacheable and their objects. Tunnels alone will do."""
        for batch in self._read(tunnels_will_do=True):
            is_cacheable = batch.is_request & ~np.fromiter(map(was_passed, batch.results), bool)
            yield batch, is_cacheable, self.objects.add(batch.take(is_cacheable))

    def notes_on_all_traffic(self) -> list[str]:
        """`notes` for a reader of `all_batches`, which skips only what it cannot read."""
        kept = (CONNECT, NOT_GET, NOT_200, ABORTED, DENIED, ZERO_SIZE)
        lost = Counter({why: count for why, count in self.skipped.items() if why not in kept})
        notes = [note for note in self.notes if "are in skipped lines" not in note]
        return notes + [f"lines skipped: {describe_skipped(lost)}"] * bool(lost)

    def _read(self, tunnels_will_do: bool = False) -> Iterator[Batch]:
        self._start()
        paths = find_files(self.paths, self._file_notes)
        self.files = [LogFile(path, self._mapping, self._given) for path in paths]
        batches = self.files[0].batches() if len(self.files) == 1 else merged(self.files, self._file_notes)
        for count, batch in enumerate(map(self.selection.in_window, batches), 1):
            self._count_results(batch.results[batch.is_request].tolist())
            self.period.add(batch.times[batch.is_request])
            batch = self.selection.in_sample(batch)
            self._requests += int(batch.is_request.sum())
            self.logged_bytes += total(batch.sizes[batch.is_request])
            watcher.get()(self)
            yield batch
            if not count % _BATCHES_BETWEEN_CHECKS:
                check_room()
        self.objects.forget_urls()
        if not (self.logged_bytes or (tunnels_will_do and self.skipped_bytes_by_reason.get(CONNECT))):
            raise self.selection.refusal(self.name) or self.files[0].refusal()

    def _count_results(self, results: list[str | None]) -> None:
        if results == [None] * len(results):  # far quicker than counting
            return
        for result, count in Counter(results).items():
            if result is not None:
                self._judged += count
                self._hits += count * is_hit(result)
                self._names_results |= result.lower() not in MISSING

    def _one_by_one(self, requests: Batch, numbers: Array) -> Iterator[TraceRequest]:
        sizes, delays = self.objects.sizes_of(numbers), self.objects.delays_so_far(numbers)
        if has_ranges := (is_range := requests.lengths > 0).any():
            sizes = np.where(is_range, requests.sizes, sizes)
            delays = np.where(is_range, download_times(requests), delays)
        columns = (requests.clients, requests.urls, sizes.tolist(), with_nones(delays), numbers.tolist())
        made = map(TraceRequest._make, zip(with_nones(requests.times), *columns, strict=True))
        if not has_ranges:
            return made
        rows = zip(made, requests.starts.tolist(), is_range.tolist(), strict=True)
        return (RangeRequest.of(each, start) if ranged else each for each, start, ranged in rows)

    def _format_notes(self) -> Iterator[str]:
        """A note that holds for only one of several files names it."""
        holders: dict[str, list[str]] = {}
        for file in self.files:
            for note in file.notes:
                holders.setdefault(note, []).append(Path(file.source.name).name)
        for note, names in holders.items():
            yield f"in {names[0]}, {note}" if len(names) == 1 < len(self.files) else note

    def notes_on_counts(self) -> Iterator[str]:
        """Those of `notes` that neither quote the log nor name a file."""
        yield from self.selection.notes(self._requests, self.logged_bytes)
        if self.selection.sample < 1 and (objects := len(self.objects.sizes)) < _FEW_OBJECTS:
            yield f"the sample has only {objects:,} objects, so the estimates may be off by several points"
        yield from self.period.notes()
        if self.cut_queries:
            yield (
                f"requests whose URL is cut after '?': {self.cut_queries:,}. Each counts as an object of its "
                "own, so hit ratios may be too low; Squid logs whole URLs with `strip_query_terms off`"
            )
        if self.objects_with_several_sizes:
            yield (
                f"objects logged with several sizes: {self.objects_with_several_sizes:,}. Each keeps its "
                f"first, so the requests count as {self.objects.bytes:,} bytes, and were logged as "
                f"{self.logged_bytes:,}"
            )
        if count := sum(file.without_range for file in self.files):
            yield (
                "206 replies that are skipped, as their lines do not say which one part they held: "
                f"{count:,}. The Content-Range header says so, if it is logged"
            )
        all_bytes = self.all_bytes
        if self.logged_bytes and self.skipped_bytes >= _MUCH_SKIPPED * all_bytes:
            tunnels = self.skipped_bytes_by_reason.get(CONNECT)
            part = f" ({tunnels / all_bytes:.2%} in tunnels, which no cache can serve)" if tunnels else ""
            yield (
                f"{self.skipped_bytes / all_bytes:.2%} of the logged bytes are in skipped lines{part}; "
                f"byte hit ratios are of the other {1 - self.skipped_bytes / all_bytes:.2%} only"
            )


def _joined(names: Iterable[str | None]) -> str | None:
    return ", ".join(dict.fromkeys(filter(None, names))) or None


def path_list(path: Paths) -> list[str]:
    return [os.fspath(each) for each in ([path] if isinstance(path, str | os.PathLike) else path)]


def short_name(path: Paths) -> str:
    """For a report, which should not show where the user keeps files."""
    first, *others = path_list(path)
    name = "standard input" if first == "-" else Path(os.path.abspath(first)).name
    return f"{name} and {len(others):,} more" if others else name


def read_trace(
    path: Paths,
    columns: Mapping[str, str] | None = None,
    *,
    sample: str | float = 1.0,
    window: str | None = None,
    log_format: str | None = None,
) -> Trace:
    """The requests in a log: see docs/reference/traces.md. Reading an unusable one raises a `ValueError`.

    - `path`: a file, a folder or a list of them, or "-" for standard input.
    - `columns`: names columns by header or by number, as in `{"url": "Address", "delay": "4:ms"}`.
    - `sample`: keeps a share of the objects, like "10%".
    - `window`: keeps a stretch of time, like "2h..3h".
    - `log_format`: the format's line from the configuration of nginx, Apache or Squid.

    Each request has `time`, `client`, `url`, `size`, `delay_s`, `object_number` and `start`. Tell objects
    apart by the number, since URLs that were cut short look alike. `delay_s` is None until the object's first
    miss. `start` is None but for a range: then it is the first byte, and the size and delay are the line's
    own.

    Afterwards, the trace's `skipped`, `skipped_bytes`, `logged_hit_ratio` and `notes` say what was left out.
    """
    return Trace(path, columns, sample=sample, window=window, log_format=log_format)
