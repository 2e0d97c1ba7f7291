"""Delay, jitter and loss in user space, for kernels without netem.

One process carries frames between pairs of tap devices, for all links. Rate and queue stay with the kernel,
in front of each tap, unless it cannot do what is asked of them.
`DelayLine` starts the process and talks to it.
"""

import gc
import heapq
import json
import math
import os
import random
import select
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgspec

from nodes.errors import RunError
from topologies.delay_line_models import Bottleneck, Jitter, Losses, Stalls
from topologies.shape import Shape

LATE_S = 0.005  # a frame sent this long after it was due counts as late
# A stall shows only once a wake-up is missed. So sleeps are short, unless no frame has moved for a while.
_LONGEST_SLEEP_S, _IDLE_SLEEP_S, _IDLE_AFTER_S = 0.002, 0.02, 0.1
_WAKING_S = 0.0002  # a long sleep overruns by about this, a short one far less
_READS_PER_TURN = 32  # one busy link must not hold up frames that are due
# Waking for each frame costs more than carrying it. When all links are this long, frames move in steps
# of a hundredth of the shortest: each is early or late by at most one step, and on average on time.
_LONG_DELAY_S, _LONGEST_STEP_S = 0.05, 0.001


class Held(NamedTuple):
    """The counters of a queue that a wire keeps itself."""

    dropped: int = 0
    dropped_bytes: int = 0
    backlog: int = 0
    backlog_bytes: int = 0


class DelayLine:
    """The lab's handle on the process."""

    def __init__(self, seed: int) -> None:
        self._control, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        with theirs:
            command = [sys.executable, "-P", "-m", __name__, str(seed)]
            self.process = subprocess.Popen(command, stdin=theirs.fileno(), start_new_session=True)
        self._control.settimeout(30)
        self._asking = threading.Lock()  # or the sampler and a fault could take each other's answers

    def carry(self, names: Sequence[str], taps: Sequence[int]) -> None:
        """Joins two taps. Each name stands for the direction that leaves its tap."""
        self._ask({"carry": names}, taps)

    def set(self, name: str, shape: Shape, queues: bool) -> None:
        """With `queues`, the rate and the queue are the line's too."""
        with tempfile.TemporaryFile() as file:  # a rate schedule is too long for a message
            file.write(msgspec.msgpack.encode(shape))
            file.seek(0)
            self._ask({"set": name, "queues": queues}, [file.fileno()])

    def start_schedules(self, time_zero: float) -> None:
        """Rates follow their files from this time on the monotonic clock."""
        self._ask({"time_zero": time_zero})

    def counts(self) -> tuple[int, int]:
        """Frames delivered so far, and how many of them were late."""
        frames, late = self._ask({})
        return frames, late

    def behind_s(self) -> float:
        """Seconds so far for which the line was past a planned wake-up, or had frames waiting for it."""
        return float(self._ask({"behind": True}))

    def lost(self, name: str) -> int:
        return int(self._ask({"lost": name}))

    def held(self, name: str) -> Held:
        return Held(*self._ask({"held": name}))

    def _ask(self, request: dict[str, Any], descriptors: Sequence[int] = ()) -> Any:
        try:
            with self._asking:
                socket.send_fds(self._control, [json.dumps(request).encode()], descriptors)
                return json.loads(self._control.recv(4096))
        except (OSError, ValueError) as error:
            raise RunError("the delay line stopped answering") from error


@dataclass(slots=True)
class _Direction:
    exit_tap: int
    delay: float = 0.0
    jitter: Jitter | None = None
    losses: Losses | None = None
    byte_s: float = 0.0  # transmission time, behind the kernel's token bucket
    bucket_s: float = 0.0
    free_at: float = 0.0
    queues: bool = False
    bottleneck: Bottleneck = field(default_factory=Bottleneck)
    last_due: float = 0.0
    lost: int = 0


