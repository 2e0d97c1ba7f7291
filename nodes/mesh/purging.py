"""A write drops its document from every proxy, and is answered only when they have done so.

Writes travel in the neighbours' streams of updates, over every link, and a proxy confirms one when those
it told have confirmed. A stream that starts anew begins with the writes that its sender remembers. So on
each link a write is ahead of any query whose sender knew of it, and no proxy borrows what it has purged.
"""

from collections.abc import Callable
from functools import partial
from random import Random
from typing import NamedTuple

from nodes.mesh.host import MAX_DEADLINE_S, Config, Host
from nodes.mesh.messages import MAX_CLOCK, MAX_WRITES, Purged, Update, Write
from nodes.mesh.neighbours import HEARTBEAT_S, SILENCE_S, Neighbours
from nodes.mesh.recent import Recent

CATCH_UP_S = 4.0  # the longest that a proxy which may have missed a write holds its hits back
_KEPT = 2 * MAX_WRITES  # more than are told, so that what a neighbour tells is not taken for news
_PAUSE_S = SILENCE_S - HEARTBEAT_S  # after which our neighbours may have given us up


class _Wave(NamedTuple):
    owing: dict[str, int | None]  # who has yet to confirm, with the stream that told them; None for ourselves
    ends_at: float
    done: Callable[[], None]


class Purging:
    def __init__(self, config: Config, host: Host, random: Random, neighbours: Neighbours) -> None:
        self.known: dict[int, Write] = {}
        self._clock = 0
        self._config, self._host, self._random, self._neighbours = config, host, random, neighbours
        self._waves: dict[int, _Wave] = {}
        self._purged_at: Recent[float] = Recent(MAX_DEADLINE_S, 50_000)
        self._ticked_at = self._woke_at = self._behind_until = 0.0
        self._was_away = False  # as against new to the mesh
        self._last_up: list[str] = []  # the neighbours at the last tick
        self._awaited: set[str] = set()  # those from before a pause, until they have told us what they know
        neighbours.history = self._history
        neighbours.behind = lambda: self._was_away and self.behind

    def start(self, remembered: list[Write] | None) -> None:
        """`remembered` is None unless this proxy has been in a mesh before."""
        self._remember(remembered or [])
        self._ticked_at, self._was_away = self._host.now(), remembered is not None
        if remembered is not None or self._config.neighbours or self._config.seeds:
            self._wake(self._ticked_at)

    @property
    def behind(self) -> bool:
        """Just started or resumed, and not yet told what was written meanwhile."""
        now = self._host.now()
        return now < self._behind_until or now > self._ticked_at + _PAUSE_S

    def missed_nothing_since(self, moment: float) -> bool:
        return not self.behind or self._woke_at <= moment <= self._host.now() <= self._ticked_at + _PAUSE_S

    def purged_since(self, key: int, moment: float) -> bool:
        return (self._purged_at.get(key) or -1.0) >= moment

    def write(self, key: int, done: Callable[[], None]) -> None:
        """Calls `done` once: when all have confirmed or are lost, or at the deadline."""
        self._spread([Write(self._random.getrandbits(63), min(self._clock + 1, MAX_CLOCK), key)], None, done)

    def receive_update(self, sender: str, update: Update) -> None:
        if update.writes:
            confirm = (
                partial(self._host.send, sender, Purged(update.writes[0].id)) if update.confirm else None
            )
            if news := list(filter(self._is_news, update.writes)):
                self._spread(news, sender, confirm)
            elif confirm:
                confirm()
        # Such an echo was sent since we woke, and by one who counts us as up.
        if self.behind and update.echo is not None and update.echo >= self._woke_at and not update.behind:
            self._heard_from(sender)

    def _heard_from(self, sender: str) -> None:
        self._awaited.discard(sender)
        if not self._awaited:
            # The purges that it told of may still be waiting for their turn.
            self._host.purge([], False, partial(self._caught_up, self._woke_at))

    def _caught_up(self, woke_at: float) -> None:
        if woke_at == self._woke_at:
            self._behind_until = 0.0

    def confirmed(self, by: str, number: int) -> None:
        if wave := self._waves.get(number):
            wave.owing.pop(by, None)
            if not wave.owing:
                self._waves.pop(number).done()

    def tick(self, now: float) -> None:
        if now > self._ticked_at + _PAUSE_S:
            # Any one of them may have been the only way by which a write could reach us.
            unheard = self._awaited if self._ticked_at < self._behind_until else set()
            self._awaited = {*unheard, *self._last_up}
            if self._awaited or self._neighbours.table:
                self._was_away = True
                self._wake(now)
        self._ticked_at, self._last_up = now, list(self._neighbours.up)
        self._purged_at.age(now)
        streams = {address: each.stream for address, each in self._neighbours.up.items()}
        for number, wave in list(self._waves.items()):
            for address, stream in list(wave.owing.items()):
                if now >= wave.ends_at or streams.get(address) != stream:
                    self.confirmed(address, number)

    def _wake(self, now: float) -> None:
        self._woke_at, self._behind_until = now, now + CATCH_UP_S

    def _spread(self, writes: list[Write], sender: str | None, done: Callable[[], None] | None) -> None:
        now, number, me = self._host.now(), writes[0].id, self._config.address
        self._remember(writes)
        for write in writes:
            if write.key is not None:
                self._purged_at.put(write.key, now)
        others = [each for each in self._neighbours.up.values() if each.address != sender]
        for neighbour in others:
            self._neighbours.tell(neighbour, writes, confirm=done is not None)
        if done is not None:
            owing = {me: None, **{each.address: each.stream for each in others}}
            self._waves[number] = _Wave(owing, now + MAX_DEADLINE_S, done)
        self._host.purge(writes, sender is None, partial(self.confirmed, me, number))

    def _remember(self, writes: list[Write]) -> None:
        for write in writes:
            self.known[write.id], self._clock = write, max(self._clock, write.clock)
        if len(self.known) > _KEPT + MAX_WRITES:
            self.known = {write.id: write for write in self._latest(_KEPT)}

    def _latest(self, count: int) -> list[Write]:
        return sorted(self.known.values(), key=lambda write: write.clock)[-count:]

    def _history(self) -> list[Write]:
        """Whoever does not know the oldest that we tell may have missed any before it, too."""
        writes = self._latest(MAX_WRITES)
        if len(self.known) > MAX_WRITES:
            writes[0] = Write(writes[0].id, writes[0].clock, None)
        return writes

    def _is_news(self, write: Write) -> bool:
        """A proxy that was long away must not empty our cache with a write that we have merely forgotten."""
        if write.id in self.known:
            return False
        return write.key is not None or len(self.known) < _KEPT or self._latest(_KEPT)[0].clock < write.clock
