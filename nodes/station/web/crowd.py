"""With no proxy to collapse them, concurrent misses at several Stations still make one fetch.

A look-up that would lead to the origin first asks for the object's lease. If another Station has that,
the look-up waits for it, and then finds the object in the cluster.
"""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from functools import partial

from msgspec.structs import replace

from nodes.http.ranges import FROM_THE_START
from nodes.peer import PeerError
from nodes.proxy.backend import Backend
from nodes.proxy.context import Settings
from nodes.proxy.front import Front
from nodes.proxy.request_log import RequestLog
from nodes.station.objects import messages as m
from nodes.station.objects.cluster import Cluster, Located
from nodes.station.objects.fetches import LONGEST_WAIT_FOR_A_SLICE_S, LONGEST_WAIT_S, Fetches, Hold, Outcome
from nodes.station.pastry.keys import sha1
from nodes.station.web.entries import CREDENTIALS
from nodes.store.base import Query
from nodes.store.entry import SLICE_MARK
from nodes.store.spool import Spool

MOST_ROUNDS = 6  # of asking for the lease, in one look-up
SMALL_BODY = 8 << 20  # a Range waits for no larger one to be whole


class Crowd:
    def __init__(self, cluster: Cluster, fetches: Fetches) -> None:
        self._cluster, self._fetches = cluster, fetches
        self._leased: list[bytes] = []  # URLs

    def make_front(self, settings: Settings, backend: Backend, request_log: RequestLog) -> Front:
        front = Front(settings, backend, request_log)
        self._flights, self._max_wait_s = front.flights, settings.max_wait_s
        return front

    async def take_turn(
        self, query: Query, miss: Located, look_again: Callable[[], Awaitable[Located | None]]
    ) -> None:
        """Returns when `look_again` has found what the query needs, or when it should go to the origin."""
        url, key, counters = query.url, sha1(query.url), self._cluster.counters
        longest_s = LONGEST_WAIT_FOR_A_SLICE_S if SLICE_MARK in url else LONGEST_WAIT_S
        until, lost = asyncio.get_running_loop().time() + longest_s, None
        for _ in range(MOST_ROUNDS):
            while SLICE_MARK in url and await self._fetches.pause_if_just_woken():
                if (latest := await look_again()) is None:
                    return
                miss, lost = latest, None
            if self._flights.is_solitary(url) or any(self._flights.of(url)):
                return
            try:
                holder = await self._acquire(url, miss, lost)
            except PeerError:
                return
            if holder == self._cluster.router.address:
                counters["leases_taken_over"] += lost is not None
                return
            outcome = None
            if holder is not None:
                counters["lease_waits"] += 1
                outcome = await self._fetches.wait(
                    holder, key, until, self._max_wait_s, partial(_suits, query)
                )
            if (latest := await look_again()) is None:
                return
            written = latest.found.floor > miss.found.floor
            if outcome is Outcome.FUTILE or (outcome is Outcome.OVER and not written):
                counters["lease_waits_in_vain"] += 1
                return
            miss, lost = latest, holder if outcome is Outcome.LOST else None

    async def may_store(self, url: bytes, miss: Located) -> bool:
        """For a download that has ended. Not if another Station has stored it since, or is about to."""
        lost = None
        try:
            for _ in range(MOST_ROUNDS):
                holder = await self._acquire(url, miss, lost)
                if holder is None or holder == self._cluster.router.address:
                    return holder is not None
                if (progress := await self._fetches.progress(holder, sha1(url))) and progress.shared:
                    return False
                lost = holder
        except PeerError:
            pass
        return True

    async def _acquire(self, url: bytes, miss: Located, instead_of: str | None) -> str | None:
        key = sha1(url)
        with ExitStack() as held:
            hold = held.enter_context(self._fetches.holding(key, partial(self._progress, url)))
            holder = await self._fetches.acquire(key, miss.found, miss.home, instead_of)
            if holder == self._cluster.router.address:
                self._cluster.background.start(self._keep(url, hold, held.pop_all()))
            return holder

    async def _keep(self, url: bytes, hold: Hold, held: ExitStack) -> None:
        """By the time that this runs, the front end has launched the fetch, if it is going to."""
        with held:
            self._leased.append(url)
            held.callback(self._leased.remove, url)
            while tasks := {flight.task: flight for flight in self._flights.of(url) if flight.task}:
                await asyncio.wait(tasks)
                for task, flight in tasks.items():
                    content = flight.fetched.entry and flight.fetched.entry.content
                    cut_off = isinstance(content, Spool) and not content.complete
                    hold.finished |= not (task.cancelled() or cut_off)

    def _progress(self, url: bytes) -> m.Progress:
        file, mark, _ = url.partition(SLICE_MARK)
        if not mark:
            return self._progress_of_one(url)
        slices = (
            self._progress_of_one(each)
            for each in dict.fromkeys(self._leased)
            if each.startswith(file + mark)
        )
        received = sum(each.received or 0 for each in slices)
        return replace(self._progress_of_one(url), prompt=True, of_the_file=received)

    def _progress_of_one(self, url: bytes) -> m.Progress:
        flights = list(self._flights.of(url))
        for flight in flights:
            if (entry := flight.fetched.entry) is not None:
                if not isinstance(spool := entry.content, Spool):  # it is whole, and being stored
                    return m.Progress(flight.fetched.shared, entry.meta.size, entry.meta.size)
                return m.Progress(spool.keepable, spool.size, entry.meta.size)
        if any(b"range" in flight.query.fields for flight in flights):
            return m.Progress(prompt=True)
        return m.Progress(shared=not any(_has_credentials(flight.query) for flight in flights))


def _has_credentials(query: Query) -> bool:
    return any(name in query.fields for name in CREDENTIALS)


def _suits(query: Query, progress: m.Progress) -> bool:
    """Until its head shows that it is for all, another user's fetch may be a long poll."""
    if progress.received is None:
        return progress.shared and (progress.prompt or not _has_credentials(query))
    whole = query.fields.get(b"range", FROM_THE_START) == FROM_THE_START
    return progress.shared and (whole or (progress.size or 0) <= SMALL_BODY)
