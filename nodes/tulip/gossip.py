"""Heartbeats. They carry each server's state, the plan, and the purge log."""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from typing import Protocol

from nodes.peer import PeerError, Transport
from nodes.tasks import Background
from nodes.tulip.array.membership import Membership
from nodes.tulip.array.plan import Plan
from nodes.tulip.messages import Beat, Message

log = logging.getLogger(__name__)


class Listener(Protocol):
    def apply_drops(self, beat: Beat) -> None: ...

    def came_back(self, address: str) -> None: ...

    def fell_away(self, address: str) -> None: ...

    def plan_changed(self, former: Plan | None, plan: Plan) -> None: ...


class Gossip:
    def __init__(self, members: Membership, transport: Transport[Message], listener: Listener) -> None:
        self.members, self._transport, self._listener = members, transport, listener
        self._now: Callable[[], float] = asyncio.get_running_loop().time
        self._nudges: dict[str, asyncio.Event] = {}
        self._news = asyncio.Event()
        self._tasks = Background()
        self._complaints: set[str] = set()

    def close(self) -> None:
        self._tasks.cancel()

    def tick(self) -> None:
        for address in self.members.tick(self._now()):
            self._give_up(address, "is silent")
        self._keep_in_touch_with_all()
        self._wake_waiters()

    def nudge(self) -> None:
        """Send the next heartbeats now."""
        for nudge in self._nudges.values():
            nudge.set()

    def propose(self, plan: Plan) -> None:
        former = self.members.plan
        self.members.adopt(plan, self._now())
        self._notice_plan(former)

    async def until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            await self._news.wait()

    def sure(self) -> bool:
        return self.members.sure(self._now())

    async def spread_drops(self) -> None:
        """Wait until every server that is up has read the purge log as it stands, or for as long as a
        silent one takes to be given up."""
        head, peers = self.members.drops.head, self.members.peers

        def spread() -> bool:
            return self.sure() and all(peer.applied >= head for peer in peers.values() if peer.up)

        if not spread():
            self.nudge()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(self.members.dead_after + 2 * self.members.interval):
                    await self.until(spread)

    def receive(self, sender: str, beat: Beat) -> Beat | None:
        return self.members.beat_for(sender) if self._absorb(sender, beat) else None

    def link_lost(self, address: str, refused: bool) -> None:
        """A broken connection is tried again at once. If that is refused, the process is gone."""
        peer = self.members.peers.get(address)
        if peer is not None and refused:
            if self.members.lose(address):
                self._give_up(address, "refuses connections")
            self._wake_waiters()
        elif peer is not None and peer.up and address in self._nudges:
            self._nudges[address].set()

    def _absorb(self, sender: str, beat: Beat) -> bool:
        members = self.members
        if not members.admits(sender):
            return False
        if beat.info.scheme != members.info.scheme:
            self._complain(f"ignoring {sender}: it routes by {beat.info.scheme}, we by {members.info.scheme}")
            return False
        former = members.plan
        if former and beat.plan and former.epoch == beat.plan.epoch == 0 and former.ring != beat.plan.ring:
            self._complain(f"{sender} was given another --array; all servers will settle on one of the lists")
        self._listener.apply_drops(beat)
        if members.hear(sender, beat, self._now()):
            log.info("%s (%s) is up", beat.info.name, sender)
            self._listener.came_back(sender)
        self._notice_plan(former)
        self._keep_in_touch_with_all()
        self._wake_waiters()
        return True

    def _notice_plan(self, former: Plan | None) -> None:
        if (plan := self.members.plan) is not None and plan != former:
            self._listener.plan_changed(former, plan)
            self.nudge()

    def _complain(self, text: str) -> None:
        if text not in self._complaints and len(self._complaints) < 1000:
            self._complaints.add(text)
            log.warning("%s", text)

    def _give_up(self, address: str, why: str) -> None:
        log.warning("%s %s; taking it to be down", address, why)
        self._listener.fell_away(address)

    def _wake_waiters(self) -> None:
        self._news.set()
        self._news.clear()

    def _keep_in_touch_with_all(self) -> None:
        for address in self.members.peers:
            if address not in self._nudges:
                self._nudges[address] = asyncio.Event()
                self._tasks.start(self._keep_in_touch(address))

    async def _keep_in_touch(self, address: str) -> None:
        nudge = self._nudges[address]
        while address in self.members.peers:
            nudge.clear()
            if not await self._exchange(address):
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(self.members.interval):
                        await nudge.wait()
        del self._nudges[address]

    async def _exchange(self, address: str) -> bool:
        """Whether there is more to say at once."""
        members, asked_at = self.members, self._now()
        try:
            answer = await self._transport.request(address, members.beat_for(address), members.dead_after)
        except PeerError:
            if address not in members.up:
                self._transport.drop_link(address)
            return False
        if not isinstance(answer, Beat) or not self._absorb(address, answer):
            return False
        members.answered(address, answer, asked_at, self._now())
        self._wake_waiters()
        return not members.in_step(address)
