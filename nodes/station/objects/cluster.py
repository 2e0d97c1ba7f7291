"""Single operations on the cluster, from a Station or from the proxy."""

import contextlib
from collections.abc import Iterable
from typing import NamedTuple

from msgspec.structs import replace

from nodes.peer import PeerError
from nodes.station.objects import messages as m
from nodes.station.objects.fetches import Fetches
from nodes.station.objects.model import Block, Header, Pointer
from nodes.station.pastry.keys import sha1
from nodes.station.pastry.router import Arrival, Router
from nodes.tasks import Background, for_each

CHANGE_TIMEOUTS = 8  # a home may have a queue for the object, and asks others in turn
LIGHT = 32 * 1024  # cheaper to carry along every hop than to find the home first
SALT_TRIES = 16  # in a small ring, many keys lead back to the Station that is full


class NoRoom(PeerError):
    """The disks of a block's holders are full."""


class TooLarge(PeerError):
    """The object would push itself out of the cluster."""


class Located(NamedTuple):
    found: m.Found
    home: str


class Site(NamedTuple):
    pointer: Pointer
    home: str | None
    largest_object: int


class Cluster:
    def __init__(self, router: Router, fetches: Fetches | None = None) -> None:
        self.fetches = fetches  # the proxy takes no leases
        self.router, self.counters = router, router.counters
        self.background = Background()

    async def header(self, key: bytes, use: bool = True) -> Header | None:
        """None if the cluster has no such object; PeerError if it cannot tell."""
        return (await self.look_up(key, use)).header

    async def look_up(self, key: bytes, use: bool = True) -> m.Found:
        return (await self.locate(key, use)).found

    async def locate(self, key: bytes, use: bool = True) -> Located:
        answer, home, _ = await self.router.route(m.GetHeader(use, key=key))
        if not isinstance(answer, m.Found) or (answer.header and answer.header.key != key):
            raise PeerError(f"{home} did not answer the lookup")
        return Located(answer, home)

    async def change(self, request: m.Change) -> bool:
        """Whether the object's home accepted it."""
        if isinstance(request, m.Commit) and (body := request.header.body) is not None and len(body) < LIGHT:
            arrival = await self.router.route(request)
        else:
            arrival = await self._at_home(request)
        if not isinstance(arrival.answer, m.Done):
            raise PeerError(f"{arrival.peer} did not take the change")
        return arrival.answer.accepted

    async def drop(self, url: bytes, version: bytes) -> None:
        await self.change(m.Drop(version, key=sha1(url)))

    async def invalidate(self, key: bytes, before: int | None = None, spares: int | None = None) -> int:
        """The stamp of the tombstone that the home has left."""
        arrival = await self._at_home(m.Invalidate(before, spares, key=key))
        if not isinstance(arrival.answer, m.Floor):
            raise PeerError(f"{arrival.peer} did not take the invalidation")
        return arrival.answer.stamp

    async def _at_home(self, request: m.Change) -> Arrival:
        """Found first, so that a silent Station on the way costs one time-out, and not the home's many."""
        found = await self.router.route(m.Find(key=request.key))
        patience = self.router.timeout * CHANGE_TIMEOUTS
        return await self.router.route(replace(request, avoid=found.avoid), found.peer, patience)

    async def block(self, pointer: Pointer) -> Block | None:
        """The block, verified, from its home or else from a neighbour of that."""
        try:
            answer, asked, avoid = await self.router.route(m.GetBlock(key=pointer.key))
            if block := self._verified(answer, pointer):
                return block
            if not isinstance(answer, m.Nearby):
                answer = (await self.router.route(m.Find(key=pointer.key, avoid=avoid))).answer
        except PeerError:
            return None
        for peer in answer.peers if isinstance(answer, m.Nearby) else ():
            if peer != asked and (
                block := self._verified(await self.router.ask(peer, m.Fetch(pointer.key)), pointer)
            ):
                return block
        return None

    async def site(self, block: Block, salt: bytes = b"") -> Site:
        digest = block.digest()
        key = sha1(digest + salt) if salt else digest
        spot = (await self.router.route(m.Place(sha1(block.url), block.position.level == 0, key=key))).answer
        if not isinstance(spot, m.Spot):
            raise PeerError("no place for the block")
        return Site(Pointer(spot.key, digest), spot.home, spot.largest_object)

    async def store_at(self, key: bytes, block: Block, home: str | None = None) -> None:
        # Twice the usual patience: the home waits for the other copies.
        arrival = await self.router.route(m.Store(block, key=key), home, 2 * self.router.timeout)
        if arrival.answer != m.Done(True):
            raise NoRoom(f"{arrival.peer} could not store the block")

    async def store(self, block: Block, object_size: int = 0) -> Pointer:
        """Under a salted key, if there is no room at its own."""
        for salt in (b"", *(b"full %d" % attempt for attempt in range(SALT_TRIES))):
            site = await self.site(block, salt)
            if object_size > site.largest_object:
                raise TooLarge(f"the cluster takes objects of up to {site.largest_object} bytes")
            with contextlib.suppress(NoRoom):
                await self.store_at(site.pointer.key, block, site.home)
                return site.pointer
        raise NoRoom("no Station has room for the block")

    def discard(self, pointers: Iterable[Pointer]) -> None:
        if keys := [pointer.key for pointer in pointers]:
            self.background.start(for_each(keys, lambda key: self.router.route(m.Discard(key=key))))

    def _verified(self, answer: object, pointer: Pointer) -> Block | None:
        if not isinstance(answer, m.Here):
            return None
        if isinstance(answer.item, Block) and answer.item.digest() == pointer.digest:
            return answer.item
        self.counters["blocks_corrupt"] += 1
        return None
