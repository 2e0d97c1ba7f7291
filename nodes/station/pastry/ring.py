"""Ring membership, without I/O: events and the time go in, and `outbox` collects messages to send.

- A peer enters the leaf set only on its own word; hearsay earns it a probe.
- A peer is dead when it refuses a connection or misses PROBE_TRIES probes. Tries are counted, not
  timed, so a Station that was itself paused does not wake to bury the others.
- Each heartbeat probes the successor and one other peer. Whoever finds a leaf dead tells the other leaves.
- A hole in the routing table is refilled once it is found, from other entries' rows.
- Members keep sending Join through their seeds and through lost peers. If it ends in another ring,
  the leaves that come back are probed, and the two rings zip together.
"""

import random
from collections.abc import Iterable, Sequence

from nodes.station.pastry.keys import as_key, node_id
from nodes.station.pastry.messages import (
    Alive,
    Join,
    Known,
    Leaving,
    Probe,
    RingMessage,
    RowQuery,
    StartRing,
)
from nodes.station.pastry.routes import Routes

TICKS_PER_BEAT = 4
PROBE_TRIES = 6
JOIN_TRIES = 8  # then start a ring, which merges when a seed answers
SEED_BEATS = 5
MOURNING_BEATS = 3  # hearsay about the dead is ignored this long
LOST_BEATS = 1800
MAX_LOST = 32
REFILL_TRIES = 6


