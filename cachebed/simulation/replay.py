"""Runs requests through a policy, and counts what the misses cost."""

from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import fsum
from typing import Self

import numpy as np

from cachebed.traces import Trace, TraceRequest
from cachebed.traces.batch import Array
from cachebed.traces.reader import RangeRequest
from cachebed.traces.selection import Tally
from nodes.policies import Policy


@dataclass(frozen=True)
class Figures:
    """Delays are None where download times are unknown. A hit costs no delay, as in the paper."""

    requests: int
    hit_ratio: float
    byte_hit_ratio: float
    total_delay_s: float | None
    normalised_delay_s: float | None
    """The paper's T / (R N), which is total delay over hits; None without a hit."""

    @classmethod
    def of(cls, requests: int, hits: int, all_bytes: float, hit_bytes: float, delay_s: float | None) -> Self:
        normalised = delay_s / hits if hits and delay_s is not None else None
        return cls(requests, hits / (requests or 1), hit_bytes / (all_bytes or 1), delay_s, normalised)


@dataclass(frozen=True)
class RequestLog:
    """A trace in memory, at four bytes a request. The first `warmup` requests are run but not counted."""

    order: Sequence[int]
    """The object that each request asks for, as an index into `sizes` and `delays`."""
    sizes: Sequence[int]
    delays: Sequence[float]
    warmup: int = 0
    untimed_objects: int = 0
    sample: float = 1.0
    """The share of a trace's objects that is here. Figures are then estimates for the whole trace."""
    left_out: Tally = field(default_factory=Tally, compare=False, repr=False)

    @classmethod
    def load(cls, requests: Iterable[TraceRequest], warmup_share: float = 0.0) -> Self:
        """The requests for whole objects. `load_sliced` takes the ranges too."""
        order, sizes, delays = array("I"), array("q"), array("d")
        sample, left_out = 1.0, Tally()
        if isinstance(requests, Trace):
            for batch, numbers in requests.batches():
                order.frombytes(numbers[batch.lengths == 0].astype(np.uint32).tobytes())
            sizes, delays = requests.objects.sizes, requests.objects.delays
            sample, left_out = requests.selection.sample, requests.selection.outside_sample
        else:
            for request in requests:
                _, _, _, size, delay_s, number = request
                if number == len(sizes):
                    sizes.append(0)
                    delays.append(np.nan)
                if isinstance(request, RangeRequest):
                    continue
                order.append(number)
                sizes[number] = sizes[number] or size
                if delay_s is not None:  # an object's first requests may have been logged as hits
                    delays[number] = delay_s
        untimed = int(np.isnan(delays).sum())
        delays = array("d", np.nan_to_num(delays).tobytes())
        return cls(order, sizes, delays, int(warmup_share * len(order)), untimed, sample, left_out)

    @cached_property
    def has_delays(self) -> bool:
        return bool(np.any(self.delays))

    def of_sizes(self, wanted: Callable[[int], bool]) -> Self:
        """Only the requests for objects whose size is wanted."""
        is_kept = np.fromiter(map(wanted, self.sizes), bool)[self._order]
        order = array("I", self._order[is_kept].tobytes())
        warmup = int(is_kept[: self.warmup].sum())
        return replace(self, order=order, warmup=warmup, left_out=self.left_out.of_sizes(wanted))

    def infinite_cache(self) -> Figures:
        """The bound on every policy: only an object's first request misses."""
        return self.figures((self._counts > 0) & (self._count(self._order[: self.warmup]) == 0))

    def no_cache(self) -> Figures:
        return replace(self.figures(self._counts), hit_ratio=0.0, byte_hit_ratio=0.0, normalised_delay_s=None)

    def figures_by_request(self, missed: bytearray) -> Figures:
        """From a 1 for each request that missed, in the warm-up too."""
        is_miss = np.frombuffer(missed, bool)[self.warmup :]
        return self.figures(self._count(self._order[self.warmup :][is_miss]))

    def figures(self, misses: Sequence[int] | Array) -> Figures:
        """From the number of counted misses of each object.

        A sample's hits depend on which of a few popular objects fell into it, and its misses hardly do. So
        the misses are scaled up, and the rest of the whole trace's requests are the hits.
        """
        sizes, counted = np.asarray(self.sizes, float), len(self.order) - self.warmup
        asked = counted, float((sizes * self._counts).sum())
        missed = int(np.sum(misses)), float((sizes * misses).sum())
        delay_s = fsum(np.multiply(misses, self.delays).tolist()) if self.has_delays else 0.0
        return self._scaled(asked, missed, delay_s, counted / (len(self.order) or 1))

    def _scaled(
        self, asked: tuple[int, float], missed: tuple[int, float], delay_s: float, past_warmup: float
    ) -> Figures:
        """From the sample's counts, each a pair of requests and bytes."""
        requests = asked[0] + round(self.left_out.requests * past_warmup)
        all_bytes = asked[1] + self.left_out.bytes * past_warmup
        hits = max(requests - round(missed[0] / self.sample), 0)
        hit_bytes = max(all_bytes - missed[1] / self.sample, 0)
        scaled_s = delay_s / self.sample if self.has_delays else None
        return Figures.of(requests, hits, all_bytes, hit_bytes, scaled_s)

    @cached_property
    def _order(self) -> Array:
        return np.asarray(self.order, np.uint32)

    @cached_property
    def _counts(self) -> Array:
        return self._count(self._order[self.warmup :])

    def _count(self, numbers: Array) -> Array:
        counts = np.zeros(len(self.sizes), np.int64)
        np.add.at(counts, numbers, 1)
        return counts


def replay(log: RequestLog, policy: Policy) -> Figures:
    return log.figures_by_request(misses_of(log, policy))


def misses_of(log: RequestLog, policy: Policy) -> bytearray:
    """A 1 for each request that misses."""
    touch, insert, sizes, delays = policy.touch, policy.insert, log.sizes, log.delays
    missed = bytearray(len(log.order))
    for tick, number in enumerate(log.order):
        if not touch(number):
            missed[tick] = 1
            insert(number, sizes[number], delays[number])
    return missed
