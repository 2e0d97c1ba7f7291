"""Seeded faults that overlap. An incident is the faults that belong together, such as a kill and its restart.

Each storm has only some of the kinds, since a mix of all would seldom pile up enough of any one.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from random import Random
from typing import TypeVar

from cachebed.faults.kinds import (
    Degrade,
    DiskFull,
    Fault,
    Kill,
    Leave,
    LinkDown,
    Operate,
    Partition,
    Pause,
    Restart,
)
from cachebed.scenario.plan import Plan
from topologies.paths import Paths

Incident = tuple[Fault, ...]

_FIRST_AT_S, _LAST_BEFORE_S = 1.0, 1.0
_MOST_AT_ONCE = 6
_SHARE_OF_SLOW_WAKINGS = 0.25
_FITS, _FIT_S, _BETWEEN_FITS_S = 5, 0.6, 0.0002
_SLEEP_S = 4.0, 5.5  # long enough to be given up for dead
_WAKING_S = _SLEEP_S[1] + _FITS * _FIT_S + 0.01
_T = TypeVar("_T")
_BAD_LINKS = (
    {"loss": "20%", "delay": "30ms", "jitter": "20ms"},
    {"delay": "400ms"},
    {"rate": "1Mbit"},
    {"loss": "100%", "back": {"loss": "0%"}},
    {"back": {"loss": "100%"}},
)


def draw_incidents(plan: Plan, orders: Sequence[Operate], storm_s: float, random: Random) -> list[Incident]:
    """In the order in which they begin. All are over by `storm_s`."""
    storm = _Storm(plan, storm_s, random)
    if storm_s > _FIRST_AT_S + _WAKING_S and random.random() < _SHARE_OF_SLOW_WAKINGS:
        return list(storm.wake_slowly())  # alone, since any other fault would excuse an old version
    kinds: list[Callable[[], Iterator[Incident]]] = [
        storm.kill,
        storm.take_turns,
        storm.leave,
        storm.pause,
        storm.power_cut,
        storm.full_disk,
        storm.partition,
        storm.clog,
        storm.bad_link,
        storm.origin_down,
    ]
    chosen = random.sample(kinds, random.randint(2, 5))
    incidents = [each for _ in range(random.randint(3, 9)) for each in random.choice(chosen)()]
    for order in random.sample(orders, random.randint(0, len(orders))):
        incidents.append((Operate(storm.span()[0], order.host, order.arguments),))
    return sorted(incidents, key=lambda incident: float(incident[0].at))


class _Storm:
    def __init__(self, plan: Plan, end_s: float, random: Random) -> None:
        self._end_s, self._random, self._origins = end_s, random, plan.layout.named("origin")
        caches = list(dict.fromkeys(each.host for each in plan.services if each.role == "cache"))
        self._caches = caches or self._origins
        paths, ends = Paths(plan.layout), [*caches, *self._origins, *plan.layout.named("client")]
        hops = (hop for host in self._caches for end in ends for hop in paths.starting_at(host).get(end, ()))
        self._links = list(dict.fromkeys(hop.link.name for hop in hops))
        # Inside one exchange, inside a node's patience, and long enough to be given up for dead.
        self._lengths_s = (0.01, 0.3), (0.3, 2.0), (2.0, max(4.0, 0.6 * end_s))
        self._edges: list[float] = []

    def span(self, long: bool = False) -> tuple[float, float]:
        """Half of them begin just after another has begun or ended, while the nodes are repairing that."""
        random, latest = self._random, self._end_s - _LAST_BEFORE_S
        at = random.uniform(_FIRST_AT_S, latest)
        if self._edges and random.random() < 0.5:
            at = min(latest, random.choice(self._edges) + random.expovariate(1 / 0.4))
        length = random.uniform(*(self._lengths_s[-1] if long else random.choice(self._lengths_s)))
        until = min(self._end_s, at + length)
        self._edges += at, until
        return round(at, 3), round(until, 3)

    def kill(self) -> Iterator[Incident]:
        (at, until), host = self.span(), self._cache()
        yield Kill(at, host), Restart(until, host, wipe=self._random.random() < 0.25)

    def leave(self) -> Iterator[Incident]:
        (at, until), host = self.span(), self._cache()
        yield Leave(at, host), Restart(until, host)

    def pause(self) -> Iterator[Incident]:
        at, length = self._lasting()
        yield (Pause(at, self._cache(), length),)

    def wake_slowly(self) -> Iterator[Incident]:
        """After a long pause it runs only in fits, as on a busy machine.

        Work takes no virtual time. So only this makes it find a request and a peer's answer waiting together.
        """
        host, length = self._cache(), self._random.uniform(*_SLEEP_S)
        at = self._end_s - _WAKING_S  # late, so that it holds much
        pauses = []
        for each in (length, *[_FIT_S] * _FITS):
            pauses.append(Pause(round(at, 4), host, round(each, 4)))
            at = round(at, 4) + round(each, 4) + _BETWEEN_FITS_S
        yield tuple(pauses)

    def power_cut(self) -> Iterator[Incident]:
        for host, at, until in self._staggered(self._some(self._caches)):
            yield Kill(at, host), Restart(until, host)

    def take_turns(self) -> Iterator[Incident]:
        """Some caches miss what the others learn, and come back just as those go."""
        random, caches = self._random, self._random.sample(self._caches, len(self._caches))
        at, turn = self.span(long=True)
        back, until = turn + random.uniform(-0.2, 0.4), turn + random.uniform(*self._lengths_s[-1])
        early = random.randint(1, max(1, len(caches) // 2))
        for hosts, start, stop in ((caches[:early], at, back), (caches[early:], turn, until)):
            start, stop = round(start, 3), round(min(stop, self._end_s), 3)
            if hosts and start < stop:
                yield random.choice(
                    [
                        (Kill(start, hosts), Restart(stop, hosts)),
                        (Leave(start, hosts), Restart(stop, hosts)),
                        (Pause(start, hosts, round(stop - start, 3)),),
                        (Partition(start, hosts, round(stop - start, 3)),),
                    ]
                )

    def full_disk(self) -> Iterator[Incident]:
        (at, length), host = self._lasting(), self._cache()
        yield (DiskFull(at, host, length),)
        if self._random.random() < 0.5:
            yield (Restart(round(min(self._end_s, at + length * self._random.uniform(0.5, 1.5)), 3), host),)

    def partition(self) -> Iterator[Incident]:
        """From all other hosts, or only from the other caches, so that both sides go on serving."""
        (at, length), caches = self._lasting(), self._caches
        inside = self._random.sample(caches, self._random.randint(1, max(1, len(caches) // 2)))
        others = [host for host in caches if host not in inside]
        yield (
            Partition(at, inside, length, others=others if others and self._random.random() < 0.7 else None),
        )

    def clog(self) -> Iterator[Incident]:
        """Cuts pairs of hosts apart one by one, and joins them in another order, as FoundationDB does."""
        pairs = [*combinations(self._caches, 2), (self._cache(), self._random.choice(self._origins))]
        for (first, second), at, until in self._staggered(self._some([(a, b) for a, b in pairs if a != b])):
            yield (Partition(at, first, round(until - at, 3), others=second),)

    def bad_link(self) -> Iterator[Incident]:
        (at, length), link = self._lasting(), self._random.choice(self._links)
        options = self._random.choice([None, None, *_BAD_LINKS])
        yield (Degrade(at, link, options, length) if options else LinkDown(at, link, length),)

    def origin_down(self) -> Iterator[Incident]:
        (at, until), host = self.span(), self._random.choice(self._origins)
        if self._random.random() < 0.5:
            yield (Pause(at, host, round(until - at, 3)),)
        else:
            yield Kill(at, host), Restart(until, host)

    def _cache(self) -> str:
        return self._random.choice(self._caches)

    def _lasting(self) -> tuple[float, float]:
        at, until = self.span()
        return at, round(until - at, 3)

    def _some(self, things: Sequence[_T]) -> list[_T]:
        return self._random.sample(things, min(len(things), self._random.randint(2, _MOST_AT_ONCE)))

    def _staggered(self, things: Sequence[_T]) -> Iterator[tuple[_T, float, float]]:
        """Each with a start and an end of its own. All have started before the first ends."""
        first, last = self.span()
        last = min(self._end_s, last + 1)
        third = (last - first) / 3
        for thing in things:
            at, until = first + self._random.uniform(0, third), last - self._random.uniform(0, third)
            yield thing, round(at, 3), round(until, 3)
