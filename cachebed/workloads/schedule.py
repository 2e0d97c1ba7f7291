"""A source and a load, made into timed requests."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from random import Random
from typing import NamedTuple, Protocol

from cachebed.workloads.load import Amount, Load
from nodes.errors import UsageError
from nodes.origin.objects import WebObject
from nodes.units import parse_duration

MAX_REQUESTS = 2_000_000
MAX_DURATION_S = 86_400
_PARSING_S, _BETWEEN_EMBEDDED_S = 0.05, 0.005


class Visit(NamedTuple):
    client: int  # any number; it is folded onto the client hosts
    objects: Sequence[WebObject]  # a page, then what it embeds


class Source(Protocol):
    def visits(self, seed: int) -> Iterator[Visit]: ...

    def describe(self) -> str: ...

    def note(self, requests: int, exhausted: bool) -> str | None:
        """What a reader should be told once this many requests were taken."""


class Request(NamedTuple):
    at_s: float
    client: int
    wanted: WebObject


@dataclass(frozen=True)
class Schedule:
    requests: list[Request]  # in time order; a request's id is its index
    duration_s: float
    warmup_s: float
    notes: list[str]

    def objects(self) -> list[WebObject]:
        return list({request.wanted.url: request.wanted for request in self.requests}.values())


@dataclass(frozen=True)
class Workload:
    """Requests due before `warmup` are sent, but left out of the figures."""

    source: Source
    load: Load
    warmup: Amount = 0

    def schedule(self, seed: int) -> Schedule:
        load, warmup = self.load, parse_duration(self.warmup)
        if warmup >= load.duration:
            raise UsageError(
                f"the warm-up ({warmup:g} s) must be shorter than the load ({load.duration:g} s)"
            )
        if load.duration > MAX_DURATION_S:
            raise UsageError(f"a load may last {MAX_DURATION_S:,} s, not {load.duration:,.0f} s")
        visits, taken = self._take_visits(seed)
        if not visits:
            raise UsageError(f"the workload has no requests: {self.source.describe()}")
        exhausted = taken < load.total
        offered = min(taken, load.total)
        # Sorted uniform draws are a Poisson process, given their number.
        random = Random(f"{seed}/arrivals")
        starts = load.times_of(sorted(random.random() * offered for _ in visits))
        requests = [
            Request(start + (index and _PARSING_S + index * _BETWEEN_EMBEDDED_S), visit.client, wanted)
            for start, visit in zip(starts, visits, strict=True)
            for index, wanted in enumerate(visit.objects)
        ]
        requests.sort(key=lambda request: request.at_s)
        duration = load.times_of([offered])[0] if exhausted else load.duration
        notes = [note] if (note := self.source.note(len(requests), exhausted)) else []
        if requests[-1].at_s < warmup:
            warmup = 0.0
            notes.append("The requests end before the warm-up would, so all of them are counted.")
        return Schedule(requests, duration, warmup, notes)

    def _take_visits(self, seed: int) -> tuple[list[Visit], float]:
        too_many = UsageError(f"a run may have {MAX_REQUESTS:,} requests; lower the load or shorten it")
        wanted, in_bits = self.load.total, self.load.unit == "bits"
        if not in_bits and wanted > MAX_REQUESTS:
            raise too_many
        visits: list[Visit] = []
        taken = count = 0
        for visit in self.source.visits(seed):
            visits.append(visit)
            count += len(visit.objects)
            taken = taken + 8 * sum(each.size for each in visit.objects) if in_bits else count
            if taken >= wanted:
                break
            if count > MAX_REQUESTS:
                raise too_many
        return visits, taken
