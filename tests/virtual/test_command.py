"""`--engine virtual` as a user meets it."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from benchmarks.engines import disagreements
from cachebed.results.reading import read_result
from tests.support.labs import CACHEBED, cachebed, run_sound, summary_of, write_scenario
from tests.support.stolen import watch_stolen

ROOT = Path(__file__).parents[2]
SMALL = """
def scenario():
    return Scenario(
        topology=Campus(2, {}, origins=["30ms"]),
        workload=Workload(Web(pages=10, embedded=0, sizes=EqualSizes(1000)), Load.steady(20, 10)),
        arms=[Arm("a", {})],
        tcp={!r},
        claims=[
            Claim("Hits are quick.", figure("a", "latency_ms.p50"), at_most=5),
            Claim("Misses are not.", figure("a", "latency_ms.p99"), at_least=50),
        ],
    )
"""
EVERY_SYSTEM = """
def scenario():
    web = Web(pages=150, sites=6, embedded=1, sizes=HeavyTailedSizes(largest="100kB"))
    sizes = {"memory": "256KiB", "disk": "16MiB"}
    return Scenario(
        topology=Campus(3, {"rate": "100Mbit", "queue": 1000}, origins=["150ms"], caches=2),
        workload=Workload(web, Load.steady(100, 5)),
        arms=[
            Arm("proxy", Proxy(**sizes)),
            Arm("cluster", ClientCluster(proxy=Proxy(**sizes), large="10kB")),
            Arm("mesh", Mesh(**sizes)),
            Arm("tulip", Tulip(**sizes)),
        ],
    )
"""


def small(folder, uplink=None, system="Proxy()", tcp="cubic"):
    return write_scenario(folder, SMALL.format(uplink, system, tcp))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """With no capability, and none of the programs that make namespaces and links."""
    folder = tmp_path_factory.mktemp("virtual")
    powerless = [shutil.which("setpriv"), "--bounding-set=-all", "--inh-caps=-all"] * (os.geteuid() == 0)
    command = [*powerless, *CACHEBED, "run", small(folder), "--engine=virtual", "--out", folder / "result"]
    done = subprocess.run(command, env=os.environ | {"PATH": ""}, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return folder, done.stdout


def test_the_report_and_each_claim_name_the_engine(finished):
    folder, printed = finished
    summary, page = summary_of(folder / "result"), (folder / "result/report.html").read_text()
    assert {summary["engine"], *(claim["engine"] for claim in summary["claims"])} == {"virtual"}
    assert page.count("holds (in virtual time") == 2 and "It ran in virtual time." in printed
    assert "kernel's" not in page and "to start a process" in page


def test_only_a_latency_of_a_few_milliseconds_is_marked(finished):
    summary = summary_of(finished[0] / "result")
    arm = summary["arms"]["a"]
    assert "latency_ms.p50" in arm["without_cpu"] and "latency_ms.p99" not in arm["without_cpu"]
    assert [claim["without_cpu"] for claim in summary["claims"]] == [True, False]
    printed = cachebed("report", finished[0] / "result", "--verbose").stdout
    assert f"{arm['latency_ms']['p50']:.1f} ms\N{DAGGER}" in printed and "\N{DAGGER} marks" in printed


def test_resume_does_not_mix_the_engines(finished):
    folder = finished[0]
    done = cachebed("run", folder / "trial.py", "--out", folder / "result", "--resume", "--repeat=2")
    assert (done.returncode, "engine" in done.stderr) == (2, True), done.stderr


@pytest.mark.parametrize(
    ("changes", "flags", "named"),
    [
        ({"system": "Command('sleep 9')"}, [], "outside program"),
        ({"tcp": "bbr"}, [], "bbr"),
        ({}, ["--pcap"], "--pcap"),
    ],
)
def test_what_needs_mininet_is_refused_by_name_before_the_run(tmp_path, changes, flags, named):
    done = cachebed("run", small(tmp_path, **changes), "--engine=virtual", "--dry-run", *flags)
    assert done.returncode == 2 and named in done.stderr and "--engine mininet" in done.stderr


def test_it_needs_nothing_that_only_linux_has(tmp_path):
    """In a copy of the code, whose folder is on every process's path, so that it can have a start-up file."""
    for package in ("cachebed", "nodes", "scenarios", "topologies"):
        shutil.copytree(ROOT / package, tmp_path / package)
    shutil.copy(Path(__file__).with_name("like_macos.py"), tmp_path / "sitecustomize.py")
    scenario = EVERY_SYSTEM.replace("arms=[", "faults=[DiskFull(2, 'proxy', 1)], arms=[").replace(
        "100, 5", "30, 4"
    )
    command = [
        *CACHEBED,
        "run",
        write_scenario(tmp_path, scenario),
        "--engine=virtual",
        "--out",
        tmp_path / "out",
    ]
    done = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path)}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Darwin" in (tmp_path / "out/report.html").read_text()


@pytest.mark.lab
def test_every_system_agrees_with_mininet(tmp_path):
    scenario, stolen = write_scenario(tmp_path, EVERY_SYSTEM), watch_stolen()
    real = read_result(run_sound(scenario, tmp_path)).arms
    excused = {"latency_ms.mean"} if stolen() >= 0.01 else set()
    assert cachebed("run", scenario, "--engine=virtual", "--out", tmp_path / "virtual").returncode == 0
    virtual = read_result(tmp_path / "virtual").arms
    found = {name: set(disagreements(real[name], virtual[name])) - excused for name in virtual}
    assert found == {name: set() for name in ("proxy", "cluster", "mesh", "tulip")}
