"""Temporal locality for a source whose visits are independent."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from random import Random

from cachebed.workloads.schedule import Source, Visit


@dataclass(frozen=True)
class Bunched:
    """The same visits, reordered: in each `batch`, those to one page fall within a `window` share of it."""

    source: Source
    batch: int
    window: float

    def visits(self, seed: int) -> Iterator[Visit]:
        random, visits = Random(f"{seed}/bunched"), self.source.visits(seed)
        while batch := list(islice(visits, self.batch)):
            starts = {each.objects[0].url: random.random() for each in batch}
            times = [(starts[each.objects[0].url] + self.window * random.random()) % 1 for each in batch]
            yield from (batch[place] for place in sorted(range(len(batch)), key=times.__getitem__))

    def describe(self) -> str:
        return f"{self.source.describe()}; an object's requests come within {self.window:.1%} of the run"

    def note(self, requests: int, exhausted: bool) -> str | None:
        return self.source.note(requests, exhausted)
