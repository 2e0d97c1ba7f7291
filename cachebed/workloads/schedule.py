"""A source and a load, made into timed requests."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import NamedTuple, Protocol, runtime_checkable

from cachebed.workloads.arrivals import Arrivals, Flow, Replayed, delay_of
from cachebed.workloads.arrivals import Visit as Visit
from cachebed.workloads.habits import Habits
from cachebed.workloads.load import MAX_DURATION_S, Amount, Load
from cachebed.workloads.supply import Supply
from cachebed.workloads.users import People, Sessions
from nodes.client.records import PLAIN, Browser, Manner, User
from nodes.errors import UsageError
from nodes.origin.objects import WebObject
from nodes.units import parse_duration, parse_size


class Source(Protocol):
    def visits(self, seed: int) -> Iterator[Visit]: ...

    def describe(self) -> str: ...

    def note(self, requests: int, exhausted: bool) -> str | None:
        """What a reader should be told once this many requests were taken."""


@runtime_checkable
class Recording(Protocol):
    """A source that may keep its own times, and that accounts for what a run leaves out of it."""

    def play(self, load: Load, largest: int, seed: int) -> Arrivals: ...


class Request(NamedTuple):
    at_s: float  # of a user's, the earliest that it can be due
    client: int
    wanted: WebObject
    page: int | None = None  # the id of the page's first request; None for a download
    traffic: int = 0  # its place among the schedule's classes


class TrafficClass(NamedTuple):
    name: str = ""  # only in a Mix
    clients: str | Sequence[str] = "*"
    browser: Browser | None = None
    released_s: float | None = None  # if it is a Release


class Itinerary(NamedTuple):
    """A user, whose pages are still to be filled in."""

    user: User
    pages: list[tuple[list[int], float]]  # the ids of its requests, and the time that it is read for


@dataclass(frozen=True)
class Schedule:
    requests: list[Request]  # in time order; a request's id is its index
    duration_s: float
    warmup_s: float
    notes: list[str]
    load: Load
    manners: dict[int, Manner] = field(default_factory=dict)  # by id, of requests that are not plain reads
    replayed: Replayed | None = None
    users: Sequence[Itinerary] = ()  # the other requests are sent when they are due
    classes: Sequence[TrafficClass] = (TrafficClass(),)
    tunnels: Sequence[Flow] = ()  # in time order; a replay has its own

    def objects(self) -> list[WebObject]:
        return list({request.wanted.url: request.wanted for request in self.requests}.values())

    def asked_bytes(self) -> int:
        return sum(self.manners.get(n, PLAIN).part_of(each.wanted) for n, each in enumerate(self.requests))


def merged(parts: Sequence[Schedule]) -> Schedule:
    """All their requests in time order, numbered anew. The load is the first's."""
    order = sorted(
        (each.at_s, n, old) for n, part in enumerate(parts) for old, each in enumerate(part.requests)
    )
    ids = [[0] * len(part.requests) for part in parts]
    for new, (_, n, old) in enumerate(order):
        ids[n][old] = new
    classes = list(dict.fromkeys(part.classes[0].name for part in parts))
    places = [classes.index(part.classes[0].name) for part in parts]
    requests = []
    for _, n, old in order:
        at_s, client, wanted, page, _ = parts[n].requests[old]
        requests.append(Request(at_s, client, wanted, None if page is None else ids[n][page], places[n]))
    numbered = list(zip(parts, ids, strict=True))
    return Schedule(
        requests,
        max(part.duration_s for part in parts),
        max(part.warmup_s for part in parts),
        list(dict.fromkeys(note for part in parts for note in part.notes)),
        parts[0].load,
        {own[old]: manner for part, own in numbered for old, manner in part.manners.items()},
        next((part.replayed for part in parts if part.replayed), None),
        [
            Itinerary(user, [([own[old] for old in olds], think_s) for olds, think_s in pages])
            for part, own in numbered
            for user, pages in part.users
        ],
        [parts[places.index(place)].classes[0] for place in range(len(classes))],
    )


@runtime_checkable
class Traffic(Protocol):
    """What goes where a workload does."""

    def describe(self) -> str: ...

    def schedule(self, seed: int) -> Schedule: ...

    def replaying(self, trace: Source) -> "Traffic": ...


