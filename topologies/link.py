"""One Mininet link class over netem and the delay line.

Each direction is a token bucket with a packet queue, on the sender's interface. Transmission time,
delay, jitter and loss come after the bucket, from the wire between the two interfaces. Where the kernel
cannot give the rate or the queue, the bucket is left open and the wire keeps those too.
"""

import json
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple, Protocol

from mininet.link import Intf, Link
from mininet.node import Node

from nodes.errors import RunError
from topologies.delay_line import Held
from topologies.namespaces import device_traffic, entered, run_batch, run_checked
from topologies.shape import MAX_QUEUE, UNLIMITED_RATE, Shape

# tc cannot change the kind under one handle.
_QUEUE_HANDLES = {"pfifo": 3, "codel": 4, "fq_codel": 5, "blackhole": 6}


class Wire(Protocol):
    can_queue: bool

    def set(self, side: int, shape: Shape, queues: bool) -> None:
        """Gives the shape to what end `side` sends from now on; its rate and queue only with `queues`."""

    def held(self, side: int) -> Held: ...

    def lost(self, side: int) -> int:
        """How many of the packets that end `side` sent it has lost at random."""


# Gives each of two nodes an interface of the given name, and joins them.
LayWire = Callable[[Sequence[tuple[Node, str]]], Wire]


class QueueState(NamedTuple):
    dropped: int  # by the full queue or its AQM, or while the link was down
    backlog_bytes: int


@cache
def kernel_has_queue(kind: str) -> bool:
    """Tries it on this namespace's loopback, so call it only inside a lab."""
    try:
        run_checked("tc", "qdisc", "add", "dev", "lo", "root", kind)
    except RunError:
        return False
    run_checked("tc", "qdisc", "del", "dev", "lo", "root")
    return True


def needs_delay_line(shape: Shape) -> bool:
    """Each change of the kernel's bucket refills it, so that could not follow a schedule truly."""
    return shape.schedule is not None or (shape.aqm != "fifo" and not kernel_has_queue(shape.aqm))


class ShapedLink(Link):
    """`shapes[i]` acts on what end `i` sends.

    Without `lay_wire`, it is a plain veth pair and can only limit the rate.
    """

    def __init__(
        self,
        node1: Node,
        node2: Node,
        *,
        shapes: tuple[Shape, Shape],
        lay_wire: LayWire | None = None,
        addr1: str,
        addr2: str,
        **mininet_options: Any,
    ) -> None:
        self._lay_wire = lay_wire
        self._wire: Wire | None = None
        self._was_lossy, self._wire_has_queued = [False, False], [False, False]
        self.shapes = shapes
        # No options for Intf: it would start an ifconfig for each.
        super().__init__(node1, node2, up=None, **mininet_options)
        self.intf1.mac, self.intf2.mac = addr1, addr2
        self.ends: tuple[Intf, Intf] = (self.intf1, self.intf2)

    def intfName(self, node: Node, n: int) -> str:
        name = f"{node.name}-eth{n}"
        return name if len(name) <= 15 else f"eth{n}"

    def makeIntfPair(
        self, name1: str, name2: str, _mac1: None, _mac2: None, node1: Node, node2: Node, **_: Any
    ) -> None:
        if self._lay_wire:
            self._wire = self._lay_wire([(node1, name1), (node2, name2)])
        else:
            first, second = f"name {name1} netns {node1.pid}", f"name {name2} netns {node2.pid}"
            run_checked("ip", *f"link add {first} type veth peer {second}".split())

    def reshape(self, shapes: tuple[Shape, Shape]) -> None:
        """Takes effect at once; packets on the wire are kept."""
        self.require(*shapes)
        self.shapes = shapes
        for side, end in enumerate(self.ends):
            run_batch(end.node.pid, "tc", self.prepare(side))

    def prepare(self, side: int) -> list[str]:
        """Tells the wire of one direction's shape, and returns the `tc` commands for the rest."""
        shape, end = self.shapes[side], self.ends[side]
        self._require(shape)
        queues = needs_delay_line(shape)
        if self._wire:
            self._wire.set(side, shape, queues)
            self._was_lossy[side] |= shape.loss > 0
            self._wire_has_queued[side] |= queues
        in_kernel = Shape() if queues else shape
        rate, limit = in_kernel.rate or UNLIMITED_RATE, in_kernel.queue or MAX_QUEUE
        if not shape.queue:
            # A full queue reports its drops to this host's TCP, which then retries without backing off.
            kind, options = "blackhole", ""
        elif in_kernel.aqm == "fifo":
            kind, options = "pfifo", f"limit {limit}"
        else:
            kind, options = in_kernel.aqm, f"limit {limit} noecn"
        bucket = f"rate {rate:.0f}bit burst {in_kernel.bucket_bytes} limit {limit}"
        return [
            f"qdisc replace dev {end} root handle 2: tbf {bucket}",
            f"qdisc replace dev {end} parent 2:1 handle {_QUEUE_HANDLES[kind]}: {kind} {options}",
        ]

    def require(self, *shapes: Shape) -> None:
        """Raises RunError if it cannot be given one of them."""
        for shape in shapes:
            self._require(shape)

    def _require(self, shape: Shape) -> None:
        if needs_delay_line(shape):
            if shape.aqm == "fq_codel":
                raise RunError(
                    f"link {self}: this kernel has no fq_codel, and the delay line has only codel; "
                    "use aqm=codel, or try `sudo modprobe sch_fq_codel`"
                )
            if not (self._wire and self._wire.can_queue):
                option = "a rate_file" if shape.schedule else "codel on this kernel"
                raise RunError(f"link {self} can have {option} only if the topology gives it from the start")
        if shape.impaired and not self._wire:
            raise RunError(f"link {self} was built without a way to delay or lose packets")

    def sent(self, side: int) -> tuple[int, int]:
        """The bytes and the packets that have left the queue so far."""
        end = self.ends[side]
        held, traffic = self._held(side), device_traffic(end.node.pid, end.name)
        return (
            traffic.sent_bytes - held.dropped_bytes - held.backlog_bytes,
            traffic.sent_packets - held.dropped - held.backlog,
        )

    def queue(self, side: int) -> QueueState:
        end, held = self.ends[side], self._held(side)
        with entered(end.node.pid):
            qdiscs = json.loads(run_checked("tc", "-s", "-j", "qdisc", "show", "dev", end.name))
        bucket = next(qdisc for qdisc in qdiscs if qdisc["kind"] == "tbf")  # it outlives a change of queue
        return QueueState(bucket["drops"] + held.dropped, bucket["backlog"] + held.backlog_bytes)

    def _held(self, side: int) -> Held:
        return self._wire.held(side) if self._wire and self._wire_has_queued[side] else Held()

    def lost(self, side: int) -> int:
        """Packets lost at random so far. Asking may start a process, so only a wire that can have any is."""
        return self._wire.lost(side) if self._wire and self._was_lossy[side] else 0
