"""Replays from the command line to the result folder."""

import base64
import csv
import re

import pytest

from tests.support.labs import cachebed, run_correct, summary_of, write_scenario
from tests.workloads.logs import line, tunnel, write

SCENARIO = """
def scenario():
    return Scenario(
        topology=Campus(2, origins=["1ms"]),
        workload=Workload(Web(), Load.steps((9, "1Mbit"))),
        arms=[Arm("proxy", Proxy(memory=0, disk="1MiB"))],
        studies=["collapse", "policies"],
    )
"""
OPTIONS = ("--trace-speed=10", "--trace-uncacheable", "--trace-tunnels")


@pytest.fixture
def logs(tmp_path):
    """Each name in it has the word "secret". Of 40 requests, 20 are uncacheable and 15 can hit."""
    folder = tmp_path / "secret-logs"
    folder.mkdir()
    url = "http://secret.example/secret-folder/secret{}.gif?token=secret"
    reads = [line(n + 0.5, url.format(n % 5), 4000, client=77) for n in range(20)]
    posts = [line(n + 0.75, url.format(0), 100_000, method="POST", client=77) for n in range(20)]
    write(folder / "secret.log", [*reads, "secret junk\n", tunnel(20.5, 20, 400_000, "secret.example")])
    write(folder / "secret-posts.log", posts)
    write(folder / "secret.txt", ["A secret, and no log.\n"])
    return folder


def telling_files(result):
    """With the charts unpacked."""

    def tells(path):
        data = path.read_bytes()
        data += b"".join(map(base64.b64decode, re.findall(rb"base64,([\w+/=]+)", data)))
        return b"secret" in data or b"192.0.2.77" in data

    return {
        path.name for path in result.rglob("*") if "secret" in path.name or (path.is_file() and tells(path))
    }


def check_figures(result):
    arm = summary_of(result)["arms"]["proxy"]
    assert (arm["requests"], arm["errors"], arm["hit_ratio"]) == (40, 0, 15 / 40)
    assert arm["simulated"]["hit_ratio"] == arm["instant"]["hit_ratio"] == 15 / 40
    assert arm["replay"]["tunnels"]["received_bytes"] == 400_000
    assert arm["origin_bytes"] == 2_020_000
    assert 2_420_000 < arm["wire_bytes"] < 1.15 * 2_420_000
    assert "own times" in arm["collapse"]["why_unknown"]
    with (result / "arms/proxy/1/requests.csv").open() as file:
        due = [float(row["scheduled_s"]) for row in csv.DictReader(file)]
    assert due == pytest.approx([n / 10 + late for n in range(20) for late in (0, 0.025)])


def test_a_result_holds_the_logs_urls_and_says_so(tmp_path, logs):
    scenario, result = write_scenario(tmp_path, SCENARIO), tmp_path / "result"
    done = cachebed("run", scenario, "--engine=virtual", "--out", result, "--trace", logs, *OPTIONS)
    assert done.returncode == 0, done.stdout + done.stderr
    check_figures(result)
    assert {"requests.csv", "proxy.access.log", "run.json"} <= telling_files(result)
    assert "paths and queries" in done.stderr.partition("Running")[0]
    page = (result / "report.html").read_text()
    assert "paths and queries" in page and "What was not replayed" in page


@pytest.mark.lab
def test_no_file_of_a_masked_result_tells_of_the_log(tmp_path, logs):
    options = ("--trace", logs, *OPTIONS, "--trace-mask", "--pcap")
    result = run_correct(write_scenario(tmp_path, SCENARIO), tmp_path, *options)
    check_figures(result)
    assert list(result.rglob("*.pcap"))
    assert telling_files(result) == set()
