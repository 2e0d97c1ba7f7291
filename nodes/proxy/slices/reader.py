"""One client's reading of a sliced file.

It fetches a run at a time, so that all go over one connection: a second one would start into a full queue,
and stay slow. Each run costs a round trip, so runs grow until that no longer matters.
"""

import asyncio
import contextlib
from collections.abc import AsyncGenerator, Iterable, Sequence
from contextlib import aclosing
from itertools import chain, groupby

from nodes.http.errors import CutOff, HttpError, detached
from nodes.http.ranges import Span
from nodes.proxy.slices.file import Mismatch, SlicedFile
from nodes.proxy.slices.flight import SliceFlight
from nodes.proxy.slices.run import Run
from nodes.proxy.slices.table import FIRST_RUN_BYTES, Slices
from nodes.proxy.visit import Visit
from nodes.store.base import Query
from nodes.store.entry import Entry, Unreadable

HELD_BYTES = 2 << 20  # slices this near are held, so that an eviction cannot take them
MAX_HELD = 16
MAX_OWN_FAILURES, MAX_FAILURES = 2, 4  # of one slice
_AT_ONCE = 16  # look-ups


class SliceReader:
    """Reads the `spans`, in their order. It must be closed."""

    def __init__(
        self, slices: Slices, visit: Visit, query: Query, file: SlicedFile, spans: Sequence[Span]
    ) -> None:
        self._slices, self._visit, self._query, self._file = slices, visit, query, file
        self._store = slices.context.store
        self._order = [number for number, _ in groupby(chain.from_iterable(map(file.touched_by, spans)))]
        self._place = self._planned = 0  # in the order
        self._near = max(1, min(MAX_HELD, HELD_BYTES // file.slice_size))
        self._held: dict[int, Entry | SliceFlight] = {}
        self._failures = self._own_failures = 0
        self._peers = True
        self._run_bytes = FIRST_RUN_BYTES
        self._last_run: Run | None = None
        self.own: SliceFlight | None = None  # a slice that the origin sends for this request
        self.all_cached = True  # so far, no slice needs the origin
        self.source = ""  # of the first slice

    def take_over(self, flights: Iterable[SliceFlight]) -> None:
        for flight in flights:
            if flight.number in self._order:
                self._hold(flight)

    def close(self) -> None:
        for number in list(self._held):
            self._release(number)

    async def first_missing(self, place: int = 0) -> int | None:
        """The number of the first slice, from this place in the order, that the store lacks."""
        for start in range(place, len(self._order), _AT_ONCE):
            numbers = self._order[start : start + _AT_ONCE]
            queries = [self._file.query(self._query, number) for number in numbers]
            held: Sequence[object] = [self._store.holds(query) for query in queries]
            if None in held:
                for query in queries:
                    query.fields[b"cache-control"] = b"only-if-cached"
                held = await asyncio.gather(*map(self._store.lookup, queries))
            for number, is_held in zip(numbers, held, strict=True):
                if not is_held:
                    return number
            await asyncio.sleep(0)
        return None

    async def prepare(self) -> None:
        """Learn where the bytes will come from. Before the head, a Mismatch costs the client nothing."""
        self._move_to(self._order[self._place])
        first = self._held[self._order[self._place]]
        await self._await_heads()
        if isinstance(first, Entry):
            self.source = first.source
        elif first.fetched.entry is not None:
            self.source = first.fetched.source or first.fetched.entry.source
        if self.all_cached and (missing := await self.first_missing(self._planned)) is not None:
            self._obtain([missing], near=(missing,))
            await self._await_heads()
            self.all_cached = False

    async def _await_heads(self) -> None:
        flights = [each for each in self._held.values() if isinstance(each, SliceFlight)]
        if not flights:
            return
        await flights[0].ready.wait()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(self._slices.context.settings.max_wait_s):
                for flight in flights:
                    await flight.ready.wait()
        for flight in flights:
            self._check(flight)
            self._note(flight)

    def _check(self, flight: SliceFlight) -> None:
        error = flight.fetched.error
        if isinstance(error, Mismatch) and (error.outdated or self._is_own(flight)):
            raise detached(error)

    def _note(self, flight: SliceFlight) -> None:
        self.all_cached &= flight.found or bool(flight.fetched.source)
        if flight.origin_run and self._is_own(flight):
            self.own = self.own or flight

    def _is_own(self, flight: SliceFlight) -> bool:
        return flight.client.request is self._query.request

    def _plan(self) -> None:
        ahead = self._planned - self._place
        if self._planned == len(self._order) or ahead > self._slices.run_length():
            return
        if ahead > 0 and any(
            isinstance(each, SliceFlight) and each.awaits_origin for each in self._held.values()
        ):
            return
        if self._last_run is not None and self._last_run.was_too_short:
            self._run_bytes *= 2
        self._last_run = None
        numbers = self._order[self._planned : self._planned + self._slices.run_length(self._run_bytes)]
        self._planned += len(numbers)
        self._obtain(numbers, self._order[self._place : self._place + self._near])

    def _obtain(self, numbers: Sequence[int], near: Sequence[int]) -> None:
        wanted = []
        for number in dict.fromkeys(numbers):
            if number in self._held:
                continue
            query = self._file.query(self._query, number)
            if (flight := self._slices.under_way(query.url)) is not None:
                self._hold(flight)
            elif number not in near:
                if not self._store.holds(query):
                    wanted.append(number)
            elif (entry := self._store.peek(query)) is not None and self._file.is_slice(entry, number):
                self._held[number] = entry
            else:
                wanted.append(number)
        if wanted:
            for flight in self._slices.obtain(self._file, self._query, wanted, self._peers):
                self._hold(flight)

    def _hold(self, flight: SliceFlight) -> None:
        self._held[flight.number] = flight
        flight.join()
        if not flight.over:
            flight.on_end.append(self._ended)

    def _ended(self, flight: SliceFlight) -> None:
        """What is far ahead waits in the store, and not in memory."""
        near = self._order[self._place : self._place + self._near]
        if flight.kept and self._held.get(flight.number) is flight and flight.number not in near:
            self._note(flight)
            self._release(flight.number)

    def _release(self, number: int) -> None:
        if isinstance(held := self._held.pop(number, None), SliceFlight):
            held.leave(leader=False)

    def _move_to(self, number: int) -> None:
        while self._order[self._place] != number:
            self._release(self._order[self._place])
            self._place += 1
            self._failures = self._own_failures = 0
        self._plan()
        if number not in self._held:
            self._obtain([number], near=(number,))

    async def read(self, start: int, stop: int | None) -> AsyncGenerator[bytes, None]:
        """Raises Unreadable only before the reply's head is sent. Then `prepare` and read again."""
        stop = self._file.size if stop is None else stop
        while start < stop:
            self._move_to(number := start // self._file.slice_size)
            held, (offset, end) = self._held[number], self._file.span(number)
            entry, end = None, min(end, stop)
            try:
                entry = await self._entry(held)
                async with aclosing(entry.read(start - offset, end - offset)) as pieces:
                    async for piece in pieces:
                        start += len(piece)
                        if start == end and isinstance(held, SliceFlight):
                            held.go_on_unattended()  # the rest of the slice is for the cache
                        yield piece
                if start < end:
                    raise Unreadable("the slice is too short")
            except (Unreadable, HttpError) as failure:
                self._recover(held, entry, failure)
                if not self._visit.reply.status:
                    raise Unreadable(str(failure)) from None

    async def _entry(self, held: Entry | SliceFlight) -> Entry:
        if isinstance(held, Entry):
            self._store.touch(held)
            return held
        await held.ready.wait()
        if (entry := held.fetched.entry) is None:
            raise detached(held.fetched.error or CutOff("the fetch failed"))
        self._last_run = held.origin_run
        if held.found or not self._is_own(held):
            held.count_hit(entry)
        return entry

    def _recover(self, held: Entry | SliceFlight, entry: Entry | None, failure: Exception) -> None:
        """Plan anew from the slice that failed, or raise if that has been tried enough."""
        stored = isinstance(held, Entry) or held.found
        if entry is not None and stored:
            self._store.discard(entry)
        elif isinstance(held, SliceFlight):
            self._check(held)
            self._own_failures += self._is_own(held) and not held.fetched.source
            self._slices.wary |= isinstance(failure, Unreadable)  # its spool found no room
        self._failures += 1
        if self._failures >= MAX_FAILURES or self._own_failures >= MAX_OWN_FAILURES:
            raise failure if isinstance(failure, HttpError) else CutOff(str(failure)) from None
        self._peers = self._peers and (stored or not (isinstance(held, SliceFlight) and held.fetched.source))
        self._release(self._order[self._place])
        for number, other in list(self._held.items()):
            if isinstance(other, SliceFlight) and other.failed:
                self._release(number)
        self._planned = self._place
        if stored:  # the store may go on finding it for a while
            self._hold(self._slices.fetch_anew(self._file, self._query, self._order[self._place]))
