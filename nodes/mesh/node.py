"""One proxy's side of the protocol. It is told of events, and acts through its `Host`."""

from random import Random

from nodes.mesh.cache_lines import CacheLines
from nodes.mesh.copying import RULES, Offer
from nodes.mesh.graph import Graph
from nodes.mesh.host import Config, Host
from nodes.mesh.joining import Joining
from nodes.mesh.messages import (
    DeadEnd,
    Detach,
    Found,
    Join,
    Message,
    Profile,
    Purged,
    Query,
    Resync,
    Update,
    Write,
    key_of,
)
from nodes.mesh.neighbours import Neighbours
from nodes.mesh.purging import Purging
from nodes.mesh.search import Searching

TICK_S = 0.25  # changes of distance are gathered for this long, and go out as one update


class MeshNode:
    def __init__(self, config: Config, host: Host, random: Random) -> None:
        self.config = config
        self.strangers = 0  # messages that only a neighbour may send, from others
        self.lines = CacheLines(config.hops, config.max_lines)
        self.graph = Graph(config.address, config.graph)
        self.neighbours = Neighbours(config, host, random, self.lines, self.graph)
        self.purging = Purging(config, host, random, self.neighbours)
        self._rule = RULES[config.copy]()
        self.searching = Searching(
            config, host, random, self.lines, self.neighbours, self.graph, self._rule, self.purging
        )
        self._joining = Joining(config, host, random, self.neighbours)
        self._host, self._random = host, random
        self._left = False

    def start(self, remembered: list[Write] | None = None) -> None:
        self.purging.start(remembered)
        self._host.later(self._random.uniform(0, TICK_S), self._tick)

    def leave(self) -> None:
        self._left = True
        for address in list(self.neighbours.table):
            self._host.send(address, Detach())
            self.neighbours.lose(address, told=True)

    def receive(self, sender: str, message: Message) -> None:
        if self._left:
            return
        if neighbour := self.neighbours.up.get(sender):
            neighbour.heard_at = self._host.now()
            if type(message) is Query:  # most are, and `match` is slow
                self.searching.receive_query(sender, message)
                return
        match message:
            case Update():
                if self.neighbours.receive_update(sender, message):
                    self.purging.receive_update(sender, message)
            case Found() if neighbour:
                self.searching.receive_found(neighbour, message)
            case DeadEnd() if neighbour:
                self.searching.receive_dead_end(message)
            case Purged() if neighbour:
                self.purging.confirmed(sender, message.id)
            case Resync():
                self.neighbours.receive_resync(sender, message)
            case Detach():
                self.neighbours.lose(sender, told=True, repair=not message.spare)
            case Join():
                self._joining.receive_join(sender, message)
            case Profile():
                self._joining.receive_profile(sender, message)
            case _:
                self.strangers += 1

    def link_lost(self, peer: str) -> None:
        self.neighbours.lose(peer)
        self._joining.unreachable(peer)

    # What the store asks and tells.

    def room_for(self, url: bytes, size: int, free: int) -> list[bytes] | None:
        """None if the copying rule declines the document; else the URLs to drop for it."""
        key = key_of(url)
        if key in self.lines.own:
            return []  # another variant, or a newer version
        return self._rule.room_for(Offer(key, size, self.lines.replicas(key), free))

    def welcomes(self, url: bytes) -> bool:
        """Whether `room_for` is sure not to decline."""
        return not self._rule.may_decline or key_of(url) in self.lines.own

    def stored(self, url: bytes, size: int) -> None:
        key = key_of(url)
        self._rule.stored(key, url, size, self.lines.distance(key))
        self.lines.hold(key, self._random.getrandbits(48))

    def served(self, url: bytes) -> None:
        self._rule.served(key_of(url))

    def dropped(self, url: bytes) -> None:
        key = key_of(url)
        self._rule.dropped(key)
        self.lines.release(key)

    def _tick(self) -> None:
        if not self._left:
            self._host.later(TICK_S, self._tick)
            now = self._host.now()
            self.purging.tick(now)
            self._joining.tick(now)
            self.neighbours.tick(now)
            self.searching.tick(now)
