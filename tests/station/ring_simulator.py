"""Rings driven by a heap of events, with seeded delay (and so reordering), loss and partitions."""

import heapq
import random
from bisect import bisect_left
from collections import Counter
from itertools import count

from nodes.peer import PeerError
from nodes.station.objects.messages import Find, Nearby
from nodes.station.pastry.keys import nearest, node_id
from nodes.station.pastry.messages import Next
from nodes.station.pastry.ring import Ring
from nodes.station.pastry.router import Router
from nodes.station.pastry.routes import SIDE

TICK = 0.5


class Simulator:
    def __init__(self, seed, loss=0.0):
        self.random = random.Random(seed)
        self.loss = loss
        self.rings = {}
        self.cut_off = set()
        self.now = 0.0
        self.sent = 0
        self._events = []
        self._order = count()
        self._names = (f"10.{seed}.{n // 250}.{n % 250}:7400" for n in count())

    def add(self, seeds=None, address=None):
        """A new Station is told of one other, any one."""
        if seeds is None:
            seeds = [self.random.choice(list(self.rings))] if self.rings else []
        ring = Ring(address or next(self._names), seeds, self.random)
        self.rings[ring.address] = ring
        self._at(self.now, ring, None, None)
        return ring.address

    def grow(self, size):
        while len(self.rings) < size:
            for _ in range(min(size - len(self.rings), 1 + len(self.rings) // 2)):
                self.add([self.random.choice(joined)] if (joined := self._joined()) else [])
            self.run(0.6)

    def kill(self, number):
        """Silently: nobody is refused a connection."""
        for address in self.random.sample(list(self.rings), number):
            del self.rings[address]

    def leave(self, address):
        ring = self.rings.pop(address)
        ring.leave()
        self._post(ring)

    def run(self, seconds):
        end = self.now + seconds
        while self._events and self._events[0][0] <= end:
            self.now, _, ring, sender, message = heapq.heappop(self._events)
            if self.rings.get(ring.address) is ring:
                if message is None:
                    ring.tick()
                    self._at(self.now + TICK, ring, None, None)
                else:
                    ring.receive(sender, message)
                self._post(ring)
        self.now = end

    def seconds_to_repair(self, limit, members=None):
        began = self.now
        while self.wrong_leaf_sets(members):
            assert self.now - began < limit, f"{self.wrong_leaf_sets(members)} leaf sets are still wrong"
            self.run(1)
        return self.now - began

    def wrong_leaf_sets(self, members=None):
        circle = sorted(members or self.rings, key=node_id)
        wrong = 0
        for place, address in enumerate(circle):
            true = {circle[(place + step) % len(circle)] for step in range(-SIDE, SIDE + 1)} - {address}
            wrong += set(self.rings[address].routes.leaves) != true
        return wrong

    def lookups(self, number):
        """The share that end at the true home, and their mean hops, by the Router that Stations use."""
        circle, counters, right = sorted(self.rings, key=node_id), Counter(), 0
        for _ in range(number):
            key, asker = self.random.randbytes(20), self.random.choice(circle)
            place = bisect_left(circle, int.from_bytes(key), key=node_id)
            home = nearest(key, [circle[place - 1], circle[place % len(circle)]], 1)[0]
            try:
                Router(asker, self._answer, _From(asker), 1, counters).route(Find(key=key)).send(None)
            except StopIteration as finished:
                right += finished.value.peer == home
            except PeerError:
                pass
        return right / number, counters["lookup_hops"] / counters["lookups"]

    async def _answer(self, peer, request, timeout):
        if peer not in self.rings:
            raise PeerError
        self.rings[peer].check(request.avoid)
        hop = self.rings[peer].routes.next_hop(request.key, request.avoid)
        return Nearby([peer]) if hop == peer else Next(hop)

    def _joined(self):
        return [address for address, ring in self.rings.items() if ring.joined]

    def _at(self, time, ring, sender, message):
        heapq.heappush(self._events, (time, next(self._order), ring, sender, message))

    def _post(self, ring):
        for peer, message in ring.outbox:
            self.sent += 1
            together = (peer in self.cut_off) == (ring.address in self.cut_off)
            if peer in self.rings and together and self.random.random() >= self.loss:
                self._at(self.now + self.random.uniform(0.001, 0.05), self.rings[peer], ring.address, message)
        ring.outbox.clear()


class _From:
    def __init__(self, address):
        self.first_hop = lambda key, avoid: address
        self.suspects = list
        self.failed = self.answered = lambda peer: None
