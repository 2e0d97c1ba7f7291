"""The fetches under way, so that concurrent misses share one and an invalidation reaches them all.

Requests for other variants learn the `Vary` from the first reply, and then share one fetch for each variant.
A reload waits only for another reload, and a range only if it could be sliced.

Until the reply's head shows that it is for all, only requests with the same credentials wait for it, and each
for at most --max-wait. If the reply cannot be shared, all fetch at once, and for two minutes nobody waits for
that URL. If the body turns out too large to store, its readers go at the pace of the slowest, and one that
stops is dropped after --idle-timeout.
"""

import asyncio
import logging
import re
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator
from functools import partial

from nodes.http.caching.vary import select
from nodes.http.message import Fields
from nodes.proxy.flight import Flight
from nodes.store.base import Query

SOLITARY_S = 120.0
MAX_SOLITARY = 10_000
_CREDENTIAL = re.compile(rb"^(?!proxy-).*(?:auth|cookie|token|key|secret|session)")

log = logging.getLogger(__name__)


class Flights:
    def __init__(self) -> None:
        self._by_url: dict[bytes, dict[Flight, None]] = {}
        # Hashes of URLs whose last reply could not be shared: waiting for another's fetch would waste time.
        self._solitary: OrderedDict[int, float] = OrderedDict()

    def __len__(self) -> int:
        return sum(map(len, self._by_url.values()))

    def users(self) -> int:
        return sum(flight.users for flights in self._by_url.values() for flight in flights)

    def launch(
        self, flight: Flight, names: tuple[bytes, ...] = (), joinable: bool = False, has_leader: bool = True
    ) -> None:
        under_way = self._by_url.setdefault(flight.query.url, {})
        if under_way:
            next(reversed(under_way)).mark_followed()
        under_way[flight] = None
        flight.start(names, joinable, has_leader).add_done_callback(partial(self._land, flight))

    def _land(self, flight: Flight, task: asyncio.Task[None]) -> None:
        url, entry = flight.query.url, flight.fetched.entry
        flight.land()
        del self._by_url[url][flight]
        if not self._by_url[url]:
            del self._by_url[url]
        if not task.cancelled() and (error := task.exception()) is not None:
            log.error("failed to fetch or store %r", url, exc_info=error)
        elif flight.fetched.shared and entry is not None and entry.freshness.fresh_until > time.time():
            self._solitary.pop(hash(url), None)

    def of(self, url: bytes) -> Iterator[Flight]:
        """Oldest first."""
        return iter(self._by_url.get(url, ()))

    def find(
        self, query: Query, names: tuple[bytes, ...], anyones: bool = False, unchecked: bool = False
    ) -> Flight | None:
        """A flight whose reply should suit the query, given the fields that the URL is known to vary by.

        Until its head shows that it is for all, another user's fetch may be a long poll, or may fail for
        that user alone. Such a one is found only with `anyones`. With `unchecked`, the store is not asked
        whether a change may have outdated the flight.
        """
        for flight in self._by_url.get(query.url, ()):
            if not flight.takes_followers or not (
                unchecked or flight.context.store.may_join(query, flight.query)
            ):
                continue
            names, theirs = flight.names or names, flight.query.fields
            if select(names, theirs) != select(names, query.fields):
                continue
            if anyones or flight.fetched.shared or _credentials(theirs) == _credentials(query.fields):
                return flight
        return None

    def is_solitary(self, url: bytes) -> bool:
        return self._solitary.get(hash(url), 0) > time.monotonic()

    def mark_solitary(self, url: bytes) -> None:
        self._solitary[hash(url)] = time.monotonic() + SOLITARY_S
        if len(self._solitary) > MAX_SOLITARY:
            self._solitary.popitem(last=False)

    def outdate(self, url: bytes, but: Flight | None = None) -> None:
        for flight in self.of(url):
            if flight is not but:
                flight.outdate()

    def outdate_where(self, changed: Callable[[Flight], bool]) -> None:
        for flights in self._by_url.values():
            for flight in filter(changed, flights):
                flight.outdate()

    async def finish(self) -> None:
        if tasks := [flight.task for flights in self._by_url.values() for flight in flights if flight.task]:
            await asyncio.wait(tasks)


def _credentials(fields: Fields) -> Fields:
    return {name: value for name, value in fields.items() if _CREDENTIAL.match(name)}
