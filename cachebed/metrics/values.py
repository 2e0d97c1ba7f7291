"""An arm's figures over its seeds."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from cachebed.metrics.figures import Counts, Figure, Figures, LowerBound, number_in, walk, with_zeros
from cachebed.metrics.intervals import Difference, Interval, bound_of, difference, interval
from cachebed.metrics.table import Metric, MetricTable

FEW_MS = 10.0  # on Mininet the nodes' own work adds 2 to 8 ms to a request


class TimingError(NamedTuple):
    """How far the machine's timing leaves a value uncertain."""

    total: float = 0.0
    lateness: float = 0.0  # the part that an interval over seeds does not show
    is_sound: bool = True


@dataclass(frozen=True)
class Value:
    metric: Metric
    seeds: Sequence[int]  # all of the arm's
    samples: Mapping[int, float] = field(default_factory=dict)  # by the seeds that gave a number
    words: Mapping[int, str] = field(default_factory=dict)  # likewise; true and false are in both
    bounded: Collection[int] = ()  # the seeds whose sample is only a lower bound
    timing: TimingError = field(default_factory=TimingError)
    has_free_cpu: bool = False

    @cached_property
    def mean_where_seen(self) -> float | None:
        return statistics.mean(self.samples.values()) if self.samples else None

    @property
    def mean(self) -> float | None:
        """None unless every seed has it: a mean over only the runs that recovered would flatter."""
        return self.mean_where_seen if len(self.samples) == len(self.seeds) else None

    @cached_property
    def interval(self) -> Interval | None:
        return None if self.mean is None else interval(list(self.samples.values()))

    @property
    def cases(self) -> dict[str, int]:
        """In how many repeats each word stood, the commonest first."""
        return dict(Counter(self.words.values()).most_common())

    @property
    def word(self) -> str | None:
        """None unless the repeats agree."""
        return next((word for word, count in self.cases.items() if count == len(self.seeds)), None)

    def lacks_cpu(self, sample: float | None) -> bool:
        """Whether it is a latency so short that it would be visibly longer on Mininet."""
        parts = self.metric.name.split(".")
        is_latency = any(part.endswith("_ms") for part in parts) and parts[0] != "links"
        return self.has_free_cpu and is_latency and sample is not None and sample < FEW_MS

    def less(self, other: "Value", seeds: Collection[int] | None = None) -> Difference | None:
        """On `seeds`, or each on all its own. None if a sample is lacking."""
        sides = []
        for value in (other, self):
            wanted = [seed for seed in value.seeds if seeds is None or seed in seeds]
            if not wanted or any(seed not in value.samples for seed in wanted):
                return None
            sides.append({seed: value.samples[seed] for seed in wanted})
        return difference(sides[0], sides[1], bound_of(bool(self.bounded), bool(other.bounded)))


class ArmSummary:
    """`is_trusted` is false if a run failed a check that puts all its figures in doubt."""

    def __init__(
        self,
        by_seed: Mapping[int, Figures],
        table: MetricTable | None = None,
        timing: Mapping[str, TimingError] | None = None,
        *,
        has_free_cpu: bool = False,
        is_trusted: bool = True,
    ) -> None:
        self.by_seed, self.seeds, self.table = with_zeros(by_seed), list(by_seed), table or MetricTable()
        self.is_trusted, self._has_free_cpu, self._timing = is_trusted, has_free_cpu, timing or {}
        self._found: dict[str, dict[int, Figure]] = defaultdict(dict)
        for seed, figures in self.by_seed.items():
            for path, figure in walk(figures):
                self._found[path][seed] = figure

    def __getitem__(self, metric: Metric) -> Value:
        found = self._found.get(metric.name) or dict.fromkeys(self._seeds_counting(metric.name), 0)
        numbers = {seed: each if isinstance(each, bool) else number_in(each) for seed, each in found.items()}
        return Value(
            metric,
            self.seeds,
            {seed: number for seed, number in numbers.items() if number is not None},
            {seed: str(each) for seed, each in found.items() if isinstance(each, str | bool)},
            [seed for seed, each in found.items() if isinstance(each, LowerBound)],
            self._timing.get(metric.name, TimingError()),
            self._has_free_cpu,
        )

    def named(self, path: str) -> Value:
        """For a name that a user wrote. One that is no metric is an error."""
        if not (metric := self.table.find(path)) and path not in self.paths:
            raise self.table.error_for(path, self.paths)
        return self[metric or Metric(path, path)]

    @cached_property
    def paths(self) -> dict[str, None]:
        """Of its leaves, in order. Lateness may have left a timing error in place of a figure."""
        leaves = (
            path
            for path, found in self._found.items()
            if not any(isinstance(each, dict | list) for each in found.values())
        )
        return dict.fromkeys([*leaves, *self._timing])

    @cached_property
    def values(self) -> list[Value]:
        return list(map(self.named, self.paths))

    def keys(self, metric: Metric) -> list[str]:
        """What its first placeholder stands for in this arm."""
        parts = metric.name.split(".")
        parent = ".".join(parts[: next(place for place, part in enumerate(parts) if part.isupper())])
        branches = [each for each in self._found.get(parent, {}).values() if isinstance(each, dict | list)]
        keys = (key for each in branches for key in (each if isinstance(each, dict) else range(len(each))))
        return list(dict.fromkeys(map(str, keys)))

    def _seeds_counting(self, path: str) -> list[int]:
        """Those in which the nearest branch above it is a `Counts`."""
        while path and path not in self._found:
            path = path.rpartition(".")[0]
        return [seed for seed, each in self._found.get(path, {}).items() if isinstance(each, Counts)]


Arms = Mapping[str, ArmSummary]
