"""Loads of people, who wait for each page before they read it and ask for the next."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from random import Random
from typing import NamedTuple

from cachebed.workloads.load import MAX_REQUESTS, Amount, Load
from cachebed.workloads.supply import too_many
from nodes.client.records import SHORTEST_PAGE_S
from nodes.errors import UsageError
from nodes.units import format_duration, parse_duration, whole_number

MAX_USERS, MAX_RELOADS = 100_000, 20
_THINK = "30s"  # as in 3GPP's model of a web user
# Exponential times, of mean 1, one from each of 16 equal parts of the distribution.
_QUANTILES = [-math.log(1 - (n + 0.5) / 16) for n in range(16)]
_THINKS = [each * len(_QUANTILES) / sum(_QUANTILES) for each in _QUANTILES]


class Turn(NamedTuple):
    """One page of one user."""

    earliest_s: float  # if the pages before it took no time
    user: int
    think_s: float  # after it


def _thinks(mean_s: float, random: Random) -> Iterator[float]:
    """Drawn without replacement, so that even a short run keeps to the mean."""
    while True:
        yield from (mean_s * each for each in random.sample(_THINKS, len(_THINKS)))


@dataclass(frozen=True, kw_only=True)
class People:
    think: Amount = _THINK
    give_up: Amount | None = None
    reloads: int = 0

    def __post_init__(self) -> None:
        whole_number("reloads", self.reloads, 0, MAX_RELOADS)
        if self.give_up is not None and not parse_duration(self.give_up):
            raise UsageError("give_up must be above zero, or None for users who wait")
        self.pages_a_second()

    @property
    def think_s(self) -> float:
        return parse_duration(self.think)

    def pages_a_second(self) -> Load:
        """If pages took no time."""
        raise NotImplementedError

    def turns(self, seed: int) -> list[Turn]:
        """In time order."""
        if self.pages_a_second().total > MAX_REQUESTS:
            raise too_many()
        end_s, turns = self.pages_a_second().duration, []
        for user, (at_s, pages) in enumerate(self._arrivals(Random(f"{seed}/arrivals"))):
            thinks = _thinks(self.think_s, Random(f"{seed}/user/{user}"))
            while pages and at_s < end_s:
                turns.append(Turn(at_s, user, think_s := next(thinks) if pages > 1 else 0.0))
                at_s, pages = at_s + max(think_s, SHORTEST_PAGE_S), pages - 1
        return sorted(turns)

    def describe(self) -> str:
        waits = f", give up after {format_duration(parse_duration(self.give_up))}" if self.give_up else ""
        return self._who() + waits + f", and reload up to {self.reloads:g} times" * bool(self.reloads)

    def _arrivals(self, random: Random) -> Iterator[tuple[float, float]]:
        """When each user comes, and for how many pages."""
        raise NotImplementedError

    def _who(self) -> str:
        raise NotImplementedError


@dataclass(frozen=True)
class Users(People):
    """A closed loop: `count` people each load a page, read it, and go on. No page begins after `duration`.

    A user fetches a page's document first, and then its objects over at most six connections.

    - `think`: the mean time for which a page is read. The times are exponential.
    - `give_up`: the longest that a user waits for a page. Requests under way then end as `abandoned`.
    - `reloads`: how often a user reloads a page that failed or was given up. A reload comes after 1 s, and
      asks for what is lacking.
    """

    count: int
    duration: Amount

    def pages_a_second(self) -> Load:
        count = whole_number("the number of users", self.count, 1, MAX_USERS)
        return Load.steady(count / max(self.think_s, SHORTEST_PAGE_S), self.duration)

    def _arrivals(self, random: Random) -> Iterator[tuple[float, float]]:
        """As if they had been reading all along."""
        count = int(self.count)
        shares = ((n + random.random()) / count for n in random.sample(range(count), count))
        return ((-self.think_s * math.log(1 - share), math.inf) for share in shares)

    def _who(self) -> str:
        return f"{self.count:,.0f} users, who read each page for {format_duration(self.think_s)} on average"


@dataclass(frozen=True)
class Sessions(People):
    """People who come at random for `duration`. Each leaves after `pages` pages, or after one that failed.

    `rate` is people a second, or (time, rate) points, of which the last is held. `think`, `give_up` and
    `reloads` are as for `Users`.
    """

    rate: float | Sequence[tuple[Amount, float]]
    duration: Amount
    _: KW_ONLY
    pages: int = 5

    def _rates(self) -> Load:
        if isinstance(self.rate, int | float):
            return Load.steady(self.rate, self.duration)
        if isinstance(self.rate, str) or not self.rate:
            raise UsageError(
                f"the rate of sessions is a number a second, or (time, rate) points, not {self.rate!r}"
            )
        return Load.requests(*self.rate, (self.duration, self.rate[-1][1]))

    def pages_a_second(self) -> Load:
        pages = whole_number("pages", self.pages, 1, MAX_REQUESTS)
        return Load.requests(*((time, rate * pages) for time, rate in self._rates().points))

    def _arrivals(self, random: Random) -> Iterator[tuple[float, float]]:
        rates = self._rates()
        amounts = sorted(random.random() * rates.total for _ in range(round(rates.total)))
        return ((at_s, self.pages) for at_s in rates.times_of(amounts))

    def _who(self) -> str:
        most, reading = max(rate for _, rate in self._rates().points), format_duration(self.think_s)
        does = (
            f"load {self.pages:g} pages and read each for {reading} on average"
            if self.pages > 1
            else "load one page"
        )
        return (
            f"{'' if isinstance(self.rate, int | float) else 'up to '}{most:g} new users a second, who {does}"
        )
