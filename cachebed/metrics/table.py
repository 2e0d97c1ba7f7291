"""Metrics, and tables of them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from itertools import product
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from cachebed.metrics.formats import FORMATS, UNITS, Format
from nodes.errors import UsageError, unknown


class Metric(msgspec.Struct, frozen=True):
    """Declares a figure, so that it has a label and a unit in reports and in `figures.csv`.

    - `name`: its dotted path in an arm's summary. A part in capitals is a placeholder, as in `links.LINK`.
    - `label`, `meaning`: a few words for it, and a sentence.
    - `unit`: `word`, `count`, `share`, `ms`, `s`, `/s`, `bytes` or `bit/s`.
    """

    name: str
    label: str
    unit: str = ""
    meaning: str = ""
    format: str = ""  # if not its unit's own

    def __post_init__(self) -> None:
        for kind, given, known in (("unit", self.unit, UNITS), ("format", self.format, FORMATS)):
            if given not in known:
                raise unknown(kind, given, filter(None, known))

    @property
    def style(self) -> Format:
        return FORMATS[self.format or self.unit]

    @property
    def axis_label(self) -> str:
        return f"{self.label} ({self.style.axis})" if self.style.axis else self.label

    def show(self, value: float) -> str:
        return self.style.show(value)

    def at(self, *keys: str | int) -> "Metric":
        """With its placeholders filled in, from the left."""
        left = iter(keys)
        parts = (str(next(left, part)) if part.isupper() else part for part in self.name.split("."))
        return replace(self, name=".".join(parts))

    def labelled(self, label: str) -> "Metric":
        return replace(self, label=label)


class Spread(NamedTuple):
    mean: Metric
    p50: Metric
    p95: Metric
    p99: Metric


class MetricTable:
    """`keys` are what each placeholder may stand for, as shell patterns. One not named takes anything."""

    def __init__(self, metrics: Iterable[Metric] = (), **keys: Sequence[str]) -> None:
        self.metrics = list(metrics)
        self.keys: Mapping[str, Sequence[str]] = {"N": ["[0-9]*"], **keys}

    def __or__(self, other: "MetricTable") -> "MetricTable":
        return MetricTable([*self.metrics, *other.metrics], **{**self.keys, **other.keys})

    def add(self, name: str, label: str, unit: str, meaning: str, format: str = "") -> Metric:
        self.metrics.append(metric := Metric(name, label, unit, meaning, format))
        return metric

    def add_spread(self, name: str, what: str, meaning: str) -> Spread:
        """The mean and three percentiles of a time in milliseconds."""
        labels = zip(Spread._fields, ("Mean", "Median", "p95", "p99"), strict=True)
        return Spread(*(self.add(f"{name}.{key}", f"{word} {what}", "ms", meaning) for key, word in labels))

    def find(self, path: str) -> Metric | None:
        parts = path.split(".")
        for metric in self.metrics:
            own = metric.name.split(".")
            if len(own) == len(parts) and all(map(self._fits, own, parts)):
                return replace(metric, name=path)
        return None

    def has_root(self, path: str) -> bool:
        return any(metric.name.partition(".")[0] == path.partition(".")[0] for metric in self.metrics)

    def error_for(self, path: str, more: Iterable[str] = ()) -> UsageError:
        """For a name that is not in the table. It gives the nearest that is, or that is among `more`."""
        return unknown("metric", path, [*self._names_like(path.split(".")), *more])

    def _fits(self, own: str, given: str) -> bool:
        return own == given or (own.isupper() and any(fnmatchcase(given, k) for k in self.keys.get(own, "*")))

    def _names_like(self, parts: Sequence[str]) -> Iterator[str]:
        def choices(own: str) -> list[str]:
            given = [part for part in parts[1:] if self._fits(own, part)][:1] or [own]
            return [key for key in self.keys.get(own, ()) if "*" not in key] or given

        for metric in self.metrics:
            yield from map(".".join, product(*map(choices, metric.name.split("."))))
