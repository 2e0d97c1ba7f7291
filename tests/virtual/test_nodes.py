"""A user's node in virtual time: what happens to its process, and what it may not do."""

import textwrap
from dataclasses import dataclass
from itertools import pairwise

import pytest

from cachebed import Arm, Campus, Deployment, Kill, Leave, Load, Pause, Restart, Scenario, Web, Workload
from cachebed.analysis.validity import check_validity
from cachebed.results.records import Ended
from tests.support.virtual import run_virtually

NODE = """
import asyncio, socket, subprocess, threading, time
from cachebed.node import CacheNode

class Node(CacheNode):
    protocol, messages = "trial/1", int

    async def run(self):
{}

Node.main()
"""
TICKING = """
try:
    while True:
        print(time.monotonic(), flush=True)
        await asyncio.sleep(0.1)
finally:
    print("tidied", flush=True)
"""


@dataclass
class Own:
    program: str

    def deploy(self, site):
        return Deployment("own", [site.node(self.program, "proxy")], site.routes(["proxy"], fall_back=True))


def run_node(folder, body, faults=()):
    (folder / "node.py").write_text(NODE.format(textwrap.indent(body, " " * 8)))
    arms = [Arm("own", Own(str(folder / "node.py")))]
    workload = Workload(Web(pages=5, embedded=0), Load.steady(2, 10))
    run = run_virtually(Scenario(topology=Campus(1), workload=workload, arms=arms, faults=faults), folder)
    return run, (run.logs / "proxy.log").read_text()


def test_a_killed_node_tidies_nothing_and_one_that_leaves_does(tmp_path):
    run, log = run_node(tmp_path, TICKING, [Kill(2, "proxy"), Restart(3, "proxy"), Leave(6, "proxy")])
    assert log.count("tidied") == 1
    assert all(check.passed for check in check_validity(run))


def test_a_paused_node_stands_still_for_just_that_long(tmp_path):
    _, log = run_node(tmp_path, TICKING, [Pause(2, "proxy", 3)])
    ticks = [float(line) for line in log.splitlines() if line.replace(".", "").isdecimal()]
    *others, longest = sorted(later - earlier for earlier, later in pairwise(ticks))
    assert 3 <= longest <= 3.1 and others[-1] == pytest.approx(0.1, abs=0.001)


def test_peak_memory_is_the_labs_own_and_not_its_parents(tmp_path):
    ours = len(b"x" * 400_000_000)
    run, _ = run_node(tmp_path, "b'x' * 100_000_000")
    (used,) = run.event(Ended).usage.values()
    assert 100_000_000 < used.peak_memory < ours


def test_a_job_on_a_thread_sleeps_in_virtual_time(tmp_path):
    timed = (
        "at = time.monotonic()\nawait asyncio.to_thread(time.sleep, 7)\nprint('took', time.monotonic() - at)"
    )
    _, log = run_node(tmp_path, timed)
    assert "took 7.000" in log


@pytest.mark.parametrize(
    ("call", "told"),
    [
        ("socket.socket()", "opens a socket"),
        ("threading.Thread(target=print).start()", "starts a thread"),
        ("subprocess.run(['true'])", "starts a program"),
        ("time.sleep(1)", "calls time.sleep()"),
    ],
)
def test_a_node_that_would_leave_virtual_time_is_stopped_and_told_why(tmp_path, call, told):
    run, log = run_node(tmp_path, f"await asyncio.sleep(3)\n{call}")
    assert told in log and "--engine mininet" in log
    assert [check.name for check in check_validity(run) if not check.passed] == ["Processes"]
