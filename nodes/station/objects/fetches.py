"""One Station fetches an object for all: the one that has its lease. The others watch it, and wait.

A lease has no term. Those who wait judge its holder, and one of them takes it over if that falls silent.

If the reply cannot be shared, or would take too long, each fetches for itself. Even then only the holder
stores a large object, so that spare copies evict nothing.
"""

import asyncio
import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto

from nodes.peer import PeerError
from nodes.station.objects import messages as m
from nodes.station.pastry.messages import Message
from nodes.station.pastry.router import Router

WAKING_TIMEOUTS = 2
LONGEST_WAIT_S = 60.0
LONGEST_WAIT_FOR_A_SLICE_S = 300.0  # it is read far ahead, and a second fetch would share the same link


class Outcome(Enum):
    OVER = auto()  # what it brought is stored, or could not be
    LOST = auto()  # another Station should fetch in its place
    FUTILE = auto()  # it will not be shared, or not in time


@dataclass
class Hold:
    """A lease that this Station has, or has asked for."""

    progress: Callable[[], m.Progress]
    users: int = 0
    home: str | None = None  # that granted it
    finished: bool = False
    watchers: dict[str, None] = field(default_factory=dict)


class Fetches:
    def __init__(
        self, router: Router, send: Callable[[str, Message], None], awake_s: Callable[[], float]
    ) -> None:
        self._router, self._send, self._awake_s = router, send, awake_s
        self._holds: dict[bytes, Hold] = {}
        self._waits: dict[tuple[str, bytes], list[asyncio.Future[bool]]] = {}

    def receive(self, sender: str, message: m.Watch | m.Ended) -> Message | None:
        if isinstance(message, m.Ended):
            for ended in self._waits.get((sender, message.key), ()):
                if not ended.done():
                    ended.set_result(message.finished)
            return None
        if (hold := self._holds.get(message.key)) is None:
            return m.Done(False)
        hold.watchers[sender] = None
        return hold.progress()

    @contextlib.contextmanager
    def holding(self, key: bytes, progress: Callable[[], m.Progress]) -> Iterator[Hold]:
        """Entered before the lease is asked for, since a watcher may be quicker than the home's answer."""
        hold = self._holds.setdefault(key, Hold(progress))
        hold.users += 1
        try:
            yield hold
        finally:
            hold.users -= 1
            if not hold.users:
                del self._holds[key]
                if hold.home is not None:
                    self._send(hold.home, m.Vacate(key))
                for watcher in hold.watchers:
                    self._send(watcher, m.Ended(key, hold.finished))

    async def pause_if_just_woken(self) -> bool:
        """After a sleep our links are dead for a while, so the cluster seems to lack what it has."""
        if self._awake_s() >= WAKING_TIMEOUTS * self._router.timeout:
            return False
        await asyncio.sleep(self._router.timeout / 4)
        return True

    async def acquire(
        self, key: bytes, found: m.Found, home: str | None, instead_of: str | None
    ) -> str | None:
        """Within `holding`. Who has the lease, or None if `found` is out of date. Raises PeerError."""
        router, seen = self._router, found.header.revision if found.header else 0
        request = m.Acquire(router.address, found.stamp, seen, instead_of, key=key)
        answer, home, _ = await router.route(request, home)
        if not isinstance(answer, m.Lease):
            raise PeerError(f"{home} did not say who has the lease")
        if answer.station == router.address:
            self._holds[key].home = home
        return answer.station

    async def progress(self, station: str, key: bytes) -> m.Progress | None:
        """None if it is not fetching the object, or does not say."""
        if station in self._router.suspects():
            return None
        answer = await self._router.ask(station, m.Watch(key))
        return answer if isinstance(answer, m.Progress) else None

    async def wait(
        self, station: str, key: bytes, until: float, stall_s: float, suits: Callable[[m.Progress], bool]
    ) -> Outcome:
        """Every `stall_s`, the fetch must have moved, at a pace that would end it by `until`."""
        loop = asyncio.get_running_loop()
        ended: asyncio.Future[bool] = loop.create_future()
        waits = self._waits.setdefault((station, key), [])
        waits.append(ended)
        try:
            judged_at, before = loop.time(), None
            while not ended.done() and (progress := await self.progress(station, key)):
                now = loop.time()
                if now >= until or not suits(progress):
                    return Outcome.FUTILE
                if before is None:
                    before = progress
                elif now >= judged_at + stall_s:
                    if outcome := _judge(before, progress, (until - now) / (now - judged_at)):
                        return outcome
                    judged_at, before = now, progress
                await asyncio.wait([ended], timeout=min(self._router.timeout, stall_s, until - now))
            return Outcome.OVER if ended.done() and ended.result() else Outcome.LOST
        finally:
            waits.remove(ended)
            if not waits:
                del self._waits[station, key]


def _judge(before: m.Progress, after: m.Progress, periods_left: float) -> Outcome | None:
    if after.of_the_file != before.of_the_file:
        return None
    if after.received is None:
        return Outcome.LOST if after.prompt else Outcome.FUTILE
    if after.received == after.size or before.received is None:
        return None  # it is being stored, or has only begun
    if (moved := after.received - before.received) <= 0:
        return Outcome.LOST
    return Outcome.FUTILE if (after.size or 0) - after.received > moved * periods_left else None
