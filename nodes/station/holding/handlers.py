"""A Station's answers to requests about what it holds."""

import asyncio
import random
from collections.abc import Awaitable

from nodes.station.holding.absence import Absence
from nodes.station.holding.copies import Copies
from nodes.station.holding.home import Home
from nodes.station.holding.leases import Leases
from nodes.station.holding.lru import Kind
from nodes.station.holding.placement import Arc, candidate_arcs, key_beside, largest_object
from nodes.station.holding.store import ItemStore
from nodes.station.objects import messages as m
from nodes.station.objects.model import Block, Header
from nodes.station.pastry.messages import Message, Next
from nodes.station.pastry.router import Router
from nodes.station.pastry.routes import SIDE, Routes
from nodes.station.settings import Settings

SURVEY_PAGE = 50_000  # keys; all those of a large disk would not fit in one message

Answer = Message | Awaitable[Message | None] | None


class Handlers:
    def __init__(
        self,
        store: ItemStore,
        copies: Copies,
        home: Home,
        absence: Absence,
        routes: Routes,
        router: Router,
        settings: Settings,
        chance: random.Random,
    ) -> None:
        self._store, self._copies, self._home, self._absence = store, copies, home, absence
        self._routes, self._router, self._settings, self._chance = routes, router, settings, chance
        self.leases = Leases(store)

    def lookup(self, request: m.Lookup, leaving: bool) -> Answer:
        key, address = request.key, self._routes.address
        if isinstance(request, m.GetBlock) and self._store.has(key):
            return self._serve(key, request.avoid)
        peer = self._routes.next_hop(key, request.avoid)
        if peer != address:
            return Next(peer)
        if leaving:
            return None
        match request:
            case m.Find() | m.GetBlock():
                return self._nearby(key, request.avoid)
            case m.GetHeader():
                return self._serve_header(request)
            case m.Acquire():
                return self.leases.acquire(request)
            case m.Place():
                return self._place(request)
            case m.Store():
                return self._store_block(request)
            case m.Discard():
                self._copies.release(key, request.avoid)
                return m.Done()

    def change(self, request: m.Change, leaving: bool) -> Answer:
        peer = self._routes.next_hop(request.key, request.avoid)
        if peer != self._routes.address:
            return Next(peer)
        return None if leaving else self._home.apply(request)

    def direct(self, request: m.Direct) -> Answer:
        lru = self._store.lru
        match request:
            case m.Fetch():
                return self._serve(request.key, []) if self._store.has(request.key) else m.Done(False)
            case m.FloorQuery():
                return m.Floor(self._store.floor(request.key))
            case m.Witness():
                return m.Done(self._absence.accounted_for)
            case m.Put():
                self._copies.incomplete |= not self._is_holder(request.key)
                return self._put(request)
            case m.Release():
                self._store.release(request.key)
            case m.Touch():
                for key in request.keys:
                    lru.touch(key, asyncio.get_running_loop().time())
            case m.Offer():
                return m.Keys([key for key, revision in request.held if self._store.wants(key, revision)])
            case m.LoadQuery():
                return m.Load(lru.wanted, lru.quota)
            case m.Survey():
                return self._survey(request)
        return None

    def _survey(self, request: m.Survey) -> m.Keys:
        held = (key for kind in (Kind.HEADER, Kind.SMALL) for key, _ in self._store.lru.of_kind(kind))
        keys = sorted(key for key in held if key > (request.after or b""))
        successor = next((peer for peer in self._routes.leaves if peer not in request.avoid), None)
        return m.Keys(keys[:SURVEY_PAGE], successor, more=len(keys) > SURVEY_PAGE)

    def _is_holder(self, key: bytes) -> bool:
        return self._routes.address in self._routes.holders(key, self._copies.most)

    def _nearby(self, key: bytes, avoid: list[str]) -> m.Nearby:
        # Just after several joins, a block may still be on a Station that is now far down the line.
        return m.Nearby(self._routes.holders(key, self._copies.most if self._home.settled else SIDE, avoid))

    async def _store_block(self, request: m.Store) -> m.Done:
        return m.Done(await self._copies.store(request.key, request.block, request.avoid))

    async def _put(self, request: m.Put) -> m.Done:
        return m.Done(await self._store.put(request.key, request.item))

    async def _serve(self, key: bytes, avoid: list[str]) -> Message:
        item = await self._store.get(key)
        if item is None:
            return self._nearby(key, avoid)
        if isinstance(item, Block):
            self._note_served(key, item)
        return m.Here(item)

    async def _serve_header(self, request: m.GetHeader) -> m.Found:
        if request.key in self._store.to_revalidate and not self._home.settled:
            await self._absence.ask_around()
        header = await self._home.current(request.key, request.avoid, request.use)
        if header and request.use:
            self._note_served(request.key, header)
        return m.Found(header, self._home.new_stamp(request.key), self._store.floor(request.key))

    def _note_served(self, key: bytes, item: Block | Header) -> None:
        self._copies.note_read(key, item)
        data = (item.data if item.position.level == 0 else None) if isinstance(item, Block) else item.body
        if data is not None:
            self._router.counters.update(served=1, served_bytes=len(data))

    async def _place(self, request: m.Place) -> m.Spot:
        settings, routes = self._settings, self._routes
        largest = largest_object(routes, settings)
        if settings.placement == "home":
            return m.Spot(key_beside(request.object_key, request.key), None, largest)
        even = settings.placement == "even" and request.is_data
        arcs = candidate_arcs(routes, settings.copies, self._chance) if even else []
        if not (arcs := [arc for arc in arcs if not set(arc.holders).intersection(request.avoid)]):
            return m.Spot(request.key, routes.address, largest)
        fullness = await asyncio.gather(*map(self._fullness, arcs))
        key = arcs[fullness.index(min(fullness))].key_for(request.key)
        return m.Spot(key, routes.holders(key, 1)[0], largest)

    async def _fullness(self, arc: Arc) -> float:
        patience = self._router.timeout / 4  # our own asker is waiting
        loads = await asyncio.gather(*(self._router.ask(p, m.LoadQuery(), patience) for p in arc.holders))
        return sum(load.used / max(1, load.quota) if isinstance(load, m.Load) else 2 for load in loads)
