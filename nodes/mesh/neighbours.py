"""The neighbour table: who they are, whether they answer, how far they are, and the updates they get.

Two proxies are neighbours while each sends the other a stream of updates. An empty update is a heartbeat.
A gap in the numbers restarts the stream with the whole table, so no loss leaves a wrong link behind.
"""

from collections import deque
from collections.abc import Callable
from random import Random

from nodes.mesh.cache_lines import CacheLines
from nodes.mesh.graph import Graph
from nodes.mesh.host import Config, Host
from nodes.mesh.messages import (
    MAX_ADVERTS,
    MAX_DEGREE,
    MAX_SECONDS,
    Advert,
    Announcement,
    Detach,
    Resync,
    Update,
    Write,
)

HEARTBEAT_S = 1.0
SILENCE_S = 3.0  # beyond what the distance explains
_FIRST_CONTACT_S = 9.0
_ROUND_TRIPS_KEPT = 8


class Neighbour:
    def __init__(self, address: str, pinned: bool, now: float) -> None:
        self.address = address
        self.pinned = pinned
        self.rtt = 0.0  # the least of the last few, since queues and handshakes only add
        self.round_trips: deque[float] = deque(maxlen=_ROUND_TRIPS_KEPT)
        self.heard_at = now
        self.peers: list[str] = []  # its own neighbours
        # Its stream to us.
        self.expected: tuple[int, int] | None = None
        self.stamp_offset: float | None = None
        # Ours to it.
        self.stream = self.number = 0
        self.sent_at = -HEARTBEAT_S
        self.untold: list[int] | None = None  # keys it has yet to hear of; None before the list is made