class _Carrier:
    def __init__(self, control: socket.socket, seed: int) -> None:
        self._control = control
        self._random = random.Random(seed)
        self._epoll = select.epoll()
        self._epoll.register(control, select.EPOLLIN)
        self._by_tap: dict[int, _Direction] = {}
        self._by_name: dict[str, _Direction] = {}
        self._queueing: list[_Direction] = []
        self._in_flight: list[tuple[float, int, int, bytes, bool]] = []
        self._taken = self._delivered = self._late = 0
        self._step = self._last_due = 0.0
        self._stalls = Stalls()
        self._unread = False  # a tap had more frames than one turn takes

    def run(self) -> None:
        while True:
            now = time.monotonic()
            if not self._unread:
                self._stalls.caught_up(now)
            wake = now + self._step if self._step else self._next_wake(now)
            # epoll rounds its time-out up to a millisecond; select does not.
            watched = self._control if self._step else self._epoll
            readable = select.select([watched], [], [], max(0.0, wake - now))[0]
            woke = time.monotonic()
            self._stalls.needed(min(wake, woke))
            overslept, self._unread = woke - wake > LATE_S, False
            if (readable or self._step) and not self._take_all(overslept):
                return
            for direction in self._queueing:
                self._transmit(direction, time.monotonic(), overslept)
            self._deliver()

    def _next_wake(self, now: float) -> float:
        wake = now + (_LONGEST_SLEEP_S if now < self._last_due + _IDLE_AFTER_S else _IDLE_SLEEP_S)
        if self._in_flight:
            wake = min(wake, self._in_flight[0][0])
        for direction in self._queueing:
            if direction.bottleneck.waiting:
                wake = min(wake, direction.bottleneck.free_at)
        return wake - _WAKING_S if wake - now > 2 * _WAKING_S else wake

    def _take_all(self, overslept: bool) -> bool:
        """False when the lab has gone. Most taps hold one frame, and a read that finds none is dear."""
        for most in (1, _READS_PER_TURN) if self._step else (_READS_PER_TURN,):
            for descriptor, _ in self._epoll.poll(0):
                if descriptor in self._by_tap:
                    self._take(descriptor, most, overslept)
                elif not self._obey():
                    return False
        return True

    def _take(self, tap: int, most: int, overslept: bool) -> None:
        direction = self._by_tap[tap]
        for _ in range(most):
            try:
                frame = os.read(tap, 2048)
            except BlockingIOError:
                return
            now = time.monotonic()
            if direction.queues:
                self._transmit(direction, now, overslept)
                direction.bottleneck.offer(now, frame)
                continue
            if direction.byte_s:
                # Never further behind than the bucket can put it, or one stall would stay as a queue.
                sent = max(now, direction.free_at) + len(frame) * direction.byte_s
                now = direction.free_at = min(sent, now + direction.bucket_s)
            self._launch(direction, now, frame, overslept)
        self._unread |= most > 1 and not self._step

    def _transmit(self, direction: _Direction, now: float, overslept: bool) -> None:
        for sent, frame in direction.bottleneck.sent_by(now):
            self._launch(direction, sent, frame, overslept)

    def _launch(self, direction: _Direction, sent: float, frame: bytes, overslept: bool) -> None:
        if direction.losses and direction.losses.strikes():
            direction.lost += 1
            return
        due = sent + direction.delay - self._step
        if direction.jitter:
            due += direction.jitter.at(sent)
        self._last_due = direction.last_due = due = max(due, direction.last_due)
        self._taken += 1
        heapq.heappush(self._in_flight, (due, self._taken, direction.exit_tap, frame, overslept))

    def _deliver(self) -> None:
        in_flight = self._in_flight
        while in_flight and (lateness := time.monotonic() - in_flight[0][0]) >= 0:
            _, _, tap, frame, taken_late = heapq.heappop(in_flight)
            self._delivered += 1
            self._late += taken_late or lateness > LATE_S
            try:  # noqa: SIM105, since `suppress` is slow
                os.write(tap, frame)
            except OSError:  # the far interface is down
                pass

    def _obey(self) -> bool:
        message, descriptors, _, _ = socket.recv_fds(self._control, 4096, 2)
        if not message:
            return False
        answer: object = None
        match json.loads(message):
            case {"carry": names}:
                for name, tap, exit_tap in zip(names, descriptors, reversed(descriptors), strict=True):
                    os.set_blocking(tap, False)
                    self._by_name[name] = self._by_tap[tap] = _Direction(exit_tap)
                    self._epoll.register(tap, select.EPOLLIN)
            case {"set": name, "queues": queues}:
                with open(descriptors[0], "rb") as file:
                    self._set(self._by_name[name], msgspec.msgpack.decode(file.read(), type=Shape), queues)
            case {"time_zero": time_zero}:
                for direction in self._by_name.values():
                    direction.bottleneck.time_zero = time_zero
            case {"behind": _}:
                answer = self._stalls.total(time.monotonic())
            case {"lost": name}:
                answer = self._by_name[name].lost
            case {"held": name}:
                self._transmit(self._by_name[name], time.monotonic(), overslept=False)
                queue = self._by_name[name].bottleneck
                answer = Held(queue.dropped, queue.dropped_bytes, len(queue.waiting), queue.backlog_bytes)
            case _:
                answer = [self._delivered, self._late]
        self._control.send(json.dumps(answer).encode())
        return True

    def _set(self, direction: _Direction, shape: Shape, queues: bool) -> None:
        self._transmit(direction, time.monotonic(), overslept=False)
        direction.delay, direction.queues = shape.delay, queues
        direction.jitter = Jitter(shape.jitter, self._random) if shape.jitter else None
        direction.losses = Losses(shape, self._random) if shape.loss else None
        direction.byte_s = 8 / shape.rate if shape.rate and shape.serialised else 0.0
        direction.bucket_s = shape.bucket_bytes * direction.byte_s
        direction.bottleneck.set(shape)
        if not queues:  # what still waits here goes first
            self._transmit(direction, math.inf, overslept=False)
        self._queueing = [each for each in self._by_tap.values() if each.queues]
        shortest = min(each.delay for each in self._by_tap.values())
        self._step = min(shortest / 100, _LONGEST_STEP_S) if shortest >= _LONG_DELAY_S else 0.0


if __name__ == "__main__":
    gc.disable()
    _Carrier(socket.socket(fileno=0), int(sys.argv[1])).run()
