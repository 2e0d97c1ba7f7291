"""Connections over the virtual network, with no node at either end."""

from heapq import heappop
from random import Random

from cachebed.engines.virtual.clock import Clock
from cachebed.engines.virtual.network import Route
from cachebed.engines.virtual.tcp.congestion import ALGORITHMS
from cachebed.engines.virtual.tcp.connection import Connection, Flag
from cachebed.engines.virtual.wires import Wire
from topologies.shape import Shape


class End:
    def __init__(self, clock):
        self.clock, self.pieces, self.flags, self.arrivals, self.error = clock, [], [], [], None
        self.full = False

    def receive(self, data):
        if isinstance(data, Flag):
            self.flags.append(data)
        else:
            assert not self.flags
            self.pieces.append(data)
            self.arrivals.append((self.clock.now, len(data)))

    def bytes_in(self, start, stop):
        return sum(size for at, size in self.arrivals if start <= at < stop)

    def is_full(self):
        return self.full

    def has_room(self):
        pass

    def break_off(self, error):
        self.error = error


class Dumbbell:
    """Each sender has its own fast link, and then all share `link`. `back` carries the acknowledgements."""

    def __init__(self, link, back=None, seed=1):
        self.clock, self.chance = Clock(), Random(seed)
        self.link, self.back = (self.wire(each) for each in (link, link if back is None else back))
        self.routes = []

    def wire(self, options):
        return Wire(self.clock, Shape().changed(options), Random(self.chance.random()))

    def connect(self, tcp="cubic", access=None):
        own = self.wire(access or {"rate": "1Gbit"})
        there, back = Route(self.clock, [own, self.link]), Route(self.clock, [self.back])
        self.routes += [there, back]
        ends, rtt = [End(self.clock), End(self.clock)], there.delay + back.delay
        for end, route in zip(ends, (there, back), strict=True):
            end.connection = Connection(self.clock, route, end, ALGORITHMS[tcp](), rtt)
        ends[0].connection.peer, ends[1].connection.peer = ends[1].connection, ends[0].connection
        return ends

    def reshape(self, shape):
        self.link.reshape(shape)
        for route in self.routes:
            route.measure()

    def run_until(self, stop):
        clock = self.clock
        while clock._due and clock._due[0][0] <= stop:
            when, _, callback, argument = heappop(clock._due)
            clock.now = max(clock.now, when)
            callback(argument)
        clock.now = stop