@dataclass(frozen=True)
class Workload:
    """What is asked for, and when.

    - `source`: which objects, such as `Web()`. `--trace FILE` replaces it with `Replay(FILE)`.
    - `load`: when. It is a `Load`, `Users` or `Sessions`.
    - `warmup`: requests that are due before this time are sent, but enter no figure.
    - `habits`: what clients do besides plain reads.
    - `skip_over`: requests for larger objects are not sent, and the report says how many.
    - `clients`: the hosts that send it, as names or patterns.
    - `browser`: in place of the arm's or the scenario's.
    """

    source: Source
    load: Load | People
    warmup: Amount = 0
    _: KW_ONLY
    habits: Habits = field(default_factory=Habits)
    skip_over: Amount = 0
    clients: str | Sequence[str] = "*"
    browser: Browser | None = None

    def describe(self) -> str:
        people = self.load.describe() if isinstance(self.load, People) else ""
        return "; ".join(filter(None, (self.source.describe(), people, self.habits.describe())))

    def replaying(self, trace: Source) -> "Workload":
        return replace(self, source=trace)

    def schedule(self, seed: int) -> Schedule:
        load = self.load.pages_a_second() if isinstance(self.load, People) else self.load
        warmup = parse_duration(self.warmup)
        if warmup >= load.duration:
            raise UsageError(
                f"the warm-up ({warmup:g} s) must be shorter than the load ({load.duration:g} s)"
            )
        if load.duration > MAX_DURATION_S:
            raise UsageError(f"a load may last {MAX_DURATION_S:,} s, not {load.duration:,.0f} s")
        if isinstance(self.load, People):
            arrivals, thinks = self._browsed(self.load, load, seed)
        else:
            arrivals, thinks = self._arrivals(load, seed), None
        schedule = merged([self._laid_out(arrivals, thinks, load)])
        requests, notes = schedule.requests, schedule.notes
        if not requests:
            raise UsageError(". ".join([f"the workload has no requests: {self.source.describe()}", *notes]))
        if note := self.source.note(len(requests), arrivals.exhausted):
            notes.insert(0, note)
        if requests[-1].at_s < warmup:
            warmup = 0.0
            notes.append("The requests end before the warm-up would, so all of them are counted.")
        served, manners = self.habits.applied([request.wanted for request in requests], seed)
        requests = [request._replace(wanted=own) for request, own in zip(requests, served, strict=True)]
        return replace(schedule, requests=requests, warmup_s=warmup, manners=manners | schedule.manners)

    def _arrivals(self, load: Load, seed: int) -> Arrivals:
        if isinstance(self.source, Recording):
            return self.source.play(load, parse_size(self.skip_over), seed)
        return Supply(self.source.visits(seed), parse_size(self.skip_over)).paced(load, seed)

    def _browsed(self, people: People, load: Load, seed: int) -> tuple[Arrivals, list[float] | None]:
        """With the time for which each visit is read, unless a log's own times take the users' place."""
        turns, supply = people.turns(seed), Supply(self.source.visits(seed), parse_size(self.skip_over))
        arrivals, visits = Arrivals([], load.duration, False), supply.visits()
        if turns and isinstance(self.source, Recording):
            arrivals = self._arrivals(Load.steady(len(turns) / load.duration, load.duration), seed)
            if arrivals.replayed and arrivals.replayed.account.speed:
                return arrivals, None
            visits = (visit for _, visit in arrivals.visits)
        timed = [
            (turn.earliest_s, visit._replace(client=turn.user))
            for turn, visit in zip(turns, visits, strict=False)
        ]
        exhausted = len(timed) < len(turns)
        duration_s = turns[len(timed)].earliest_s if exhausted else load.duration
        replayed = arrivals.replayed and replace(arrivals.replayed, load=load)
        browsed = Arrivals(timed, duration_s, exhausted, [*arrivals.notes, *supply.notes()], replayed)
        return browsed, [turn.think_s for turn in turns]

    def _laid_out(self, arrivals: Arrivals, thinks: list[float] | None, load: Load) -> Schedule:
        """Visit by visit, and so not yet in time order."""
        requests: list[Request] = []
        manners: dict[int, Manner] = {}
        pages = defaultdict(list)
        for number, (start, visit) in enumerate(arrivals.visits):
            page = len(requests)
            for index, wanted in enumerate(visit.objects):
                requests.append(Request(start + delay_of(index) * (not thinks), visit.client, wanted, page))
            manners |= {page + index: each for index, each in enumerate(visit.manners) if each != PLAIN}
            if thinks:
                pages[visit.client].append((list(range(page, len(requests))), thinks[number]))
        users = []
        if isinstance(people := self.load, People):
            habit = (
                arrivals.duration_s,
                parse_duration(people.give_up or 0),
                int(people.reloads),
                isinstance(people, Sessions),
            )
            users = [
                Itinerary(User(round(requests[own[0][0][0]].at_s, 6), [], *habit), own)
                for own in pages.values()
            ]
        replayed, classes = arrivals.replayed, [TrafficClass("", self.clients, self.browser)]
        load = replayed.load if replayed else load
        return Schedule(
            requests, arrivals.duration_s, 0.0, arrivals.notes, load, manners, replayed, users, classes
        )
