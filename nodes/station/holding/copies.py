"""Keeping each item on the Stations nearest to its key: replication, repair after a loss, and hand-over."""

import asyncio
from collections import defaultdict
from collections.abc import Collection, Sequence

from nodes.peer import PeerError, Transport
from nodes.station.holding.lru import Kind, Label, label_of
from nodes.station.holding.store import ItemStore
from nodes.station.objects import messages as m
from nodes.station.objects.model import Item
from nodes.station.pastry.messages import Message
from nodes.station.pastry.router import Router
from nodes.station.pastry.routes import Routes
from nodes.station.settings import EXTRA_COPIES
from nodes.tasks import for_each

OFFER_SIZE = 2000
HAND_OVER_TRIES = 3


class Copies:
    def __init__(
        self, store: ItemStore, routes: Routes, router: Router, transport: Transport[Message], copies: int
    ) -> None:
        self.most = copies + EXTRA_COPIES
        self.incomplete = False  # some copy is known to be missing or misplaced
        self._store, self._routes, self._router, self._transport = store, routes, router, transport
        self._copies = copies
        self._read: dict[str, set[bytes]] = defaultdict(set)

    def count(self, label: Label) -> int:
        return self._copies if label.is_data else self.most

    def others(self, key: bytes, count: int, avoid: Collection[str] = ()) -> list[str]:
        return [peer for peer in self._routes.holders(key, count, avoid) if peer != self._routes.address]

    async def store(self, key: bytes, item: Item, avoid: Collection[str]) -> bool:
        """Store here, at the key's home, and on the other holders. True if any of them has it."""
        others = self.others(key, self.count(label_of(item)), avoid)
        stored = await asyncio.gather(self._store.put(key, item), *(self._put(p, key, item) for p in others))
        self.incomplete |= bool(avoid) or not all(stored[1:])
        return any(stored)

    def release(self, key: bytes, avoid: Collection[str]) -> None:
        slot = self._store.lru.slots.get(key)
        self._store.release(key)
        for peer in self.others(key, self.count(slot.label) if slot else self.most, avoid):
            self._transport.send(peer, m.Release(key))

    def note_read(self, key: bytes, item: Item) -> None:
        """Spare copies are never read, so without this they would be evicted however popular."""
        if (count := self.count(label_of(item))) > 1:
            for peer in self.others(key, count):
                self._read[peer].add(key)

    def report_reads(self) -> None:
        for peer, keys in self._read.items():
            self._transport.send(peer, m.Touch(list(keys)))
        self._read.clear()

    async def hand_over(self) -> None:
        """Before leaving. There is no later chance, so go round those that are gone, leaving or full."""
        avoid = [self._routes.address]
        for _ in range(HAND_OVER_TRIES):
            if not (refusing := await self.rebalance(avoid)):
                return
            avoid = [*avoid, *refusing]

    async def rebalance(self, avoid: Sequence[str] = ()) -> list[str]:
        """Offer each item to the Stations that should hold it, and give up those that we should not.

        Returns the Stations that did not take all. With our own address in `avoid`, we are leaving.
        """
        self.incomplete = False
        lru, address = self._store.lru, self._routes.address
        offers: dict[str, list[tuple[bytes, int]]] = defaultdict(list)
        not_ours: set[bytes] = set()
        leaving = address in avoid

        async def plan(key: bytes) -> None:
            if (slot := lru.slots.get(key)) is None or slot.kind is Kind.RELEASED:
                return
            count = self.count(slot.label)
            holders = self._routes.holders(key, count)
            if address not in holders:  # then our leaf set may not reach far enough to tell who is
                answer = (await self._router.route(m.Find(key=key, avoid=list(avoid)))).answer
                holders = answer.peers[:count] if isinstance(answer, m.Nearby) else []
            elif leaving:
                holders = self._routes.holders(key, count, avoid)
            if holders and address not in holders:
                not_ours.add(key)
            for peer in holders:
                if peer != address:
                    offers[peer].append((key, slot.label.revision))

        complete = await for_each(list(lru.slots), plan)
        lacking = await asyncio.gather(*(self._deliver(*offer) for offer in offers.items()))
        undelivered = set().union(*lacking)
        for key in () if leaving else not_ours - undelivered:
            if address not in self._routes.holders(
                key, self.count(s.label) if (s := lru.slots.get(key)) else 0
            ):
                self._store.release(key)
        self.incomplete |= bool(undelivered) or not complete
        return [peer for peer, keys in zip(offers, lacking, strict=True) if keys]

    async def _deliver(self, peer: str, offered: list[tuple[bytes, int]]) -> set[bytes]:
        """The keys that `peer` may still lack."""
        lacking = {key for key, _ in offered}

        async def send(key: bytes) -> None:
            if peer in silent:
                raise PeerError(peer)
            if item := await self._store.get(key, use=False):
                if (answer := await self._router.ask(peer, m.Put(key, item))) is None:
                    silent.add(peer)
                if answer != m.Done(True):
                    raise PeerError(peer)
                self._router.counters["items_handed_over"] += 1
            lacking.discard(key)

        silent: set[str] = set()
        for at in range(0, len(offered), OFFER_SIZE):
            batch = offered[at : at + OFFER_SIZE]
            if not isinstance(wanted := await self._router.ask(peer, m.Offer(batch)), m.Keys):
                break
            lacking -= {key for key, _ in batch}.difference(wanted.keys)
            await for_each(wanted.keys, send, at_once=4)
        return lacking

    async def _put(self, peer: str, key: bytes, item: Item) -> bool:
        return await self._router.ask(peer, m.Put(key, item)) == m.Done(True)
