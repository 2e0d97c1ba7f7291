"""When each visit of a source begins: at random, or in steps whose bytes are exact."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress, repeat
from random import Random
from typing import NamedTuple

from cachebed.workloads.account import Account
from cachebed.workloads.load import Load
from nodes.client.records import PLAIN, Manner
from nodes.origin.objects import WebObject
from nodes.units import format_size

_PARSING_S, _BETWEEN_EMBEDDED_S = 0.05, 0.005
_FULL = 0.002  # a step is full when this share of its bytes is left,
_MOST_PASSED_OVER = 100  # or when this many visits in a row were too large for the rest


class Visit(NamedTuple):
    client: int  # any number; it is folded onto the client hosts
    objects: Sequence[WebObject]  # a page, then what it embeds
    manners: Sequence[Manner] = ()  # one for each object, unless all are plain reads

    @property
    def size(self) -> int:
        return sum(self._sizes())

    def up_to(self, largest: float) -> "Visit":
        """Without the requests for more bytes than that."""
        kept = [size <= largest for size in self._sizes()]
        return Visit(self.client, list(compress(self.objects, kept)), list(compress(self.manners, kept)))

    def _sizes(self) -> list[int]:
        return list(map(Manner.part_of, self.manners or repeat(PLAIN), self.objects))


class Flow(NamedTuple):
    """A tunnel: bytes that pass from an origin to a client at an even pace, and that no cache sees."""

    at_s: float
    client: int
    seconds: float
    size: int


@dataclass(frozen=True)
class Replayed:
    """What a trace brings to a run besides its requests."""

    account: Account
    load: Load  # the scenario's, or what the log's own times make of it
    tunnels: list[Flow]  # in time order
    warnings: list[str]  # to be said before the run. They may quote the log, so no result stores them.


@dataclass(frozen=True)
class Arrivals:
    visits: list[tuple[float, Visit]]  # each with its time
    duration_s: float
    exhausted: bool  # the source ended before the load
    notes: list[str] = field(default_factory=list)
    replayed: Replayed | None = None


def delay_of(index: int) -> float:
    """How long after a visit begins this object of it is asked for."""
    return index and _PARSING_S + index * _BETWEEN_EMBEDDED_S


def at_random(source: Iterator[Visit], load: Load, seed: int) -> Arrivals:
    """A Poisson process, which meets the load on average over the run."""
    visits, taken, wanted = [], 0, load.total
    for visit in source:
        visits.append(visit)
        taken += 8 * visit.size if load.unit == "bits" else len(visit.objects)
        if taken >= wanted:
            break
    offered, exhausted = min(taken, wanted), taken < wanted
    # Sorted uniform draws are a Poisson process, given their number.
    random = Random(f"{seed}/arrivals")
    starts = load.times_of(sorted(random.random() * offered for _ in visits))
    duration = load.times_of([offered])[0] if exhausted else load.duration
    return Arrivals(list(zip(starts, visits, strict=True)), duration, exhausted)


def in_steps(source: Iterator[Visit], load: Load) -> Arrivals:
    """After each visit comes the pause that its bytes take at the step's rate.

    A visit that is too large for the rest of a step waits for the next step that has room.
    """
    timed: list[tuple[float, Visit]] = []
    waiting: list[Visit] = []
    steps, duration, exhausted = load.stretches(), load.duration, False
    for start, end, rate, _ in steps:
        visits, waiting, source_ended = _fill((end - start) * rate / 8, waiting, source)
        at = start
        for visit in visits:
            # What a page embeds belongs to the page's step.
            timed.append((max(start, min(at, end - delay_of(len(visit.objects)))), visit))
            at += 8 * visit.size / rate
        if source_ended:
            duration, exhausted = at, True
            break
    most = max((end - start) * rate / 8 for start, end, rate, _ in steps)
    unsent = [visit.size for visit in waiting if exhausted or visit.size > most]
    note = f"Visits left out, as no step had room for them: {len(unsent):,}, of {format_size(sum(unsent))}."
    return Arrivals(timed, duration, exhausted, [note] if unsent else [])


def _fill(
    size: float, waiting: list[Visit], source: Iterator[Visit]
) -> tuple[list[Visit], list[Visit], bool]:
    """The visits of a step of `size` bytes, those that must wait, and whether the source has ended."""
    taken: list[Visit] = []
    left: list[Visit] = []
    room, passed_over = size, 0

    def take(visit: Visit) -> bool:
        nonlocal room
        fits = 0 < room >= visit.size
        (taken if fits else left).append(visit)
        room -= visit.size if fits else 0
        return fits

    for visit in waiting:
        take(visit)
    while room > _FULL * size and passed_over < _MOST_PASSED_OVER:
        if (fresh := next(source, None)) is None:
            return taken, left, True
        passed_over = 0 if take(fresh) else passed_over + 1
    return taken, left, False
