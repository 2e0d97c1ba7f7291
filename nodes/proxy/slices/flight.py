"""One slice on its way to those who wait for it: from the store if it is there, or else from upstream."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass

from nodes.http.errors import HttpError, detached
from nodes.proxy.backend import Answer, Fetch
from nodes.proxy.context import Context
from nodes.proxy.flight import Flight
from nodes.proxy.slices.file import SlicedFile
from nodes.proxy.slices.run import Run
from nodes.store.base import Query
from nodes.store.entry import Entry
from nodes.store.spool import Spool, SpoolRoom


@dataclass(slots=True)
class Supply:
    """Where a slice's bytes come from. Without `answer`, that is a download which was given up."""

    run: Run
    answer: Answer | None


class SliceFlight(Flight):
    """Readers join it from before its look-up. It is launched only if that finds nothing."""

    def __init__(self, context: Context, file: SlicedFile, client: Query, number: int, wary: bool) -> None:
        """If `wary`, the slice stays in memory until it is read, since the store may have no room for it."""
        super().__init__(context, Fetch(file.query(client, number), b"GET", []), None, may_store=True)
        self.file, self.client, self.number, self._wary = file, client, number, wary
        self.found = self.kept = self.over = False
        self.origin_run: Run | None = None  # if the origin sends it
        self._supplied = asyncio.Event()
        self._supply: Supply | HttpError | None = None
        self.on_end: list[Callable[[SliceFlight], None]] = []

    @property
    def takes_followers(self) -> bool:
        spool = self._spool
        return not self.over and not self.failed and (spool is None or spool.keepable)

    @property
    def failed(self) -> bool:
        spool = self._spool
        hopeless = self.over or (isinstance(self._supply, Supply) and self._supply.run.broken)
        return hopeless and not self.found and (spool is None or not spool.complete)

    @property
    def awaits_origin(self) -> bool:
        missed = self.task is not None or self._supply is not None
        arrived = self._spool is not None and self._spool.complete
        return missed and not (self.over or arrived or self.fetched.source)

    @property
    def was_offered(self) -> bool:
        return self._spool is not None and (self._spool.complete or not self._spool.keepable)

    def supply(self, supply: Supply | HttpError) -> None:
        self._supply = supply
        if isinstance(supply, HttpError):
            self.fetched.error = detached(supply)
        self._supplied.set()
        if self.over and isinstance(supply, Supply):
            supply.run.release(self.number)

    def settle_with(self, entry: Entry) -> None:
        self.found, self.fetched.entry = True, entry

    def end(self) -> None:
        self.over = True
        self.ready.set()
        if isinstance(self._supply, Supply):
            self._supply.run.release(self.number)
        self._supply = None
        callbacks, self.on_end = self.on_end, []
        for callback in callbacks:
            callback(self)

    def start(self, names: tuple[bytes, ...], joinable: bool, has_leader: bool) -> asyncio.Task[None]:
        self.task = asyncio.get_running_loop().create_task(self.run())
        return self.task

    def outdate(self) -> None:
        """No write changes a slice."""

    def _abandon(self) -> None:
        spool, (start, stop) = self._spool, self.file.span(self.number)
        if spool is None or 2 * spool.size < stop - start:
            self.over = True
            super()._abandon()

    async def run(self) -> None:
        try:
            await self._supplied.wait()
            supply = self._supply
            if isinstance(supply, Supply):
                await self._receive(supply)
        finally:
            self.over = True

    async def _receive(self, supply: Supply) -> None:
        store, query, fetched = self.context.store, self.query, self.fetched
        if (answer := supply.answer) is not None:
            fetched.status, fetched.route, fetched.source = answer.status, answer.route, answer.source
            self.origin_run = None if answer.source else supply.run
        meta = self.file.describe(query.url, self.number)
        size = meta.size or 0
        spool = store.spool(query, meta)
        welcome = spool is not None
        if spool is None or self._wary:
            spool = Spool(SpoolRoom(None, size, size, 0), size, size)
        entry, self._spool, self._began = Entry(meta, spool, "memory"), spool, time.monotonic()
        body = supply.run.read(self.number, self.file.span(self.number))
        await self._download(body, entry, spool, counted=answer is not None)
        if welcome and spool.complete and spool.keepable:
            await self._put(entry)
            self.kept = store.keeps(query, entry)
