"""One direction of a link: a queue and a rate, and then loss, delay and jitter, as in the lab.

A plain queue needs no event of its own, since a packet's turn is known when it comes. One with CoDel or
a rate file is the delay line's own `Bottleneck`.
"""

from collections import deque
from copy import copy
from functools import partial
from math import inf
from random import Random

from cachebed.engines.virtual.clock import Clock
from cachebed.engines.virtual.flow_queues import FlowQueues
from cachebed.engines.virtual.packets import Packet, ignore
from cachebed.results.records import LinkSample
from topologies.delay_line_models import Bottleneck, Jitter, Losses
from topologies.rate_schedule import Capacity
from topologies.shape import FRAME_BYTES, Shape

# Packets travel in runs only where that can hardly change which are dropped. A run takes a few milliseconds,
# and a quarter of the queue at most. While more than that has lately waited, it takes under 1%.
_RUN_S, LONGEST_RUN = 0.004, 128
_CROWDED_SHARE, _CROWDED_FOR_S, _CROWDED_RUN_SHARE = 0.25, 2.0, 1 / 128


def longest_run(shape: Shape) -> int:
    if shape.loss or _needs_bottleneck(shape):
        return 1
    fits = min(shape.rate * _RUN_S / 8 / FRAME_BYTES, shape.queue * _CROWDED_SHARE) if shape.rate else inf
    return max(1, int(min(fits, LONGEST_RUN)))


def _needs_bottleneck(shape: Shape) -> bool:
    return bool(shape.rate and (shape.schedule or shape.aqm != "fifo"))


