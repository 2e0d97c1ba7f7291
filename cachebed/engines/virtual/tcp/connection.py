"""One end of an open connection: it puts what comes in order, acknowledges it, and holds the sender."""

import errno
import os
from enum import Enum
from math import inf
from typing import Protocol

from cachebed.engines.virtual.clock import Clock
from cachebed.engines.virtual.packets import Packet, Path
from cachebed.engines.virtual.tcp.congestion import Reno
from cachebed.engines.virtual.tcp.scoreboard import MSS, Sack, Segment
from cachebed.engines.virtual.tcp.sender import Echo, Sender
from cachebed.engines.virtual.tcp.timers import Timer

HEADERS, _SACK_BYTES, _RESET_BYTES = 66, 12, 54  # on Ethernet
_DELAYED_ACK_S, _QUICK_ACKS = 0.04, 16  # TCP_DELACK_MIN, TCP_MAX_QUICKACKS


class Flag(Enum):
    FIN = "FIN"
    RESET = "RST"


class Application(Protocol):
    def receive(self, data: bytes | Flag) -> None: ...

    def is_full(self) -> bool: ...

    def has_room(self) -> None: ...

    def break_off(self, error: OSError) -> None: ...


class Connection:
    peer: "Connection"

    def __init__(self, clock: Clock, path: Path, application: Application, window: Reno, rtt: float) -> None:
        self._clock, self._path, self._application = clock, path, application
        self.sender = Sender(clock, self, window, rtt)
        self.is_orphan = self._is_dead = False  # an orphan's application has closed it
        self._expected = self._unacknowledged = self._sacks = 0
        self._early: dict[int, Segment] = {}
        self._sack: Sack | None = None
        self._echo: Echo = (0, 0.0, 0.0)
        self._quick_acks, self._is_interactive, self._received_at = 0, False, -inf
        self._ack_timer = Timer(clock, self._send_late_ack)

    def reset(self) -> None:
        if not self._is_dead:
            self._die()
            self._send_reset()

    def open_window(self) -> None:
        """The sender sees a shut window at once, and an open one a trip later. No packet carries either."""
        self._clock.at(self._clock.now + self._path.delay, self.peer.sender.send)

    def longest_segment(self) -> int:
        return 0 if self.peer._application.is_full() else self._path.longest_segment()

    def emit(self, segment: Segment) -> float:
        now = self._clock.now
        if now - self._received_at < _DELAYED_ACK_S:  # so a reply is likely to carry the next ACK too
            self._is_interactive = True
        size = len(segment.data) + HEADERS * segment.packets
        return self._send(size, segment.packets, (segment, segment.order, now))

    def give_up(self) -> None:
        self._die()
        self._application.break_off(TimeoutError(errno.ETIMEDOUT, os.strerror(errno.ETIMEDOUT)))

    def send_ack(self) -> None:
        """Those for a long segment would be many, and weigh as much."""
        packets = (self._unacknowledged + 1) // 2 or 1
        self._send(packets * (HEADERS + _SACK_BYTES * bool(self._early)), packets, None)

    def _send(self, size: int, packets: int, data: tuple[Segment, int, float] | None) -> float:
        if self._unacknowledged:
            self._unacknowledged, self._quick_acks = 0, self._quick_acks - 1
            self._ack_timer.cancel()
        header = self._expected, self._sack, self._echo, data
        return self._path.send(Packet(size, self.peer._arrive, header, packets))

    def _arrive(self, packet: Packet) -> None:
        if self._is_dead:
            self._send_reset()
            return
        ack, sack, echo, data = packet.load
        if data:
            segment, order, sent_at = data
            self._echo = order, sent_at, packet.tail - packet.head
            is_urgent = self._take(segment)
        if not self._is_dead and self.sender.acknowledge(ack, sack, echo):
            self._application.has_room()
        if data and self._unacknowledged and not self._is_dead:
            if is_urgent or self._unacknowledged > 1:
                self.send_ack()
            else:
                self._ack_timer.set(_DELAYED_ACK_S)

    def _take(self, segment: Segment) -> bool:
        """True if the acknowledgement should not wait."""
        now, early = self._clock.now, self._early
        if now - self._received_at > self.sender.trips.rto:
            self._quick_acks = _QUICK_ACKS
        self._received_at = now
        self._unacknowledged += segment.packets
        if self.is_orphan and segment.data and segment.seq + segment.packets > self._expected:
            self.reset()
        elif segment.seq == self._expected and not early:
            self._hand_over(segment)
            return not self._is_interactive and (self._quick_acks > 0 or len(segment.data) < MSS)
        else:
            self._quick_acks, self._is_interactive = _QUICK_ACKS, False
            early.update((each.seq, each) for each in segment.split() if each.seq >= self._expected)
            while self._expected in early:
                self._hand_over(early.pop(self._expected))
            if not early:
                self._sack = None
            elif segment.seq > self._expected:
                self._sacks += 1
                self._sack = self._sacks, segment.seq, segment.seq + segment.packets, self._sack
        return True

    def _hand_over(self, segment: Segment) -> None:
        self._expected += segment.packets
        if segment.data:
            self._application.receive(segment.data)
        if segment.fin:
            self._is_interactive = True  # our own FIN will probably follow
            self._application.receive(Flag.FIN)

    def _send_late_ack(self) -> None:
        self._is_interactive = False
        self.send_ack()

    def _send_reset(self) -> None:
        self._path.send(Packet(_RESET_BYTES, self.peer._be_reset))

    def _be_reset(self, _: Packet) -> None:
        if not self._is_dead:
            self._die()
            self._application.receive(Flag.RESET)

    def _die(self) -> None:
        self._is_dead = True
        self.sender.stop()
        self._ack_timer.cancel()
