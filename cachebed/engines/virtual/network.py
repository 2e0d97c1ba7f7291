"""The links of a layout, and the routes over them."""

from random import Random

from cachebed.engines.virtual.clock import Clock
from cachebed.engines.virtual.packets import Packet
from cachebed.engines.virtual.wires import LONGEST_RUN, Wire, forward
from topologies.layout import Layout
from topologies.paths import Paths
from topologies.shape import Shape


class Route:
    """From one host to another."""

    def __init__(self, clock: Clock, wires: list[Wire]) -> None:
        self._clock, self._wires = clock, wires
        self.is_cut = False
        self.measure()

    def measure(self) -> None:
        """After a link has changed."""
        self.delay = sum(wire.delay for wire in self._wires)
        self._longest_run = min((wire.longest_run for wire in self._wires), default=LONGEST_RUN)
        self._queues = [wire for wire in self._wires[1:] if wire.shape.rate]

    def longest_segment(self) -> int:
        longest = self._longest_run
        for wire in self._queues:
            if wire.crowded_until > self._clock.now:
                longest = min(longest, wire.crowded_run)
        return longest

    def send(self, packet: Packet) -> float:
        if self.is_cut:
            return 0.0
        packet.wires, packet.head = self._wires, self._clock.now
        packet.tail = packet.head
        forward(self._clock, packet)
        return self._wires[0].free_at if self._wires else 0.0


class Network:
    def __init__(self, clock: Clock, layout: Layout, seed: int) -> None:
        self.clock, self.layout = clock, layout
        self._paths = Paths(layout)
        self._routes: dict[tuple[str, str], Route] = {}
        self._cuts: set[tuple[str, str]] = set()
        self.wires = {
            name: [
                Wire(clock, shape, Random(f"{seed}/{name}/{side}")) for side, shape in enumerate(link.shapes)
            ]
            for name, link in layout.links.items()
        }

    def route(self, sender: str, receiver: str) -> Route | None:
        if (sender, receiver) not in self._routes:
            path = () if sender == receiver else self._paths.starting_at(sender).get(receiver)
            if path is None:
                return None
            route = Route(self.clock, [self.wires[hop.link.name][hop.link.side(hop.sender)] for hop in path])
            self._routes[sender, receiver], route.is_cut = route, (sender, receiver) in self._cuts
        return self._routes[sender, receiver]

    def reshape(self, link: str, shapes: tuple[Shape, Shape]) -> None:
        for wire, shape in zip(self.wires[link], shapes, strict=True):
            wire.reshape(shape)
        for route in self._routes.values():
            route.measure()

    def set_cuts(self, cuts: set[tuple[str, str]]) -> None:
        self._cuts = cuts
        for pair, route in self._routes.items():
            route.is_cut = pair in cuts
