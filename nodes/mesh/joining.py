"""Finding neighbours: at first, and again when some are lost.

A round asks the members we know, then the neighbours that they name, and so on. That does the work of the
paper's broadcast, which the Internet lacks. Each is asked twice, as the first answer waits for a handshake.
"""

from collections import deque
from math import sqrt
from random import Random

from nodes.mesh.host import Config, Host
from nodes.mesh.messages import Detach, Join, Profile
from nodes.mesh.neighbours import Neighbour, Neighbours

MAX_ASKED = 32  # in one round
ROUND_S = 4.0
_PAUSE_S, _LONGEST_PAUSE_S = 0.5, 30.0
_RECALL_EVERY_S, _RECALL_FOR_S, _MAX_RECALLED = 3.0, 3600.0, 16
_SHED_EVERY_S = 2.0
_SAME_PLACE_S = 0.002  # differences of round trip below this are noise


def appeal(profile: Profile, rtt: float) -> float:
    """Distance counts most, then how many share the candidate; size and speed have falling returns."""
    resources = sqrt(sqrt(max(1, profile.capacity) * max(1, profile.bandwidth)))
    return resources / ((rtt + _SAME_PLACE_S) * sqrt(1 + len(profile.neighbours)))


class Joining:
    def __init__(self, config: Config, host: Host, random: Random, neighbours: Neighbours) -> None:
        self._config, self._host, self._random, self._neighbours = config, host, random, neighbours
        self._owed: dict[str, int] = {}  # answers still to come in this round, from all who were asked
        self._heard: dict[str, tuple[Profile, float]] = {}
        self._acquaintances: list[str] = []
        self._round_ends: float | None = None
        self._next_round, self._pause = 0.0, _PAUSE_S
        self._seed_met = not set(config.seeds) - {config.address}
        self._recalled: dict[str, float] = {}  # to be linked with as soon as they answer; until when
        self._next_recall = self._next_shed = 0.0
        self._shed: deque[str] = deque(maxlen=8)  # one that comes back may have us as a fixed neighbour
        neighbours.on_loss = self._repair

    def tick(self, now: float) -> None:
        if self._round_ends is not None:
            if now >= self._round_ends or not any(self._owed.values()):
                self._choose(now)
        elif now >= self._next_round and self._missing() > 0:
            self._round_ends = now + ROUND_S
            for address in (*self._config.seeds, *self._neighbours.up, *self._acquaintances):
                self._ask(address)
        if self._recalled and now >= self._next_recall:
            self._next_recall = now + _RECALL_EVERY_S
            table = self._neighbours.table
            self._recalled = {a: end for a, end in self._recalled.items() if end > now and a not in table}
            for address in self._recalled:
                self._host.send(address, Join(now))
        if now >= self._next_shed:
            self._next_shed = now + _SHED_EVERY_S
            self._make_room()

    def receive_join(self, sender: str, join: Join) -> None:
        config, neighbours = self._config, self._neighbours
        profile = Profile(join.stamp, config.capacity, config.bandwidth, list(neighbours.up), neighbours.full)
        self._host.send(sender, profile)

    def receive_profile(self, sender: str, profile: Profile) -> None:
        if sender in self._recalled and not profile.full:
            self._neighbours.attach(sender)
        if not self._owed.get(sender):
            return
        now = self._host.now()
        self._heard[sender] = (profile, max(0.0, now - profile.stamp))
        self._owed[sender] -= 1
        if self._owed[sender]:
            self._host.send(sender, Join(now))
            for address in self._random.sample(profile.neighbours, len(profile.neighbours)):
                self._ask(address)

    def unreachable(self, address: str) -> None:
        if address in self._owed:
            self._owed[address] = 0
            self._heard.pop(address, None)

    def _missing(self) -> int:
        config, table = self._config, self._neighbours.table
        if not config.seeds:
            return 0  # its place in the graph was given, or it is the first and waits to be chosen
        # Newcomers alone could fill the table, and make an island of it.
        return max(config.degree - len(table), 0 if self._seed_met else 1)

    def _ask(self, address: str) -> None:
        if address not in self._owed and address != self._config.address and len(self._owed) < MAX_ASKED:
            self._owed[address] = 2
            self._host.send(address, Join(self._host.now()))

    def _choose(self, now: float) -> None:
        heard, table = self._heard, self._neighbours.table
        seeds = [seed for seed in self._config.seeds if seed in heard]
        if seeds and not self._seed_met:
            self._seed_met = True
            if len(table) >= self._config.degree:
                self._recall(seeds[0], now)
        open_to_us = [address for address in heard if address not in table and not heard[address][0].full]
        # A little chance, or newcomers who ask together would all pick the same few.
        open_to_us.sort(key=lambda address: -appeal(*heard[address]) * self._random.uniform(0.9, 1.1))
        chosen = open_to_us[: self._missing()]
        for address in chosen:
            self._neighbours.attach(address)
        self._acquaintances = self._random.sample(list(heard), min(8, len(heard))) or self._acquaintances
        self._pause = _PAUSE_S if chosen else min(2 * self._pause, _LONGEST_PAUSE_S)
        self._next_round = now + self._pause * self._random.uniform(1, 1.5)
        self._owed, self._heard, self._round_ends = {}, {}, None

    def _repair(self, lost: Neighbour, told: bool) -> None:
        """Its neighbours close a ring round the hole. If it was only cut off, it is taken back later."""
        now, me = self._host.now(), self._config.address
        others = sorted(set(lost.peers) - {me})
        if others:
            following = next((other for other in others if other > me), others[0])
            if not any(following in each.peers for each in self._neighbours.up.values()):
                self._recall(following, now)
        if not told:
            self._recall(lost.address, now)
        self._next_round, self._pause = now + _PAUSE_S, _PAUSE_S

    def _make_room(self) -> None:
        """Repairing only adds links, and a graph of full proxies could take no newcomer.

        A link goes only if it faces the lowest address of a triangle. So the graph stays whole however
        many proxies do this at once.
        """
        config, up = self._config, self._neighbours.up
        if len(up) - len(config.neighbours) <= 1.5 * config.degree:
            return
        spare = [
            each
            for each in up.values()
            if not each.pinned and each.address not in self._shed and len(each.peers) > config.degree
            if any(third in up and third < min(config.address, each.address) for third in each.peers)
        ]
        if spare:
            address = max(spare, key=lambda each: (len(each.peers), each.rtt)).address
            self._shed.append(address)
            self._host.send(address, Detach(spare=True))
            self._neighbours.lose(address, repair=False)

    def _recall(self, address: str, now: float) -> None:
        self._recalled[address], self._next_recall = now + _RECALL_FOR_S, now
        if len(self._recalled) > _MAX_RECALLED:
            del self._recalled[next(iter(self._recalled))]
