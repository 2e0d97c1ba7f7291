"""Delay, jitter and loss in user space, for kernels without netem.

One process carries frames between pairs of tap devices, for all links. Rate and queue stay with the kernel,
in front of each tap, unless it cannot do what is asked of them.
When frames are many it moves them in steps, since waking for each costs more than carrying it.
`DelayLine` starts the process and talks to it.
"""

import gc
import heapq
import io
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
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from nodes.errors import RunError
from topologies.delay_line_models import Bottleneck, Jitter, Losses, Steps, longest_step
from topologies.shape import Shape

LATE_S = 0.005  # a frame sent this long after it was due counts as late
# A stall shows only once a wake-up is missed. So sleeps are short, unless no frame has moved for a while.
_LONGEST_SLEEP_S, _IDLE_SLEEP_S, _IDLE_AFTER_S = 0.002, 0.02, 0.1
_WAKING_S = 0.0002  # a long sleep overruns by about this, a short one far less
_NICENESS = -20
_READS_PER_TURN = 32  # one busy link must not hold up frames that are due


class Held(NamedTuple):
    """The counters of a queue that a wire keeps itself."""

    dropped: int = 0
    dropped_bytes: int = 0
    backlog: int = 0
    backlog_bytes: int = 0


class Carried(NamedTuple):
    """The frames delivered so far."""

    frames: int = 0
    late_frames: int = 0
    delay_s: float = 0.0  # what they were to take, in all
    lateness_s: float = 0.0  # and how much more they took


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

    def carried(self) -> Carried:
        return Carried(*self._ask({}))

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
    tap: io.FileIO  # its `read` finds an empty tap without raising, which is dear
    exit_tap: int
    longest_step: float = 0.0
    delay: float = 0.0
    jitter: Jitter | None = None
    losses: Losses | None = None
    byte_s: float = 0.0  # transmission time, behind the kernel's token bucket
    bucket_s: float = 0.0
    free_at: float = 0.0
    queues: bool = False
    bottleneck: Bottleneck[bytes] = field(default_factory=Bottleneck)
    last_came: float = 0.0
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
        self._in_flight: list[tuple[float, int, int, bytes, float, float]] = []
        self._taken = self._delivered = self._late = 0
        self._last_due = 0.0
        self._steps = Steps(random.Random(seed))
        self._delay_s = self._lateness_s = self._read_at = self._overslept_s = 0.0
        self._unread = False  # a tap had more frames than one turn takes

    def run(self) -> None:
        """Until the lab has gone."""
        wake = step = 0.0
        with suppress(EOFError):
            while True:
                if step:
                    woke = self._wait(wake, ())
                    # Nobody saw when in the step a frame came, so the middle is right on average.
                    self._take_all(back=min(woke - self._read_at, step) / 2)
                else:
                    woke = self._wait(self._next_wake(time.monotonic()), (self._epoll,))
                    self._take_all()
                step = self._steps.next(woke, self._taken)
                wake = woke + step
                for direction in self._queueing:
                    self._transmit(direction, time.monotonic())
                if self._deliver(ahead=step / 2) and step:
                    self._take_all()  # what the kernel forwards or answers comes now, not in mid-step

    def _wait(self, wake: float, watched: "Sequence[select.epoll]") -> float:
        """Returns the time at which it woke."""
        now = time.monotonic()
        if not self._unread:
            # epoll rounds its time-out up to a millisecond; select does not.
            select.select(watched, (), (), max(0.0, wake - now))
            now = time.monotonic()
            self._overslept_s = 0.0
        self._overslept_s, self._unread = max(self._overslept_s, now - wake), False
        return now

    def _next_wake(self, now: float) -> float:
        wake = now + (_LONGEST_SLEEP_S if now < self._last_due + _IDLE_AFTER_S else _IDLE_SLEEP_S)
        if self._in_flight:
            wake = min(wake, self._in_flight[0][0])
        for direction in self._queueing:
            if direction.bottleneck.waiting:
                wake = min(wake, direction.bottleneck.free_at)
        return wake - _WAKING_S if wake - now > 2 * _WAKING_S else wake

    def _take_all(self, back: float = 0.0) -> None:
        """Frames count as having come `back` seconds ago."""
        self._read_at = time.monotonic()
        for descriptor, _ in self._epoll.poll(0):
            if direction := self._by_tap.get(descriptor):
                self._take(direction, back)
            else:
                self._obey()

    def _take(self, direction: _Direction, back: float) -> None:
        for _ in range(_READS_PER_TURN):
            if (frame := direction.tap.read(2048)) is None:
                return
            now = direction.last_came = max(time.monotonic() - back, direction.last_came)
            if direction.queues:
                self._transmit(direction, now)
                direction.bottleneck.offer(now, frame)
                continue
            if direction.byte_s:
                # Never further behind than the bucket can put it, or one stall would stay as a queue.
                sent = max(now, direction.free_at) + len(frame) * direction.byte_s
                now = direction.free_at = min(sent, now + direction.bucket_s)
            self._launch(direction, now, frame)
        self._unread = True

    def _transmit(self, direction: _Direction, now: float) -> None:
        for sent, frame in direction.bottleneck.sent_by(now):
            self._launch(direction, sent, frame)

    def _launch(self, direction: _Direction, sent: float, frame: bytes) -> None:
        if direction.losses and direction.losses.strikes():
            direction.lost += 1
            return
        due = sent + direction.delay
        if direction.jitter:
            due += direction.jitter.at(sent)
        self._last_due = direction.last_due = due = max(due, direction.last_due)
        self._taken += 1
        heapq.heappush(
            self._in_flight, (due, self._taken, direction.exit_tap, frame, direction.delay, self._overslept_s)
        )

    def _deliver(self, ahead: float) -> bool:
        """The frames due within `ahead` seconds. False if there were none."""
        in_flight, before = self._in_flight, self._delivered
        while in_flight and (lateness := time.monotonic() - in_flight[0][0]) >= -ahead:
            _, _, tap, frame, delay, overslept = heapq.heappop(in_flight)
            lateness += overslept / 2  # for which it lay unread, on average
            self._delivered += 1
            self._late += lateness > LATE_S
            self._delay_s += delay
            self._lateness_s += lateness
            try:  # noqa: SIM105, since `suppress` is slow
                os.write(tap, frame)
            except OSError:  # the far interface is down
                pass
        return self._delivered > before

    def _obey(self) -> None:
        message, descriptors, _, _ = socket.recv_fds(self._control, 4096, 2)
        if not message:
            raise EOFError
        answer: object = None
        match json.loads(message):
            case {"carry": names}:
                for name, tap, exit_tap in zip(names, descriptors, reversed(descriptors), strict=True):
                    os.set_blocking(tap, False)
                    self._by_name[name] = self._by_tap[tap] = _Direction(io.FileIO(tap), exit_tap)
                    self._epoll.register(tap, select.EPOLLIN)
            case {"set": name, "queues": queues}:
                with open(descriptors[0], "rb") as file:
                    self._set(self._by_name[name], msgspec.msgpack.decode(file.read(), type=Shape), queues)
            case {"time_zero": time_zero}:
                for direction in self._by_name.values():
                    direction.bottleneck.time_zero = time_zero
            case {"lost": name}:
                answer = self._by_name[name].lost
            case {"held": name}:
                self._transmit(self._by_name[name], time.monotonic())
                queue = self._by_name[name].bottleneck
                answer = Held(queue.dropped, queue.dropped_bytes, len(queue.waiting), queue.backlog_bytes)
            case _:
                answer = Carried(self._delivered, self._late, self._delay_s, self._lateness_s)
        self._control.send(json.dumps(answer).encode())

    def _set(self, direction: _Direction, shape: Shape, queues: bool) -> None:
        self._transmit(direction, time.monotonic())
        direction.delay, direction.queues = shape.delay, queues
        direction.jitter = Jitter(shape.jitter, self._random) if shape.jitter else None
        direction.losses = Losses(shape, self._random) if shape.loss else None
        direction.byte_s = 8 / shape.rate if shape.rate and shape.serialised else 0.0
        direction.bucket_s = shape.bucket_bytes * direction.byte_s
        direction.bottleneck.set(shape)
        if not queues:  # what still waits here goes first
            self._transmit(direction, math.inf)
        self._queueing = [each for each in self._by_tap.values() if each.queues]
        direction.longest_step = longest_step(shape, queues)
        self._steps.longest = min(each.longest_step for each in self._by_tap.values())


if __name__ == "__main__":
    gc.disable()
    # A larger share of a contended core. Unlike real-time priority, it cannot shut anything out.
    with suppress(OSError):  # only root may
        os.nice(_NICENESS)
        Path("/proc/self/autogroup").write_text(str(_NICENESS))  # where sessions share the CPU, not processes
    _Carrier(socket.socket(fileno=0), int(sys.argv[1])).run()
