"""FQ-CoDel, by RFC 8290: a queue and a CoDel for each flow, served in turn, and new flows first."""

from collections import deque
from collections.abc import Iterator

from cachebed.engines.virtual.packets import Packet
from topologies.delay_line_models import Bottleneck, CoDel
from topologies.shape import FRAME_BYTES

_QUANTUM = FRAME_BYTES  # section 5.2.4
_DROP_BATCH = 64  # section 4.1


class _Flow:
    def __init__(self, key: object) -> None:
        self.key, self.codel, self.credit, self.bytes = key, CoDel(), _QUANTUM, 0
        self.waiting: deque[tuple[float, Packet]] = deque()


class FlowQueues(Bottleneck[Packet]):
    """No two flows share a queue, where Linux hashes them into 1,024."""

    def __init__(self) -> None:
        super().__init__()
        self._flows: dict[object, _Flow] = {}
        self._new, self._old = deque[_Flow](), deque[_Flow]()
        self._packets, self._busy_since = 0, 0.0

    def offer(self, now: float, frame: Packet) -> None:
        if not self._packets:
            self._busy_since = now
        if not (flow := self._flows.get(frame.arrive)):
            self._flows[frame.arrive] = flow = _Flow(frame.arrive)
            self._new.append(flow)
        flow.waiting.append((now, frame))
        self._count(flow, frame, 1)
        if self._packets > self._limit:
            fattest = max(self._flows.values(), key=lambda each: each.bytes)
            for _ in range(min(_DROP_BATCH, -(-len(fattest.waiting) // 2))):
                self._drop(self._pop(fattest)[1])

    def sent_by(self, now: float) -> Iterator[tuple[float, Packet]]:
        while self._packets and (start := max(self.free_at, self._busy_since)) <= now:
            flows = self._new or self._old
            if (flow := flows[0]).credit <= 0:
                flow.credit += _QUANTUM
                self._old.append(flows.popleft())
            elif not flow.waiting:
                if flows is self._new:  # or a flow could stay new for ever, and starve the old
                    self._old.append(flows.popleft())
                else:
                    del self._flows[flows.popleft().key]
            else:
                arrived, frame = self._pop(flow)
                if flow.codel.drops(start, start - arrived, self.backlog_bytes):
                    self._drop(frame)
                else:
                    flow.credit -= len(frame)
                    self.free_at = self._end(start, 8 * len(frame))
                    yield self.free_at, frame

    def take_all(self) -> list[Packet]:
        return [frame for flow in self._flows.values() for _, frame in flow.waiting]

    def _pop(self, flow: _Flow) -> tuple[float, Packet]:
        arrived, frame = flow.waiting.popleft()
        self._count(flow, frame, -1)
        return arrived, frame

    def _count(self, flow: _Flow, frame: Packet, sign: int) -> None:
        self._packets += sign
        self.backlog_bytes += sign * len(frame)
        flow.bytes += sign * len(frame)