class Wire:
    def __init__(self, clock: Clock, shape: Shape, chance: Random) -> None:
        self._clock, self._chance, self._forward = clock, chance, partial(forward, clock)
        self.sent_bytes = self.sent_packets = self._dropped = self._lost = 0
        self.free_at = self.crowded_until = self._last_tail = 0.0
        self._zero = inf  # of a rate file
        self._waiting: deque[tuple[float, Packet]] = deque()  # with the time at which each leaves the queue
        self._waiting_packets = 0
        self._bottleneck: Bottleneck[Packet] | None = None
        self._turn_at = inf
        self._set(shape)

    def start_schedule(self, zero: float) -> None:
        self._zero = zero
        if self._bottleneck:
            self._bottleneck.time_zero = zero

    def reshape(self, shape: Shape) -> None:
        """What waits is queued again under the new shape, or dropped if the link is now down."""
        waiting = self._take_waiting()
        self._set(shape)
        for packet in waiting:
            packet.hop = packet.wires.index(self) + 1
            packet.head = packet.tail = self._clock.now
            if self.carry(packet):
                self._forward(packet)

    def carry(self, packet: Packet) -> bool:
        """Moves the packet's times to the far end. False if it is dropped, or will be forwarded later."""
        if not self.shape.queue:
            self._dropped += packet.count
            return False
        if self._bottleneck:
            self._transmit()
            self._bottleneck.offer(self._clock.now, packet)
            self._transmit()
            return False
        return (not self._byte_s or self._queue(packet)) and self._launch(packet)

    def sample(self, since: float) -> LinkSample:
        now, rate = self._clock.now, self.shape.rate
        if self.shape.schedule and now > (since := max(since, self._zero)):
            bits_by = self._capacity.bits_by
            rate = (bits_by(now - self._zero) - bits_by(since - self._zero)) / (now - since)
        if queue := self._bottleneck:
            dropped = self._dropped + queue.dropped
            return LinkSample(
                self.sent_bytes, self.sent_packets, dropped, queue.backlog_bytes, rate, self._lost
            )
        self._let_go(now)
        backlog = sum(packet.bytes for _, packet in self._waiting)
        sent = self.sent_bytes - backlog, self.sent_packets - self._waiting_packets
        return LinkSample(*sent, self._dropped, backlog, rate, self._lost)

    def _set(self, shape: Shape) -> None:
        self.shape, self.delay = shape, shape.delay
        self._byte_s = 8 / shape.rate if shape.rate else 0.0
        self._bucket_s = shape.bucket_bytes * self._byte_s
        self._credit_s = 0.0 if shape.serialised else self._bucket_s
        self._losses = Losses(shape, self._chance) if shape.loss else None
        self._jitter = Jitter(shape.jitter, self._chance) if shape.jitter else None
        self.is_plain = bool(shape.queue) and not (shape.rate or shape.loss or shape.jitter)
        if shape.schedule:
            self._capacity = Capacity(shape.schedule)
        if _needs_bottleneck(shape):
            self._bottleneck = FlowQueues() if shape.aqm == "fq_codel" else Bottleneck()
            self._bottleneck.set(shape)
            self._bottleneck.time_zero, self._bottleneck.free_at = self._zero, self.free_at
        self.longest_run = longest_run(shape)
        self.crowded_run = max(1, int(shape.queue * _CROWDED_RUN_SHARE))

    def _queue(self, packet: Packet) -> bool:
        head, count, limit = packet.head, packet.count, self.shape.queue
        if self._waiting:
            self._let_go(head)
            # At its first link a connection holds back, and Linux retries what that queue refuses.
            if self._waiting_packets > limit * _CROWDED_SHARE and (packet.hop > 1 or packet.load is None):
                self.crowded_until = head + _CROWDED_FOR_S
                if self._waiting_packets + count > limit:
                    self._dropped += count
                    return False
        start = max(self.free_at, head - self._credit_s)
        self.free_at = done = start + packet.bytes * self._byte_s
        # The token bucket lets a little pass before its time, which then waits on a slow wire.
        if (leaves_at := done + self._credit_s - self._bucket_s) > packet.tail:
            self._waiting.append((leaves_at, packet))
            self._waiting_packets += count
        one_s = packet.bytes / count * self._byte_s
        packet.head = max(head, start + one_s)
        packet.tail = max(done, packet.tail + (0.0 if self._credit_s else one_s))
        return True

    def _let_go(self, now: float) -> None:
        waiting = self._waiting
        while waiting and waiting[0][0] <= now:
            self._waiting_packets -= waiting.popleft()[1].count

    def _launch(self, packet: Packet) -> bool:
        self.sent_bytes += packet.bytes
        self.sent_packets += packet.count
        if self._losses and any(self._losses.strikes() for _ in range(packet.count)):
            self._lost += packet.count
            return False
        delay = self.delay + self._jitter.at(packet.tail) if self._jitter else self.delay
        packet.head += delay
        packet.tail = self._last_tail = max(packet.tail + delay, self._last_tail)
        return True

    def _transmit(self, turn_at: float | None = None) -> None:
        if turn_at == self._turn_at:
            self._turn_at = inf
        if not (queue := self._bottleneck):
            return
        for sent, packet in queue.sent_by(self._clock.now):
            packet.head = packet.tail = sent
            if self._launch(packet):
                self._clock.at(packet.head, self._forward, packet)
        if queue.backlog_bytes and queue.free_at < self._turn_at:
            self._turn_at = queue.free_at
            self._clock.at(queue.free_at, self._transmit, queue.free_at)

    def _take_waiting(self) -> list[Packet]:
        if queue := self._bottleneck:
            self._transmit()
            self._bottleneck, self.free_at, self._dropped = None, queue.free_at, self._dropped + queue.dropped
            return queue.take_all()
        self._let_go(now := self._clock.now)
        taken = [copy(packet) for _, packet in self._waiting]
        for _, packet in self._waiting:  # each has its next event already
            packet.wires, packet.arrive = [], ignore
            self.sent_bytes -= packet.bytes
            self.sent_packets -= packet.count
        if taken:
            self.free_at = self._last_tail = now
        self._waiting.clear()
        self._waiting_packets = 0
        return taken


def forward(clock: Clock, packet: Packet) -> None:
    wires, now, hop = packet.wires, clock.now, packet.hop
    while hop < len(wires):
        wire = wires[hop]
        if wire.is_plain:
            hop += 1
            wire.sent_bytes += packet.bytes
            wire.sent_packets += packet.count
            packet.head += wire.delay
            packet.tail += wire.delay
        elif packet.head > now:  # others may get to its queue first
            packet.hop = hop
            clock.at(packet.head, wire._forward, packet)
            return
        else:
            packet.hop = hop = hop + 1
            if not wire.carry(packet):
                return
    clock.at(packet.tail, _deliver, packet)


def _deliver(packet: Packet) -> None:
    packet.arrive(packet)
