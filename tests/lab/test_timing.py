"""A disturbed machine: `doctor` foretells it, and an arm that misses calibration stops early."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import pytest

from cachebed.engines.mininet import conductor, cpu_time, machine
from cachebed.engines.mininet.isolation import search_path
from cachebed.results.reading import read_arm
from cachebed.results.records import Phase, Started
from tests.support.labs import cachebed, summary_of, write_scenario
from topologies.link_check import LinkCheck

SYSTEMS_TC = shutil.which("tc", path=search_path())


@pytest.mark.parametrize(
    ("seen", "state", "says"),
    [
        ((2, 1.9, 0.0, 0.0), "ok", "1.9 of 2 cores are free"),
        ((2, 0.9, 0.0, 0.0), "busy", "a lab needs"),
        ((2, 0.9, 0.6, 0.0), "busy", "host withholds 0.6"),
        ((8, 7.9, 0.0, 0.2), "busy", "stand still for 20%"),
    ],
)
def test_doctor_foretells_a_spoilt_run(monkeypatch, seen, state, says):
    monkeypatch.setattr(machine, "watch_machine", lambda: cpu_time.Room(*seen))
    finding = machine.timing()
    assert (finding.state, says in finding.text) == (state, True)


def test_a_stop_of_the_whole_process_is_measured():
    code = (
        "from cachebed.engines.mininet.cpu_time import StallMeter; import time; "
        "meter = StallMeter(); time.sleep(0.1); print(flush=True); input(); time.sleep(0.1); "
        "print(meter.stalled_s)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        child.stdout.readline()
        child.send_signal(signal.SIGSTOP)
        time.sleep(0.5)
        child.send_signal(signal.SIGCONT)
        assert float(child.communicate(b"\n")[0]) > 0.45


def test_a_process_use_is_what_the_kernel_tells_itself():
    use, times = cpu_time.use_of(os.getpid()), os.times()
    assert use.cpu_s == pytest.approx(times.user + times.system, abs=0.1) and use.memory > 10 * 2**20


def test_a_miss_that_passes_is_waited_out(monkeypatch, tmp_path):
    readings = iter([0.02, 0.01])
    monkeypatch.setattr(conductor, "_WAITS_S", (0.01, 0.01))
    monkeypatch.setattr(
        conductor, "calibrate", lambda _: [LinkCheck("up", "rtt", "a", "b", 0.01, next(readings))]
    )
    plan, network = SimpleNamespace(timeline=SimpleNamespace(filled_hosts=set)), SimpleNamespace(netem=True)
    arm = conductor.Conductor(plan, SimpleNamespace(network=network), tmp_path, tmp_path, threading.Event())
    assert arm._calibrate() and "up rtt was 20.00 ms, not 10.00 ms" in (tmp_path / "events.jsonl").read_text()


@pytest.mark.lab
@pytest.mark.untimed
def test_an_arm_whose_link_is_wrong_is_stopped_before_its_load_and_tried_again(tmp_path, monkeypatch):
    (tmp_path / "tc").write_text(f'#!/bin/sh\nsed s/2000000bit/2160000bit/ | {SYSTEMS_TC} "$@"\n')
    (tmp_path / "tc").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    scenario = """
    def scenario():
        network = Campus(1, lan={"rate": None}, uplink={"rate": "2Mbit", "delay": 0}, origins=[0])
        load = Workload(Web(pages=9), Load.steady(5, "1h"))
        return Scenario(topology=network, workload=load, arms=[Arm("direct", Direct())])
    """
    done = cachebed("run", write_scenario(tmp_path, scenario), "--out", out := tmp_path / "out")
    summary = summary_of(out)
    assert (done.returncode, summary["invalid_tries"], len(summary["problems"])) == (3, 1, 1), done.stderr
    assert "missed calibration: uplink goodput" in summary["problems"][0] and "direct again" in done.stderr
    run = read_arm(out / "arms/direct/1")
    assert not run.event(Started)
    assert [event.wait_s for event in run.events if isinstance(event, Phase) and event.missed] == [3, 10]
