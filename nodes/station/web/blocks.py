"""A large object's body, as the front end reads it."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import aclosing

from nodes.proxy.backend import Upstream
from nodes.station.objects.cluster import Cluster
from nodes.station.objects.model import Header
from nodes.station.objects.reader import DISORDER, Changed, Reader
from nodes.station.web.read_ahead import read_ahead
from nodes.station.web.refetch import Refetcher, strong_validator
from nodes.store.base import Query
from nodes.store.entry import Entry, Unreadable
from nodes.store.spool import Spool, SpoolRoom

BETWEEN_PARTS_S = 1.0


class Blocks:
    def __init__(
        self,
        cluster: Cluster,
        header: Header,
        upstream: Upstream,
        query: Query,
        described: Entry,
        room: SpoolRoom,
        offset: int | None,
    ) -> None:
        self._offset = offset  # in its file, if it is a slice
        self._cluster, self._header, self._upstream = cluster, header, upstream
        self._query, self._described, self._room = query, described, room
        # Each part of a reply with several ranges is a read of its own, and goes on with the same download.
        self._resting: dict[Refetcher, asyncio.TimerHandle] = {}

    async def read(self, start: int, stop: int | None) -> AsyncGenerator[bytes, None]:
        header, origin = self._header, self._refetcher()
        has_validator = self._offset is None and strong_validator(self._described.fields) is not None
        reader = Reader(self._cluster, header, origin.fetch, has_validator)
        stop = header.size if stop is None else stop
        try:
            async with aclosing(read_ahead(reader.read(start, stop), stop - start, self._room)) as pieces:
                async for piece in pieces:
                    yield piece
        finally:
            self._resting[origin] = asyncio.get_running_loop().call_later(BETWEEN_PARTS_S, origin.close)

    def _refetcher(self) -> Refetcher:
        if not self._resting:
            return Refetcher(
                self._upstream, self._query, self._described, DISORDER * self._header.block_size, self._offset
            )
        origin, closing = self._resting.popitem()
        closing.cancel()
        return origin


class IntactBlocks:
    """Without repair. Nothing is sent before every block is in, so that a loss can still become a miss."""

    def __init__(self, cluster: Cluster, header: Header, room: SpoolRoom) -> None:
        self._cluster, self._header, self._room = cluster, header, room

    async def read(self, start: int, stop: int | None) -> AsyncGenerator[bytes, None]:
        stop = self._header.size if stop is None else stop
        spool = Spool(self._room, stop - start, stop - start)
        if not await spool.fill(Reader(self._cluster, self._header, _give_up).read(start, stop)):
            raise Unreadable("a block is lost, or there is no room to gather them all")
        async with aclosing(spool.read(0, None)) as pieces:
            async for piece in pieces:
                yield piece


async def _give_up(start: int, stop: int) -> tuple[bytes, bool]:
    raise Changed("a block is lost, and repair is off")