class Neighbours:
    def __init__(self, config: Config, host: Host, random: Random, lines: CacheLines, graph: Graph) -> None:
        self.table: dict[str, Neighbour] = {}
        self.up: dict[str, Neighbour] = {}
        self.on_change: Callable[[str, bool], None] = lambda address, up: None
        # Told of a neighbour that we chose, or that chose us, when it has gone; True if it said so.
        self.on_loss: Callable[[Neighbour, bool], None] = lambda neighbour, told: None
        self.history: Callable[[], list[Write]] = list  # what a stream must tell before anything else
        self.behind: Callable[[], bool] = bool
        self._config, self._host, self._random = config, host, random
        self._lines, self._graph = lines, graph
        for address in config.neighbours:
            self.attach(address, pinned=True)

    @property
    def full(self) -> bool:
        return len(self.table) >= min(MAX_DEGREE, len(self._config.neighbours) + 2 * self._config.degree)

    def attach(self, address: str, pinned: bool = False) -> None:
        if address not in self.table and address != self._config.address and (pinned or not self.full):
            self.table[address] = Neighbour(address, pinned, self._host.now())
            self._restart_stream(self.table[address])

    def lose(self, address: str, told: bool = False, repair: bool = True) -> None:
        if (neighbour := self.table.get(address)) is None:
            return
        was_up = self.up.pop(address, None) is not None
        if was_up:
            self._lines.forget(address)
            self._graph.set_neighbours(self.up)
            self.on_change(address, False)
        neighbour.expected = neighbour.stamp_offset = None
        neighbour.heard_at = self._host.now()
        self._restart_stream(neighbour)
        if not neighbour.pinned:
            del self.table[address]
            if was_up and repair:
                self.on_loss(neighbour, told)

    def receive_update(self, sender: str, update: Update) -> bool:
        """False if it is out of turn."""
        if update.number == 0:
            self.attach(sender)
        neighbour = self.table.get(sender)
        if neighbour is None:
            self._host.send(sender, Detach() if self.full else Resync(update.stream))
            return False
        was_up = sender in self.up
        if update.number == 0:
            self._lines.forget(sender)
            if not was_up:
                self.up[sender] = neighbour
                self._graph.set_neighbours(self.up)
                self.on_change(sender, True)
        elif (update.stream, update.number) != neighbour.expected:
            self._host.send(sender, Resync(update.stream))
            return False
        neighbour.expected = (update.stream, update.number + 1)
        self._time(neighbour, update)
        self._lines.learn(sender, update.adverts)
        self._lines.unlearn(sender, update.withdrawn)
        for announcement in update.announcements:
            self._graph.learn(announcement)
            if announcement.node == sender:
                neighbour.peers = announcement.neighbours
        if not was_up:
            self.tell(neighbour, self.history())
        return True

    def receive_resync(self, sender: str, resync: Resync) -> None:
        if (neighbour := self.table.get(sender)) and neighbour.stream == resync.stream:
            self._restart_stream(neighbour)
            if sender in self.up:
                self.tell(neighbour, self.history())

    def tell(self, neighbour: Neighbour, writes: list[Write], confirm: bool = False) -> None:
        """Writes do not wait for the tick."""
        if writes:
            update = self._next_update(neighbour, self._host.now())
            update.writes, update.confirm = writes, confirm
            self._host.send(neighbour.address, update)

    def tick(self, now: float) -> None:
        for neighbour in list(self.table.values()):
            if now - neighbour.heard_at > self._patience(neighbour):
                self._host.drop_link(neighbour.address)
                self.lose(neighbour.address)
        adverts, withdrawn = self._lines.take_changes(now)
        news = self._graph.take_news()
        for neighbour in self.table.values():
            if neighbour.address not in self.up:
                self._send(neighbour, now, [], [], [])
            elif neighbour.untold is None:
                neighbour.untold = self._lines.known_keys()
                everyone = list(self._graph.known.values())
                self._send(neighbour, now, self._backlog(neighbour), withdrawn, everyone)
            else:
                told = adverts + self._backlog(neighbour) if neighbour.untold else adverts
                self._send(neighbour, now, told, withdrawn, news)

    def _patience(self, neighbour: Neighbour) -> float:
        if not neighbour.round_trips:
            return _FIRST_CONTACT_S
        # A new connection needs a handshake first.
        return SILENCE_S + neighbour.rtt * (1 if neighbour.address in self.up else 4)

    def _time(self, neighbour: Neighbour, update: Update) -> None:
        now = neighbour.heard_at = self._host.now()
        neighbour.stamp_offset = update.stamp - now
        if update.echo is not None and update.echo <= now:
            neighbour.round_trips.append(now - update.echo)
            neighbour.rtt = min(neighbour.round_trips)

    def _restart_stream(self, neighbour: Neighbour) -> None:
        neighbour.stream, neighbour.number, neighbour.untold = self._random.getrandbits(31), 0, None

    def _backlog(self, neighbour: Neighbour) -> list[Advert]:
        """A large table goes out over many ticks."""
        assert neighbour.untold is not None
        keys = neighbour.untold[-MAX_ADVERTS:]
        del neighbour.untold[-MAX_ADVERTS:]
        return [advert for key in keys if (advert := self._lines.advert(key))]

    def _send(
        self,
        neighbour: Neighbour,
        now: float,
        adverts: list[Advert],
        withdrawn: list[int],
        news: list[Announcement],
    ) -> None:
        if not (adverts or withdrawn or news) and now - neighbour.sent_at < HEARTBEAT_S:
            return
        for start in range(0, max(len(adverts), len(withdrawn), 1), MAX_ADVERTS):
            part, update = slice(start, start + MAX_ADVERTS), self._next_update(neighbour, now)
            update.adverts, update.withdrawn, update.announcements = adverts[part], withdrawn[part], news
            news = []
            self._host.send(neighbour.address, update)

    def _next_update(self, neighbour: Neighbour, now: float) -> Update:
        echo = None if neighbour.stamp_offset is None else min(now + neighbour.stamp_offset, MAX_SECONDS)
        neighbour.sent_at = now
        neighbour.number += 1
        return Update(neighbour.stream, neighbour.number - 1, now, echo, behind=self.behind())
