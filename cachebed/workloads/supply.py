"""Drawing on a source for as long as a load lasts."""

import math
from collections.abc import Iterator
from dataclasses import replace

from cachebed.workloads.arrivals import Arrivals, Visit, at_random, in_steps
from cachebed.workloads.load import MAX_REQUESTS, Load
from nodes.errors import UsageError
from nodes.units import format_size

_MOST_SKIPPED_IN_A_ROW = 10_000  # then an endless source is taken to have nothing small enough


class Supply:
    """A source's visits, up to the limit of a run, without the objects over `largest` (if it is not 0)."""

    def __init__(self, visits: Iterator[Visit], largest: int) -> None:
        self._visits, self._largest = visits, largest or math.inf
        self.requests = self._bytes = self._skipped = self._skipped_bytes = 0

    def visits(self) -> Iterator[Visit]:
        in_vain = 0
        for visit in self._visits:
            kept = visit.up_to(self._largest)
            self.requests += len(visit.objects)
            self._bytes += visit.size
            self._skipped += len(visit.objects) - len(kept.objects)
            self._skipped_bytes += visit.size - kept.size
            in_vain = 0 if kept.objects else in_vain + 1
            if in_vain > _MOST_SKIPPED_IN_A_ROW:
                return
            if kept.objects:
                yield kept
            if self.requests > MAX_REQUESTS:
                raise too_many()

    def paced(self, load: Load, seed: int) -> Arrivals:
        if load.unit == "requests" and load.total > MAX_REQUESTS:
            raise too_many()
        arrivals = in_steps(self.visits(), load) if load.held else at_random(self.visits(), load, seed)
        return replace(arrivals, notes=[*self.notes(), *arrivals.notes])

    def notes(self) -> list[str]:
        if not self._skipped:
            return []
        return [
            f"Objects over {format_size(self._largest)} were left out: {self._skipped:,} of "
            f"{self.requests:,} requests, with {self._skipped_bytes / self._bytes:.0%} of the bytes."
        ]


def too_many() -> UsageError:
    return UsageError(f"a run may have {MAX_REQUESTS:,} requests; lower the load or shorten it")
