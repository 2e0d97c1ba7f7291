"""What a link does to frames, on the delay line and in virtual time. Time is an argument; there is no I/O."""

import math
from collections import deque
from collections.abc import Iterator, Sized
from random import Random
from typing import Generic, TypeVar

from topologies.rate_schedule import FRAME_BYTES, Capacity
from topologies.shape import Shape

TARGET_S, INTERVAL_S = 0.005, 0.1
_STEP_S, _LONGEST_STEP_S = 0.001, 0.004
_COUNTING_S = 0.05  # frames are counted for this long, to choose whether to move them in steps
_Frame = TypeVar("_Frame", bound=Sized)


class Losses:
    """The Gilbert-Elliott chain, in the order of netem's: a packet meets the state, which then may change."""

    def __init__(self, shape: Shape, random: Random) -> None:
        self._draw = random.random
        chain = shape.loss_chain
        self._loss = (chain.good_loss, chain.bad_loss) if chain else (shape.loss,)
        self._change = (chain.to_bad, chain.to_good) if chain else None
        self._bad = False

    def strikes(self) -> bool:
        lost = self._draw() < self._loss[self._bad]
        if self._change and self._draw() < self._change[self._bad]:
            self._bad = not self._bad
        return lost


class Jitter:
    """An offset to the delay that is spread evenly and never lets a frame overtake.

    Holding a frame behind a slower one would raise the mean. So between close frames the offset walks,
    by no more than their gap, and turns back at its bounds. Such a walk favours no value.
    """

    def __init__(self, most: float, random: Random) -> None:
        self._most, self._uniform = most, random.uniform
        self._offset, self._last = 0.0, -math.inf

    def at(self, now: float) -> float:
        gap, self._last = now - self._last, now
        if gap >= 2 * self._most:
            self._offset = self._uniform(-self._most, self._most)
        else:
            self._offset += self._uniform(-gap, gap)
            if abs(self._offset) > self._most:
                self._offset = math.copysign(2 * self._most, self._offset) - self._offset
        return self._offset


class CoDel:
    """RFC 8289, section 5, asked about each packet that reaches the head of the queue."""

    def __init__(self) -> None:
        self._may_drop_from: float | None = None  # set while packets wait longer than the target
        self._dropping = False
        self._next_drop = -math.inf
        self._count = self._count_at_entry = 0

    def drops(self, now: float, waited: float, bytes_behind: int) -> bool:
        if waited < TARGET_S or bytes_behind <= FRAME_BYTES:
            self._may_drop_from, self._dropping = None, False
            return False
        if self._may_drop_from is None:
            self._may_drop_from = now + INTERVAL_S
        if now < (self._next_drop if self._dropping else self._may_drop_from):
            return False
        if self._dropping:
            self._count += 1
        else:
            # Soon after a run of drops, the pace that ended it is the best guess.
            recent = now - self._next_drop < 16 * INTERVAL_S
            self._count = self._count_at_entry = max(1, self._count - self._count_at_entry) if recent else 1
            self._dropping, self._next_drop = True, now
        self._next_drop += INTERVAL_S / math.sqrt(self._count)
        return True


class Bottleneck(Generic[_Frame]):
    """A queue and the transmitter behind it. Call `sent_by` with the present time before each `offer`."""

    def __init__(self) -> None:
        self.backlog_bytes = self.dropped = self.dropped_bytes = 0
        self.waiting: deque[tuple[float, _Frame]] = deque()
        self.free_at = 0.0
        self.time_zero = math.inf  # of a rate schedule; until then the link has the mean rate
        self._codel: CoDel | None = None

    def set(self, shape: Shape) -> None:
        self._limit, self._rate = shape.queue, shape.rate or math.inf
        self._capacity = Capacity(shape.schedule) if shape.schedule else None
        self._codel = (self._codel or CoDel()) if shape.aqm == "codel" else None

    def offer(self, now: float, frame: _Frame) -> None:
        if len(self.waiting) < self._limit:
            self.waiting.append((now, frame))
            self.backlog_bytes += len(frame)
        else:
            self._drop(frame)

    def sent_by(self, now: float) -> Iterator[tuple[float, _Frame]]:
        """The frames whose turn has come, each with the time at which its last bit leaves."""
        while self.waiting and (start := max(self.free_at, self.waiting[0][0])) <= now:
            arrived, frame = self.waiting.popleft()
            self.backlog_bytes -= len(frame)
            if self._codel and self._codel.drops(start, start - arrived, self.backlog_bytes):
                self._drop(frame)
            else:
                self.free_at = self._end(start, 8 * len(frame))
                yield self.free_at, frame

    def take_all(self) -> list[_Frame]:
        """What waits, for another queue to take over."""
        return [frame for _, frame in self.waiting]

    def _end(self, start: float, bits: int) -> float:
        if not self._capacity or start < self.time_zero:
            return start + bits / self._rate
        return self.time_zero + self._capacity.time_of(self._capacity.bits_by(start - self.time_zero) + bits)

    def _drop(self, frame: _Frame) -> None:
        self.dropped += 1
        self.dropped_bytes += len(frame)


def longest_step(shape: Shape, queues: bool) -> float:
    """A step moves a frame by up to its length, so it is a share of the delay, and of a queue of ours."""
    span = shape.delay - shape.jitter
    if queues and shape.rate:
        span = min(span, 8 * FRAME_BYTES * shape.queue / shape.rate)
    return min(span / 5, max(_STEP_S, span / 25), _LONGEST_STEP_S)


class Steps:
    """Chooses between waking for each frame, as it comes and as it leaves, and waking once a step."""

    def __init__(self, random: Random) -> None:
        self.longest = 0.0
        self._draw = random.random
        self._since, self._frames, self._rate = 0.0, 0, 0.0

    def next(self, now: float, frames: int) -> float:
        """The next step's length, or 0 for none. `frames` is the count so far."""
        if now - self._since >= _COUNTING_S:
            self._rate = (frames - self._frames) / (now - self._since)
            self._since, self._frames = now, frames
        if 2 * self._rate * self.longest < 1:
            return 0.0
        # Equal steps would round a link's delay the same way every time.
        return self.longest * (0.6 + 0.4 * self._draw())
