"""Joins and removals: the operator's order, the servers' turns at moving, and the clearing up.

Requests go by the old division until every server has had its turn, so a resize costs no hit.
"""

import asyncio
import logging
import time
from functools import partial

from nodes.errors import UsageError, unknown
from nodes.tasks import Background
from nodes.tulip.array.plan import Plan
from nodes.tulip.array.ring import Ring
from nodes.tulip.duplication import Duplicator
from nodes.tulip.gossip import Gossip
from nodes.tulip.messages import Join, Refusal, Remove, Report, Sighting, Status
from nodes.tulip.storage.store import ObjectStore
from nodes.tulip.storage.tables import Item

log = logging.getLogger(__name__)


class Resizer:
    def __init__(self, gossip: Gossip, duplicator: Duplicator, store: ObjectStore) -> None:
        self._gossip, self._members = gossip, gossip.members
        self._duplicator, self._store = duplicator, store
        self._now = asyncio.get_running_loop().time
        self._tasks = Background()
        self._turn: asyncio.Task[None] | None = None
        self._prune_at: float | None = None
        self._began: float | None = None
        self.move_s = 0.0  # how long the latest move took
        self.changed_at = 0.0  # when the division last changed, in seconds since 1970

    def close(self) -> None:
        self._tasks.cancel()

    def obey(self, order: Status | Join | Remove) -> Report | Refusal:
        plan = self._members.plan
        if plan is None:
            return Refusal("that server has not heard from its array yet")
        if not isinstance(order, Status):
            try:
                self._gossip.propose(plan.moving_to(self._target(plan, order)))
            except ValueError as error:
                return Refusal(str(error))
        return Report(self._members.info.scheme, self._members.plan or plan, self.sightings())

    def _target(self, plan: Plan, order: Join | Remove) -> Ring:
        if plan.target is not None:
            raise UsageError("a move is under way; wait until `cachebed tulip status` shows that it is over")
        if not self._gossip.sure():
            raise UsageError("that server is still getting in touch with its array; try again")
        server = self._address_of(order.server)
        if isinstance(order, Remove):
            return plan.ring.without(self._member(plan, order.server))
        if server in plan.ring.servers:
            raise UsageError(f"{order.server} is in the array already")
        if self._members.info_of(server) is None:
            raise UsageError(f"{order.server} is not up")
        after = None if order.after is None else self._member(plan, order.after)
        return plan.ring.joined(server, order.strategy, after)

    def _member(self, plan: Plan, given: str) -> str:
        if (address := self._address_of(given)) not in plan.ring.servers:
            raise UsageError(f"{given} is not in the array")
        return address

    def _address_of(self, given: str) -> str:
        seen = self.sightings()
        matches = [each.address for each in seen if given in (each.address, each.name) and given]
        if len(matches) > 1:
            raise UsageError(f"{len(matches)} servers are called {given!r}; give one's address")
        if not matches:
            known = [word for each in seen for word in (each.name, each.address) if word]
            raise UsageError(f"{unknown('server', given, known)} (a new one must be running, with --array)")
        return matches[0]

    def sightings(self) -> list[Sighting]:
        members, seen = self._members, []
        for address in (members.address, *members.peers):
            known = members.info if address == members.address else members.peers[address].info
            sighting = Sighting(address, "" if known is None else known.name, "down")
            if (info := members.info_of(address)) is not None:
                sighting.state = "catching up" if info.warming else "overloaded" if info.shed else "up"
            seen.append(sighting)
        return seen

    def plan_changed(self, former: Plan | None, plan: Plan) -> None:
        members = self._members
        if former is None or (former.epoch, former.rings) != (plan.epoch, plan.rings):
            if self._turn is not None:
                self._turn.cancel()
            self._turn = None
            if self._began is not None:
                self.move_s = self._now() - self._began
            self._began = None if plan.target is None else self._now()
            log.info("plan %d: %s", plan.epoch, " moving to ".join(" ".join(r.servers) for r in plan.rings))
        if former is not None and former.ring != plan.ring:
            self.changed_at = time.time()
            self.prune_soon()
            if former.target != plan.ring or members.address not in former.moved:  # it went on without us
                for server in members.up - {members.address}:
                    self._duplicator.catch_up(server)

    def prune_soon(self) -> None:
        """Not at once: the others must learn to send their requests elsewhere."""
        self._prune_at = self._now() + self._members.dead_after

    def tick(self) -> None:
        members, plan = self._members, self._members.plan
        if plan is None or not self._gossip.sure():
            return
        if plan.target is None:
            if (
                self._prune_at is not None
                and self._now() > self._prune_at
                and not self._duplicator.catching_up
            ):
                self._prune_at = None
                self._tasks.start(self._prune())
        elif (turn := plan.turn(members.up)) == members.address:
            self._turn = self._turn or self._tasks.start(self._take_turn(plan.ring, plan.target))
        elif turn is None and members.address in plan.ring.servers:
            self._gossip.propose(plan.arrived())

    async def _take_turn(self, ring: Ring, target: Ring) -> None:
        members, sent = self._members, self._duplicator.sent_bytes
        holders, before = members.scheme.holders, sent["move"]

        def is_new_to(server: str, item: Item) -> bool:
            return server in holders(target, item.url) and server not in holders(ring, item.url)

        for server in target.servers if members.scheme.copies > 1 else ():
            if server != members.address and server in members.up:
                await self._duplicator.move(server, partial(is_new_to, server))
        assert members.plan is not None
        self._gossip.propose(members.plan.after_turn(members.address, sent["move"] - before))

    async def _prune(self) -> None:
        """Let go of what others hold now: after a resize, or after standing in for them."""
        members = self._members
        async for item in self._store.walk():
            holders = members.holders(item.url)
            if members.address not in holders and holders <= members.up and self._store.table.holds(item):
                self._store.drop(item)
                self._store.counts["pruned"] += 1
