"""A member of the cluster: joins the ring's logic and the Station's holdings to a transport and a clock."""

import asyncio
import math
import random
from collections import Counter
from collections.abc import Awaitable, Callable, Collection, Coroutine, Sequence
from typing import Any

from nodes.clock import Jumps
from nodes.peer import PeerError, Transport
from nodes.station.holding.absence import Absence
from nodes.station.holding.copies import Copies
from nodes.station.holding.folder import Folder
from nodes.station.holding.handlers import Answer, Handlers
from nodes.station.holding.home import Home
from nodes.station.holding.replacement import Replacement
from nodes.station.holding.store import ItemStore
from nodes.station.objects import messages as m
from nodes.station.objects.cluster import Cluster
from nodes.station.objects.fetches import Fetches
from nodes.station.pastry.messages import Message, RingMessage
from nodes.station.pastry.ring import TICKS_PER_BEAT, Ring
from nodes.station.pastry.router import Router
from nodes.station.settings import Settings

SETTLING_TICKS = 3 * TICKS_PER_BEAT
RETRY_TICKS = 3 * TICKS_PER_BEAT
AUDITS_PER_ORPHAN_AGE = 120


class Member:
    def __init__(
        self,
        transport: Transport[Message],
        folder: Folder,
        seeds: Sequence[str],
        settings: Settings,
        chance: random.Random,
    ) -> None:
        self.counters: Counter[str] = Counter()
        self.ring = Ring(transport.address, seeds, chance)
        self.joined = asyncio.Event()
        self.store = ItemStore(folder, settings, self.counters)
        routes = self.ring.routes
        router = Router(transport.address, self._call, self, settings.heartbeat, self.counters)
        self.fetches = Fetches(router, self._send, self._awake_s)
        self.cluster = Cluster(router, self.fetches)
        self._transport, self._settings = transport, settings
        self._copies = Copies(self.store, routes, router, transport, settings.copies)
        self._home = Home(self.store, self._copies, self.cluster, transport, settings.chances)
        self._replacement = Replacement(self.store, self._home, self.cluster, routes, settings.orphan_age)
        self._absence = Absence(self.store, routes, router, folder.neighbours())
        self._handlers = Handlers(
            self.store, self._copies, self._home, self._absence, routes, router, settings, chance
        )
        self._chores: dict[str, asyncio.Task[None]] = {}
        self._leaving = False
        self._surroundings: object = None
        self._quiet_ticks = 0  # since the surroundings changed
        self._losses = 0
        self._jumps = Jumps()
        self._last_awake, self._woke_at = self._now(), -math.inf

    def start(self) -> None:
        self.ring.greet(self._absence.neighbours)
        self._chore("ticks", self._tick_forever)

    async def leave(self) -> None:
        """Tell the ring, and hand everything over. Blocks are served until `close`."""
        self._leaving = True
        for chore in self._chores.values():
            chore.cancel()
        self.ring.leave()
        self._flush()
        await self._copies.hand_over()

    def close(self) -> None:
        self._leaving = True
        self.cluster.background.cancel()
        self.store.close()

    # The transport's handler.

    def receive(self, sender: str, message: Message) -> Answer:
        if isinstance(message, RingMessage):
            if not self._leaving:
                self.ring.receive(sender, message)
                self._flush()
        elif isinstance(message, m.Watch | m.Ended):
            return self.fetches.receive(sender, message)
        elif isinstance(message, m.Vacate):
            self._handlers.leases.vacate(message.key, sender)
        elif not self.ring.joined:
            pass  # we would claim every key
        elif isinstance(message, m.Lookup):
            self._notice_sleep()
            if message.avoid and not self._leaving:
                self.ring.check(message.avoid)
                self._flush()
            return self._handlers.lookup(message, self._leaving)
        elif isinstance(message, m.Change):
            return self._handlers.change(message, self._leaving)
        elif isinstance(message, m.Direct) and not (self._leaving and isinstance(message, m.Put | m.Offer)):
            return self._handlers.direct(message)
        return None

    def link_lost(self, peer: str, refused: bool) -> None:
        if refused:
            self.ring.bury(peer)
        elif not self._leaving:
            self.ring.check([peer])
        self._flush()

    # The router's guide.

    def first_hop(self, key: bytes, avoid: Collection[str]) -> str | None:
        if self.ring.address in avoid:
            return next((peer for peer in self.ring.routes.holders(key, 1, avoid)), None)
        return self.ring.address

    def suspects(self) -> list[str]:
        return sorted(self.ring.suspects)

    def failed(self, peer: str) -> None:
        if not self._leaving:
            self.ring.suspect(peer)
            self._flush()

    def answered(self, peer: str) -> None:
        self.ring.routes.learn(peer)

    async def _call(self, peer: str, message: Message, timeout: float) -> Message:
        if peer != self.ring.address:
            return await self._transport.request(peer, message, timeout)
        answer = self.receive(peer, message)
        if isinstance(answer, Awaitable):
            # Shielded: a change must not stop half way because the browser that caused it went away.
            answer = await asyncio.shield(self.cluster.background.start(answer))
        if answer is None:
            raise PeerError("this Station is not in the ring")
        return answer

    def _send(self, peer: str, message: Message) -> None:
        if peer == self.ring.address:
            self.receive(peer, message)
        else:
            self._transport.send(peer, message)

    def _now(self) -> float:
        return asyncio.get_running_loop().time() + self._jumps.suspended_s()

    def _notice_sleep(self) -> None:
        """While we stood still, writes may have gone round us."""
        before, self._last_awake = self._last_awake, self._now()
        if self._last_awake - before > self._settings.heartbeat * 3 / 4:
            self._woke_at = self._last_awake
            self.ring.upheavals += 1
            self._flush()

    def _awake_s(self) -> float:
        self._notice_sleep()
        return self._last_awake - self._woke_at

    def _flush(self) -> None:
        ring = self.ring
        while ring.buried:
            self.counters["peers_lost"] += 1
            self._transport.drop_link(ring.buried.pop())
        outbox, ring.outbox = ring.outbox, []
        for peer, message in outbox:
            self._transport.send(peer, message)
        if ring.joined:
            self.joined.set()
        if not self._leaving:
            self._absence.note_leaves()
        surroundings = (ring.routes.neighbours(self._copies.most), ring.upheavals)
        if surroundings != self._surroundings:
            self._surroundings, self._quiet_ticks, self._home.settled = surroundings, 0, False

    async def _tick_forever(self) -> None:
        interval = self._settings.heartbeat / TICKS_PER_BEAT
        audit_ticks = max(1, round(self._settings.orphan_age / AUDITS_PER_ORPHAN_AGE / interval))
        ticks = 0
        while True:
            ticks += 1
            if self.store.losses != self._losses:  # so that the neighbours offer their copies again
                self._losses = self.store.losses
                self.ring.incarnation += 1
            self._notice_sleep()
            self.ring.tick()
            self._flush()
            self._copies.report_reads()
            if self.ring.joined:
                self._mind_copies()
                if self._home.settled and ticks % audit_ticks == 0:
                    self._chore("audit", self._replacement.audit)
            await asyncio.sleep(interval)

    def _mind_copies(self) -> None:
        self._quiet_ticks += 1
        changed = self._quiet_ticks == 1
        due = changed or (self._copies.incomplete and self._quiet_ticks % RETRY_TICKS == 0)
        if due and not self._chore("rebalance", self._rebalance) and changed:
            self._quiet_ticks = 0  # the pass under way began before the change
        if self._quiet_ticks == SETTLING_TICKS:  # by now a neighbour may know that it missed nothing
            self._chore("ask around", self._absence.ask_around)
        self._home.settled = self._quiet_ticks > SETTLING_TICKS

    async def _rebalance(self) -> None:
        await self._absence.ask_around()  # first, or headers would be handed on as needing revalidation
        await self._copies.rebalance()

    def _chore(self, name: str, work: Callable[[], Coroutine[Any, Any, None]]) -> bool:
        """Start `work`, unless its last run is still going."""
        if name in self._chores and not self._chores[name].done():
            return False
        self._chores[name] = self.cluster.background.start(work())
        return True
