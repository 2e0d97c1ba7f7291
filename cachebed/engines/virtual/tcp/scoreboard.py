"""What has been sent and is not yet acknowledged: each segment is in flight, lost, or known to have come."""

from collections import OrderedDict
from heapq import heappop, heappush

MSS = 1448  # 1,500 bytes, less the headers of IP and of TCP with timestamps

# A chain of the ranges that came out of order, the latest first: (number, start, stop, earlier).
# It stands for RFC 2018's blocks, without their limit of three.
Sack = tuple[int, int, int, "Sack | None"]


class Segment:
    __slots__ = ("data", "fin", "has_come", "order", "packets", "seq")

    def __init__(self, seq: int, data: bytes, fin: bool) -> None:
        self.seq, self.data, self.fin = seq, data, fin
        self.packets = -(-len(data) // MSS) or 1
        self.order = 0  # of its latest sending, among all of its connection's
        self.has_come = False

    def split(self) -> list["Segment"]:
        """Into single packets."""
        last = self.packets - 1
        return [
            Segment(self.seq + n, self.data[n * MSS : (n + 1) * MSS], self.fin and n == last)
            for n in range(self.packets)
        ]


class Scoreboard:
    __slots__ = ("_flight", "_lost", "_sacks_read", "_segments", "acked_to", "bytes", "in_flight", "sent_to")

    def __init__(self) -> None:
        self.acked_to = self.sent_to = self.in_flight = self.bytes = self._sacks_read = 0
        self._segments: dict[int, Segment] = {}
        self._flight: OrderedDict[int, Segment] = OrderedDict()  # in the order of sending
        self._lost: list[int] = []  # a heap, which may still hold some that have come since

    def add(self, data: bytes, fin: bool) -> Segment:
        self._segments[self.sent_to] = segment = Segment(self.sent_to, data, fin)
        self.sent_to += segment.packets
        self.bytes += len(data)
        return segment

    def launch(self, segment: Segment, order: int) -> None:
        segment.order, self._flight[segment.seq] = order, segment
        self.in_flight += segment.packets

    def acknowledge(self, ack: int, sack: Sack | None) -> int:
        """Returns how many more packets are now known to have come."""
        news = 0
        while self.acked_to < ack:
            segment = self._segments.pop(self.acked_to)
            self.acked_to += segment.packets
            self.bytes -= len(segment.data)
            news += self._has_come(segment)
        if sack and sack[0] > (read := self._sacks_read):
            self._sacks_read = sack[0]
            while sack and sack[0] > read:
                _, seq, stop, sack = sack
                while self.acked_to <= seq < stop:
                    news += self._has_come(segment := self._segments[seq])
                    seq += segment.packets
        return news

    def lose_those_before(self, order: float) -> bool:
        """RACK's rule (RFC 8985): a segment is lost once one that was sent later has come."""
        flight, found = self._flight, False
        while flight and (segment := next(iter(flight.values()))).order < order:
            found = True
            for piece in self._recall(segment):
                heappush(self._lost, piece.seq)
        return found

    def take_lost(self) -> Segment | None:
        while self._lost:
            if (segment := self._segments.get(heappop(self._lost))) and not segment.has_come:
                return segment
        return None

    def take_last_packet(self) -> Segment | None:
        """To send it again."""
        if not self._flight:
            return None
        *others, last = self._recall(next(reversed(self._flight.values())))
        for piece in others:
            self.launch(piece, piece.order)
        return last

    def find_lost_again(self) -> None:
        """They were only late."""
        resent, self._flight = self._flight, OrderedDict()
        for segment in sorted(iter(self.take_lost, None), key=lambda each: each.order):
            self.launch(segment, segment.order)
        self._flight.update(resent)

    def _has_come(self, segment: Segment) -> int:
        if segment.has_come:
            return 0
        segment.has_come = True
        if self._flight.pop(segment.seq, None):
            self.in_flight -= segment.packets
        return segment.packets

    def _recall(self, segment: Segment) -> list[Segment]:
        del self._flight[segment.seq]
        self.in_flight -= segment.packets
        if segment.packets == 1:
            return [segment]
        pieces = segment.split()
        for piece in pieces:
            piece.order, self._segments[piece.seq] = segment.order, piece
        return pieces
