"""Logged lines held by column, so that a million of them cost few steps of Python."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cachebed.traces.rules import Logged, Ranged, Uncacheable

Array = NDArray[Any]


class Batch(NamedTuple):
    """The columns are those of `Fields`, with NaN for a time that is not logged."""

    times: Array
    clients: Array
    urls: Array
    sizes: Array
    delays: Array
    results: Array
    uncacheable: Array
    """The line's `Uncacheable`, or None for a request."""
    is_request: Array
    starts: Array
    lengths: Array
    """These two as in `Ranged`, and 0 for any other line."""

    @classmethod
    def of_requests(
        cls,
        urls: Iterable[str],
        sizes: Array,
        times: Array | None = None,
        clients: Iterable[str] | None = None,
        delays: Array | None = None,
        results: Iterable[str | None] | None = None,
    ) -> Self:
        unknown, nothing = np.full(len(sizes), np.nan), np.empty(len(sizes), object)
        return cls(
            unknown if times is None else times,
            np.full(len(sizes), "", object) if clients is None else _objects(clients),
            _objects(urls),
            sizes,
            unknown if delays is None else delays,
            nothing if results is None else _objects(results),
            nothing,
            np.ones(len(sizes), bool),
            *np.zeros((2, len(sizes)), np.int64),
        )

    @classmethod
    def of_lines(cls, lines: Sequence[Logged]) -> Self:
        times, clients, urls, sizes, delays, *_ = zip(*lines, strict=False)
        parts = np.zeros((2, len(lines)), np.int64)
        if ranged := {row: line[5:7] for row, line in enumerate(lines) if type(line) is Ranged}:
            parts[:, list(ranged)] = np.array(list(ranged.values())).T
        return cls(
            np.array(times, float),
            _objects(clients),
            _objects(urls),
            np.array(sizes, np.int64),
            np.array(delays, float),
            _objects(line[-1] for line in lines),
            _objects(line if isinstance(line, Uncacheable) else None for line in lines),
            np.array([not isinstance(line, Uncacheable) for line in lines]),
            *parts,
        )

    @classmethod
    def joined(cls, batches: Iterable[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*batches, strict=True)))

    @property
    def length(self) -> int:
        return len(self.sizes)

    def take(self, rows: Array | slice) -> Self:
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self
        return type(self)(*(column[rows] for column in self))


def _objects(values: Iterable[object]) -> Array:
    return np.fromiter(values, object, len(values) if isinstance(values, list) else -1)


def total(numbers: Array) -> int:
    """In two halves, which cannot overflow."""
    return (int((numbers >> 32).sum()) << 32) + int((numbers & 0xFFFFFFFF).sum())


def with_nones(numbers: Array) -> list[float | None]:
    values = numbers.astype(object)
    values[np.isnan(numbers)] = None
    return list(values)
