"""The delay line's own process, between socket pairs that stand in for taps."""

import os
import signal
import socket
import statistics
import time
from random import Random

import pytest

from topologies.delay_line import DelayLine
from topologies.delay_line_models import Steps, longest_step
from topologies.probes import arrivals
from topologies.shape import Shape


@pytest.fixture
def wire():
    line = DelayLine(seed=1)
    ends, taps = zip(*(socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM) for _ in "ab"), strict=True)
    line.carry(["a", "b"], [tap.fileno() for tap in taps])
    for name, end in zip("ab", ends, strict=True):
        line.set(name, Shape(delay=0.005), queues=False)
        end.settimeout(10)
    yield line, *ends
    line.process.kill()
    line.process.wait()
    for each in (*ends, *taps):
        each.close()


def test_the_line_takes_no_real_time_priority(wire):
    assert os.sched_getscheduler(wire[0].process.pid) == os.SCHED_OTHER


def test_a_stopped_line_knows_how_late_its_frame_was(wire):
    line, near, far = wire
    line.set("a", Shape(delay=0.3), queues=False)
    began = time.monotonic()
    near.send(b"frame")
    for _ in range(2):  # the second answer comes a turn later, when it has taken the frame
        line.carried()
    line.process.send_signal(signal.SIGSTOP)
    time.sleep(0.5)
    line.process.send_signal(signal.SIGCONT)
    assert far.recv(9) == b"frame"
    took = time.monotonic() - began
    assert line.carried() == (1, 1, 0.3, pytest.approx(took - 0.3, abs=0.1))


def test_many_frames_keep_their_delay_and_order(wire):
    line, near, far = wire
    far.setsockopt(socket.SOL_SOCKET, 35, 1)  # SO_TIMESTAMPNS
    far.setblocking(False)
    sent, came = [], []
    deadline = time.time() + 10
    while len(came) < 1000 and time.time() < deadline:
        if len(sent) < 1000 and len(sent) - len(came) < 100:
            sent.append(time.time())
            near.send(len(sent).to_bytes(2))
        time.sleep(0.0004)
        came += arrivals(far)
    assert [int.from_bytes(frame) for _, frame in came] == list(range(1, 1001))
    delays = [arrived - left for (arrived, _), left in zip(came, sent, strict=True)]
    assert statistics.median(delays) == pytest.approx(0.005, abs=0.0005)
    assert min(delays) > 0.004
    assert line.carried().frames == 1000


def test_steps_are_taken_only_while_frames_are_many():
    steps = Steps(Random(1))
    steps.longest = longest_step(Shape(delay=0.005), queues=False)
    assert steps.next(1.0, frames=400) == 0
    assert 0.0006 <= steps.next(2.0, frames=1400) <= 0.001
    assert steps.next(3.0, frames=1500) == 0


def test_a_step_is_short_beside_the_delay_and_the_queue():
    assert longest_step(Shape(loss=0.1), queues=False) == 0
    assert longest_step(Shape(delay=0.003, jitter=0.002), queues=False) == pytest.approx(0.0002)
    assert longest_step(Shape(delay=1, rate=121.12e6, queue=10), queues=True) == pytest.approx(0.0002)
    assert [longest_step(Shape(delay=delay), queues=False) for delay in (0.02, 0.05, 1)] == [
        0.001,
        0.002,
        0.004,
    ]
