"""The slices that are being looked up or fetched, so that all who need one share the work."""

import asyncio
import logging
import time
from collections import OrderedDict
from collections.abc import AsyncIterable, Callable, Coroutine, Sequence
from itertools import groupby

from nodes.http.errors import CutOff
from nodes.http.ranges import Span
from nodes.proxy.backend import Answer
from nodes.proxy.context import Context
from nodes.proxy.flights import Flights
from nodes.proxy.slices.file import SlicedFile
from nodes.proxy.slices.flight import SliceFlight, Supply
from nodes.proxy.slices.run import Run
from nodes.proxy.slices.supply import fetch_run
from nodes.store.base import Query
from nodes.store.entry import Entry, Meta

FIRST_RUN_BYTES, MAX_RUN_BYTES = 8 << 20, 64 << 20
MAX_RUN = 64  # slices
LOOK_UP_PATIENCE_S = 0.02  # a slow look-up does not hold up the fetch of the other slices
MAX_FILES = 256
UNSLICED_S = 600.0
MAX_UNSLICED = 10_000

log = logging.getLogger(__name__)


class Slices:
    def __init__(self, context: Context, flights: Flights) -> None:
        self.context, self.flights = context, flights
        self.size = context.settings.slice_size
        self.wary = False  # the last slice that arrived was not kept
        self._under_way: dict[bytes, SliceFlight] = {}
        self._files: dict[bytes, SlicedFile] = {}  # of the outlines last used
        self._tasks: dict[asyncio.Task[None], None] = {}
        self._unsliced: OrderedDict[int, float] = OrderedDict()  # hashes of URLs, and until when

    def run_length(self, size: int = FIRST_RUN_BYTES) -> int:
        """In slices. What is read ahead and not kept must wait in memory, so then there is little of it."""
        return 1 if self.wary else max(1, min(MAX_RUN, min(size, MAX_RUN_BYTES) // self.size))

    def may_cut(self, query: Query) -> bool:
        """Whether a reply to the query could be kept in slices, as far as can be told before asking."""
        if not self.size or b"authorization" in query.fields or query.request.method != b"GET":
            return False
        if self._unsliced and self._unsliced.get(hash(query.url), 0) > time.monotonic():
            return False
        now = time.time()
        return self.context.store.spool(query, Meta(query.url, 200, b"", [], (), now, now, 0)) is not None

    def leave_uncut(self, url: bytes) -> None:
        self._unsliced[hash(url)] = time.monotonic() + UNSLICED_S
        if len(self._unsliced) > MAX_UNSLICED:
            self._unsliced.popitem(last=False)

    def file(self, outline: Entry) -> SlicedFile:
        file = self._files.get(outline.meta.url)
        if file is None or file.outline is not outline:
            if len(self._files) >= MAX_FILES:
                self._files.clear()
            file = self._files[outline.meta.url] = SlicedFile(outline, self.size)
        return file

    def under_way(self, url: bytes) -> SliceFlight | None:
        flight = self._under_way.get(url) if self.context.settings.collapse else None
        return flight if flight is not None and flight.takes_followers else None

    def obtain(
        self, file: SlicedFile, client: Query, numbers: Sequence[int], peers: bool
    ) -> list[SliceFlight]:
        flights = [self._claim(file, client, number) for number in numbers]
        self._start(self._fetch_missing(flights, peers))
        return flights

    def fetch_anew(self, file: SlicedFile, client: Query, number: int) -> SliceFlight:
        """For a slice whose stored copy has failed."""
        flight = self._claim(file, client, number)
        self._start(self._fetch_missing([flight], peers=False, trusting=False))
        return flight

    def cut(
        self,
        file: SlicedFile,
        client: Query,
        span: Span,
        body: AsyncIterable[bytes],
        answer: Answer | None,
        close: Callable[[], None] = lambda: None,
        wait_s: float = 0.0,
    ) -> list[SliceFlight]:
        """Keep the slices that lie whole in a body which is there already, or on its way."""
        numbers = [n for n in file.within(span) if not self.under_way(file.query(client, n).url)]
        run = Run(body, span[0], numbers, close, wait_s)
        flights = [self._claim(file, client, number) for number in numbers]
        for flight in flights:
            flight.query.inherit(client)
            flight.supply(Supply(run, answer))
            self._start(self._look_up(flight))
        return flights

    def _claim(self, file: SlicedFile, client: Query, number: int) -> SliceFlight:
        flight = SliceFlight(self.context, file, client, number, self.wary)
        self._under_way[flight.query.url] = flight
        return flight

    async def _look_up(self, flight: SliceFlight, trusting: bool = True) -> None:
        """A miss is launched in the same step, which is what a store with leases counts on."""
        store, query = self.context.store, flight.query
        try:
            entry = store.peek(query) or await store.lookup(query)
            if trusting and entry is not None and flight.file.is_slice(entry, flight.number):
                flight.settle_with(entry)
            elif not flight.over:
                self.flights.launch(flight)
        finally:
            if flight.task is None:
                self._end(flight)
            else:
                flight.task.add_done_callback(lambda _: self._end(flight))

    def _end(self, flight: SliceFlight) -> None:
        if self._under_way.get(flight.query.url) is flight:
            del self._under_way[flight.query.url]
        if flight.fetched.entry is None:
            flight.fetched.error = flight.fetched.error or CutOff("the fetch was given up")
        elif flight.was_offered:
            self.wary = not flight.kept
        flight.end()

    async def _fetch_missing(self, flights: list[SliceFlight], peers: bool, trusting: bool = True) -> None:
        looking = {self._start(self._look_up(flight, trusting)): flight for flight in flights}
        while looking:
            await asyncio.wait(looking, return_when=asyncio.FIRST_COMPLETED)
            if not all(task.done() for task in looking):
                await asyncio.wait(looking, timeout=LOOK_UP_PATIENCE_S)
            known = [looking.pop(task) for task in list(looking) if task.done()]
            missing = [flight for flight in known if not flight.over]
            for _, run in groupby(enumerate(missing), lambda each: each[1].number - each[0]):
                self._start(fetch_run([flight for _, flight in run], peers))

    def _start(self, work: Coroutine[None, None, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._tasks[task] = None
        task.add_done_callback(self._finished)
        return task

    def _finished(self, task: asyncio.Task[None]) -> None:
        del self._tasks[task]
        if not task.cancelled() and (error := task.exception()) is not None:
            log.error("failed to find or fetch a slice", exc_info=error)
