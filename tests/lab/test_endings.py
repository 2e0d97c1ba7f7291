"""However a run ends, it says so, keeps what it has, and leaves nothing behind."""

import os
import signal
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from cachebed.engines import mover
from tests.support.labs import cachebed, start_cachebed, summary_of, write_scenario

pytestmark = [pytest.mark.lab, pytest.mark.untimed]

SCENARIO = """
class Length(Settings):
    duration = Setting.duration(60, "")

def scenario(settings: Length):
    return Scenario(
        topology=Campus(2, lan={"rate": None}, origins=["2ms"]),
        workload=Workload(Web(pages=20), Load.steady(50, settings.duration)),
        arms=[Arm("first", Proxy(fall_back=True)), Arm("second", Direct())],
    )
"""


def host_state():
    settings = [
        "net/core/rmem_max",
        "net/ipv4/neigh/default/gc_thresh3",
        "net/ipv4/ip_forward",
        "fs/file-max",
    ]
    files = [
        "/proc/self/mountinfo",
        "/etc/hosts",
        "/etc/nsswitch.conf",
        *(f"/proc/sys/{s}" for s in settings),
    ]
    return sorted(os.listdir("/sys/class/net")), [
        Path(file).read_text() for file in files if Path(file).exists()
    ]


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


class Running:
    def __init__(self, folder, *arguments):
        self.out = folder / "result"
        scenario = write_scenario(folder, SCENARIO)
        self.process = start_cachebed("run", scenario, "--out", self.out, *arguments, start_new_session=True)

    def wait_for_requests(self):
        records = self.out / "arms/first/1/logs/c1.requests.jsonl"
        wait_until(lambda: records.exists() and records.read_text().count("\n") > 10)
        self.children = psutil.Process(self.process.pid).children(recursive=True)
        return self

    def child(self, *words):
        return next(child for child in reversed(self.children) if set(words) <= set(child.cmdline()))

    def finish(self):
        _, self.errors = self.process.communicate(timeout=60)
        wait_until(lambda: not any(map(is_alive, self.children)))
        return self.process.returncode


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def open_files(process):
    with suppress(psutil.NoSuchProcess):
        return process.open_files()
    return []


@pytest.fixture
def start(tmp_path, monkeypatch):
    scratch, started, before = tmp_path / "scratch", [], host_state()
    scratch.mkdir()
    monkeypatch.setenv("CACHEBED_SCRATCH", str(scratch))

    def start(*arguments):
        (folder := tmp_path / f"run{len(started)}").mkdir()
        started.append(Running(folder, *arguments))
        return started[-1]

    yield start
    for each in started:
        each.process.kill()
    assert host_state() == before
    assert not list(scratch.iterdir())


def test_ctrl_c_keeps_the_results_so_far(start):
    run = start().wait_for_requests()
    os.killpg(run.process.pid, signal.SIGINT)
    assert run.finish() == 130
    summary = summary_of(run.out)
    assert list(summary["arms"]) == ["first"] and summary["arms"]["first"]["requests"] > 10
    assert not summary["valid"] and "interrupted" in summary["problems"][0]
    assert "not valid" in (run.out / "report.html").read_text()


def test_kill_9_leaves_nothing_but_records_that_open(start):
    run = start().wait_for_requests()
    assert len(run.children) > 10
    run.child("proxy").suspend()
    os.killpg(run.process.pid, signal.SIGKILL)
    assert run.finish() == -9
    assert cachebed("report", run.out).returncode == 0
    assert "cut off" in summary_of(run.out)["problems"][0]
    assert summary_of(run.out)["arms"]["first"]["requests"] > 10


def test_a_stalled_result_folder_holds_up_no_node_and_kill_9_loses_no_record(start, tmp_path):
    run = start().wait_for_requests()
    copier = run.child(mover.__file__)
    copier.suspend()
    opened = [file.path for child in run.children if child != copier for file in open_files(child)]
    assert any(path.endswith("c1.requests.jsonl") for path in opened)
    assert not [path for path in opened if Path(path).is_relative_to(run.out)]
    [local] = tmp_path.glob("scratch/*/logs/c1.requests.jsonl")
    copy = run.out / "arms/first/1/logs" / local.name
    wait_until(lambda: local.stat().st_size > copy.stat().st_size + 2000)
    with local.open("rb") as written:
        os.killpg(run.process.pid, signal.SIGKILL)
        wait_until(lambda: not any(is_alive(child) for child in run.children if child != copier))
        copier.resume()
        assert run.finish() == -9
        assert copy.read_bytes() == written.read()


def test_the_lab_dying_fails_the_run(start):
    run = start().wait_for_requests()
    run.child("cachebed.engines.mininet.inside").kill()
    assert run.finish() == 1
    assert "arm first failed" in run.errors


def test_a_death_or_a_stall_spoils_that_run_and_not_the_one_beside_it(start):
    spoilt, beside = (start("--arm", "first", "--set", "duration=6") for _ in range(2))
    spoilt.wait_for_requests()
    stalled = [
        child for child in spoilt.children if {"client", "topologies.delay_line"} & set(child.cmdline())
    ]
    spoilt.child("proxy").kill()
    for child in stalled:
        child.suspend()
    time.sleep(1.5)
    for child in stalled:
        child.resume()
    beside.wait_for_requests()
    assert (spoilt.finish(), beside.finish() in (0, 3)) == (3, True)
    problems = " ".join(summary_of(spoilt.out)["problems"])
    assert "proxy died unasked" in problems and "the machine was late" in problems
    assert "died" not in " ".join(summary_of(beside.out)["problems"])
    figures = summary_of(beside.out)["arms"]["first"]
    assert (figures["errors"], figures["retried"], figures["hit_ratio"] > 0.5) == (0, 0, True)


def test_a_node_that_cannot_start_fails_the_run_with_its_own_words(start, tmp_path):
    body = SCENARIO.replace("Proxy(fall_back=True)", "Broken()") + (
        "class Broken:\n"
        "    def deploy(self, site):\n"
        "        routes = {'c1': ['DIRECT'], 'c2': ['DIRECT']}\n"
        "        return Deployment('', [site.node('proxy', 'proxy', disk='much')], routes)\n"
    )
    done = cachebed("run", write_scenario(tmp_path, body), "--out", tmp_path / "result")
    assert done.returncode == 1
    assert "proxy ended with status 2 while starting" in done.stderr and "'much'" in done.stderr
    assert not summary_of(tmp_path / "result")["valid"]


def test_doctor_says_how_to_fix(monkeypatch):
    assert "can run labs" in cachebed("doctor").stdout
    monkeypatch.setenv("CACHEBED_SCRATCH", "/absent")
    done = cachebed("doctor")
    assert (done.returncode, "set CACHEBED_SCRATCH" in done.stdout) == (1, True)