class Ring:
    def __init__(self, address: str, seeds: Sequence[str], chance: random.Random) -> None:
        self.address = address
        self.routes = Routes(address)
        self.outbox: list[tuple[str, RingMessage]] = []
        self.buried: list[str] = []  # for the shell, which drops their connections
        self.suspects: set[str] = set()  # failed a request, and not heard from since
        self.upheavals = 0  # rises when a neighbour, or we, may have missed or lost data
        self.incarnation = chance.getrandbits(48)
        self._seeds = [seed for seed in seeds if seed != address]
        self.joined = not self._seeds
        self._chance = chance
        self._ticks = 0
        self._phase = chance.randrange(TICKS_PER_BEAT * SEED_BEATS)
        self._probing: dict[str, int] = {}
        self._lost: dict[str, int] = {}  # peer -> tick of its death
        self._incarnations: dict[str, int] = {}
        self._holes: dict[tuple[int, int], int] = {}  # table slot -> tries left
        self._round: list[str] = []
        self._news: list[str] = []  # leaves we found dead since the last tick
        self._short = False  # the leaf set lost a member since the last tick

    def tick(self) -> None:
        """Call TICKS_PER_BEAT times a heartbeat."""
        self._ticks += 1
        for peer, tries in list(self._probing.items()):
            if tries >= PROBE_TRIES:
                self.bury(peer)
            else:
                self._probing[peer] = tries + 1
                if tries:
                    self._send_probe(peer)
        if self._short:
            self._repair_leaves()
        beat, tick = divmod(self._ticks + self._phase, TICKS_PER_BEAT)
        if not self.joined:
            self._send(self._seeds[self._ticks % len(self._seeds)], Join(self.address))
            self.joined = self._ticks >= JOIN_TRIES
        elif tick == 0:
            self._heartbeat()
            self._refill_table()
            self._seek_other_rings(beat)

    def receive(self, sender: str, message: RingMessage) -> None:
        if sender == self.address:
            return
        match message:
            case Join() if self.joined and message.joiner != self.address:
                self._pass_join(message)
            case StartRing():
                self.joined = True
            case Known():
                self._heard(sender)
                self._hearsay([sender, *message.peers])
                self.joined |= message.final and sender in self.routes.leaves
                if message.final:
                    self._probe(sender)
            case RowQuery():
                self._send(sender, Known(self.routes.rows(message.row, message.row)))
            case Probe():
                new_leaf = self._met(sender, message.incarnation, message.leaves)
                self._send(sender, Alive(list(self.routes.leaves), self.incarnation, new_leaf))
                self.check(message.dead)
            case Alive():
                was_leaf = sender in self.routes.leaves
                self._met(sender, message.incarnation, message.leaves)
                self.joined |= sender in self.routes.leaves
                if message.new_leaf and was_leaf:  # it had given us up, and so will the others have
                    self.upheavals += 1
                    self._short = True
            case Leaving():
                self._remove(sender)
                self._hearsay(message.leaves)

    def leave(self) -> None:
        for peer in self.routes.known():
            self._send(peer, Leaving(list(self.routes.leaves)))

    def check(self, peers: Iterable[str]) -> None:
        """Probe those of `peers` that we rely on."""
        for peer in peers:
            if peer in self.routes:
                self._probe(peer)

    def greet(self, peers: Iterable[str]) -> None:
        """Probe the neighbours of our last run, which repairs the ring sooner than their search for us."""
        for peer in peers:
            self._probe(peer)

    def suspect(self, peer: str) -> None:
        if peer in self.routes:
            self.suspects.add(peer)
            self._probe(peer)

    def bury(self, peer: str) -> None:
        if peer in self.routes.leaves:
            self._news.append(peer)
        if peer in self.routes or peer in self._probing:
            self._remove(peer)
            self.buried.append(peer)

    def _remove(self, peer: str) -> None:
        self._short |= peer in self.routes.leaves
        slot = self.routes.slot(peer)
        in_table = self.routes.table.get(slot) == peer
        self.routes.remove(peer)
        self._probing.pop(peer, None)
        self.suspects.discard(peer)
        self._lost.pop(peer, None)
        self._lost[peer] = self._ticks
        if len(self._lost) > MAX_LOST:
            del self._lost[next(iter(self._lost))]
        if in_table:
            self._holes[slot] = REFILL_TRIES

    def _heard(self, peer: str) -> None:
        self._lost.pop(peer, None)
        self.suspects.discard(peer)
        self.routes.learn(peer)

    def _met(self, peer: str, incarnation: int, leaves: list[str]) -> bool:
        self._heard(peer)
        self._probing.pop(peer, None)
        new_leaf = self.routes.add_leaf(peer)
        if peer in self.routes.leaves:
            if self._incarnations.get(peer, incarnation) != incarnation:
                self.upheavals += 1
            self._incarnations[peer] = incarnation
        if new_leaf:
            self._incarnations = {p: i for p, i in self._incarnations.items() if p in self.routes.leaves}
        self._hearsay(leaves)
        return new_leaf

    def _hearsay(self, peers: list[str]) -> None:
        mourned_since = self._ticks - MOURNING_BEATS * TICKS_PER_BEAT
        leaves = self.routes.leaves
        news = [p for p in peers if p not in leaves and self._lost.get(p, mourned_since) <= mourned_since]
        for peer in news:
            if peer not in self._lost:
                self.routes.learn(peer)
        for peer in self.routes.wanted_leaves(news):
            self._probe(peer)

    def _pass_join(self, join: Join) -> None:
        peer = self.routes.next_hop(as_key(node_id(join.joiner)), {join.joiner, *self.suspects})
        rows = self.routes.rows(0, self.routes.slot(join.joiner)[0])
        if peer == self.address:
            self._send(join.joiner, Known(self.routes.leaves + rows, final=True))
        else:
            self._send(join.joiner, Known(rows))
            self._send(peer, join)
            if not join.member:  # the joiner's next try must not meet the same dead end
                self._probe(peer)

    def _repair_leaves(self) -> None:
        news, self._news, self._short = self._news, [], False
        for peer in self.routes.leaves:
            self._probing.setdefault(peer, 0)
            self._send(peer, Probe(list(self.routes.leaves), self.incarnation, news))
        self._hearsay(self.routes.known())

    def _heartbeat(self) -> None:
        self._round = self._round or self.routes.known()
        self.check(self.routes.leaves[:1] + self._round[-1:])
        del self._round[-1:]

    def _refill_table(self) -> None:
        self._holes = {s: left - 1 for s, left in self._holes.items() if left and s not in self.routes.table}
        for row in {row for row, _ in self._holes}:
            if others := self.routes.rows(row, row + 1):
                self._send(self._chance.choice(others), RowQuery(row))

    def _seek_other_rings(self, beat: int) -> None:
        join = Join(self.address, member=True)
        if self._seeds and (beat % SEED_BEATS == 0 or not self.routes.leaves):
            self._send(self._chance.choice(self._seeds), join)
        oldest = self._ticks - LOST_BEATS * TICKS_PER_BEAT
        self._lost = {peer: died for peer, died in self._lost.items() if died > oldest}
        if self._lost and beat % 2:
            self._send(self._chance.choice(list(self._lost)), join)

    def _probe(self, peer: str) -> None:
        if peer not in self._probing:
            self._probing[peer] = 0
            self._send_probe(peer)

    def _send_probe(self, peer: str) -> None:
        self._send(peer, Probe(list(self.routes.leaves), self.incarnation))

    def _send(self, peer: str, message: RingMessage) -> None:
        self.outbox.append((peer, message))
