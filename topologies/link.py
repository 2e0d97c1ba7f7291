"""One Mininet link class over netem and the delay line.

Each direction is a token bucket with a packet queue, on the sender's interface. Delay, jitter and
loss come from netem ahead of the bucket or, without netem, from the delay line behind it.
"""

import fcntl
import json
import os
import struct
from typing import Any, NamedTuple

from mininet.link import Intf, Link
from mininet.node import Node

from nodes.errors import RunError
from topologies.delay_line import DelayLine
from topologies.namespaces import entered, run_batch, run_checked
from topologies.shape import FRAME_BYTES, Shape

_TUNSETIFF, _TUNSETPERSIST = 0x400454CA, 0x400454CB
_TAP_WITHOUT_PACKET_INFO = 0x0002 | 0x1000
_UNLIMITED_RATE = 100e9
_BURST_S = 0.001  # lets the bucket make up for a late timer
# netem's limit counts the packets it is delaying, so it must never be the one that drops.
_NETEM_LIMIT = 10_000_000


class QueueState(NamedTuple):
    dropped: int  # by the full queue, or while the link was down
    backlog_bytes: int


class ShapedLink(Link):
    """`shapes[i]` acts on what end `i` sends.

    With `netem` false and no `delay_line`, it can only limit the rate.
    """

    def __init__(
        self,
        node1: Node,
        node2: Node,
        *,
        shapes: tuple[Shape, Shape],
        netem: bool = False,
        delay_line: DelayLine | None = None,
        addr1: str,
        addr2: str,
        **mininet_options: Any,
    ) -> None:
        self._netem = netem
        self._delay_line = delay_line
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
        if self._delay_line is None:
            first, second = f"name {name1} netns {node1.pid}", f"name {name2} netns {node2.pid}"
            run_checked("ip", *f"link add {first} type veth peer {second}".split())
            return
        taps = (_open_tap(node1, name1), _open_tap(node2, name2))
        self._delay_line.carry((f"{node1}/{name1}", f"{node2}/{name2}"), taps)
        for tap in taps:
            os.close(tap)

    def reshape(self, shapes: tuple[Shape, Shape]) -> None:
        """Takes effect at once; packets under way are kept."""
        self.shapes = shapes
        for side, end in enumerate(self.ends):
            run_batch(end.node.pid, "tc", self.prepare(side))

    def prepare(self, side: int) -> list[str]:
        """Tells the delay line of one direction's shape, and returns the `tc` commands for the rest."""
        shape, end = self.shapes[side], self.ends[side]
        replace, bucket_parent, commands = f"qdisc replace dev {end}", "root", []
        if self._netem:
            # With a rate of its own, however high, netem keeps jittered packets in order.
            commands.append(
                f"{replace} root handle 1: netem limit {_NETEM_LIMIT} rate {_UNLIMITED_RATE:.0f}bit "
                f"delay {shape.delay * 1e6:.0f}us {shape.jitter * 1e6:.0f}us loss {shape.loss * 100:f}%"
            )
            bucket_parent = "parent 1:1"
        elif self._delay_line:
            self._delay_line.set(f"{end.node}/{end}", shape.delay, shape.jitter, shape.loss)
        elif shape.impaired:
            raise RunError(f"link {self} was built without a way to delay or lose packets")
        rate = shape.rate or _UNLIMITED_RATE
        burst = max(2 * FRAME_BYTES, round(rate / 8 * _BURST_S))
        bucket = f"tbf rate {rate:.0f}bit burst {burst} limit {shape.queue or 1}"
        return [
            *commands,
            f"{replace} {bucket_parent} handle 2: {bucket}",
            f"{replace} parent 2:1 handle 3: pfifo limit {shape.queue}",
        ]

    def queue(self, side: int) -> QueueState:
        end = self.ends[side]
        with entered(end.node.pid):
            qdiscs = json.loads(run_checked("tc", "-s", "-j", "qdisc", "show", "dev", end.name))
        queue = next(qdisc for qdisc in qdiscs if qdisc["kind"] == "pfifo")
        return QueueState(queue["drops"], queue["backlog"])


def _open_tap(node: Node, name: str) -> int:
    # Made in place, and left for the namespace's end to remove: moving or closing one takes 20 ms.
    with entered(node.pid):
        tap = os.open("/dev/net/tun", os.O_RDWR)
        fcntl.ioctl(tap, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _TAP_WITHOUT_PACKET_INFO))
        fcntl.ioctl(tap, _TUNSETPERSIST, 1)
    return tap
