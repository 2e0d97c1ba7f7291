"""The delay line's own process, between socket pairs that stand in for taps."""

import os
import signal
import socket
import time

import pytest

from topologies.delay_line import DelayLine
from topologies.delay_line_models import Stalls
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


def test_the_line_takes_no_priority(wire):
    pid = wire[0].process.pid
    assert os.sched_getscheduler(pid) == os.sched_getscheduler(0)
    assert os.getpriority(os.PRIO_PROCESS, pid) == os.getpriority(os.PRIO_PROCESS, 0)


def test_a_stopped_line_knows_how_long_it_was_behind(wire):
    line, near, far = wire
    began, before = time.monotonic(), line.behind_s()
    near.send(b"frame")
    line.process.send_signal(signal.SIGSTOP)
    os.waitpid(line.process.pid, os.WUNTRACED)
    time.sleep(0.2)
    line.process.send_signal(signal.SIGCONT)
    assert far.recv(9) == b"frame"
    assert 0.17 < line.behind_s() - before < time.monotonic() - began + 0.02


def test_stalls_leave_out_short_ones_and_count_no_instant_twice():
    stalls = Stalls()
    stalls.needed(1.0)
    stalls.caught_up(1.0009)
    assert stalls.total(2.0) == 0
    stalls.needed(2.0)
    stalls.needed(2.5)
    assert stalls.total(2.75) == 0.75
    stalls.caught_up(3.0)
    stalls.needed(2.0)
    stalls.caught_up(3.5)
    assert stalls.total(9.0) == 1.5
