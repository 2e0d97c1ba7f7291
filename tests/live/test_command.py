"""`cachebed live` without a browser: who may ask what, other arms, and how it ends."""

import os
import signal
import socket
import time
from urllib.parse import urlsplit

import psutil

from cachebed.results.reading import read_result
from tests.support.labs import cachebed, write_scenario
from tests.support.live import live_lab

OPEN_LOOP = """
def scenario():
    load = Workload(Web(pages=20, sizes=EqualSizes(2000)), Load.steady(60, "1s"))
    arms = [Arm("direct", Direct()), Arm("proxy", Proxy())]
    return Scenario(topology=Campus(2), workload=load, arms=arms, faults=[Kill(0.5, "proxy")])
"""


def test_only_its_own_page_is_obeyed_and_the_saved_scenario_sends_the_same_requests(tmp_path, monkeypatch):
    (browser := tmp_path / "browser").write_text(f'#!/bin/sh\necho "$1" > {tmp_path}/opened\n')
    browser.chmod(0o755)
    monkeypatch.setenv("BROWSER", str(browser))
    out, scratch, script = tmp_path / "out", tmp_path / "scratch", write_scenario(tmp_path, OPEN_LOOP, "it's")
    scratch.mkdir()
    with live_lab(script, "--engine=virtual", "--out", out, scratch=scratch) as lab:
        lab.until(lambda frame: frame["values"]["hits"])
        assert [
            each.laddr.ip for each in psutil.Process(lab.process.pid).net_connections() if not each.raddr
        ] == ["127.0.0.1"]
        once, own = (tmp_path / "opened").read_text().strip(), f"http://{urlsplit(lab.address).netloc}"
        assert once != lab.address and [lab.ask(once)[0], lab.ask(once)[0]] == [200, 403]
        kill = b'["kill", "proxy"]'
        assert [
            lab.ask("/")[0],
            lab.ask("/wrong/view")[0],
            lab.ask("/wrong/action", kill, Origin=own)[0],
            lab.ask("view", Host="elsewhere.test")[0],
            lab.ask("view", Origin="http://elsewhere.test")[0],
            lab.ask("action", kill)[0],
            lab.ask("action", kill, Origin="http://127.0.0.1:1")[0],
        ] == [403] * 7
        for body in (b"", b"[]", b"[1]", b'{"kill": 1}', b'["\xff"]'):
            assert lab.ask("action", body, Origin=own)[0] == 400
        assert lab.ask("action", b" " * 5000, Origin=own)[0] == 413
        for line, why in {
            "c1 ls": "unknown action",
            "finish": "unknown action",
            f"link uplink rate_file={script}": "the page sets only",
            "load 99": "from 0 to 10",
            "arm proxi": "did you mean 'proxy'",
        }.items():
            assert why in lab.act(line)
        assert lab.view()["setup"]["marks"] == []

        assert not lab.act("load 2.5") + lab.act("link uplink delay=7ms")
        lab.until(lambda frame: frame["shapes"])
        assert not lab.act("arm direct")
        lab.until(lambda frame: frame["values"]["hits"] == 0 and frame["shapes"])
        setup = lab.view()["setup"]
        assert (setup["before"]["arm"], setup["factor"], setup["links"]["uplink"]["delay"]) == (
            "proxy",
            2.5,
            7,
        )
        children = psutil.Process(lab.process.pid).children(recursive=True)
        lab.process.send_signal(signal.SIGINT)
        status, output = lab.ended()
    assert status == 130 and "The run is valid" in output, output
    assert not os.listdir(scratch) and not psutil.wait_procs(children, 5)[1]

    assert (
        cachebed("run", out / "scenario.py", "--engine=virtual", "--out", tmp_path / "again").returncode == 0
    )
    first, second = (
        {
            name: [(each.id, each.url, each.client, each.scheduled_s) for each in run.requests]
            for name, run in read_result(folder).arms.items()
        }
        for folder in (out, tmp_path / "again")
    )
    assert first == second and list(first) == ["proxy", "direct"] and len(first["direct"]) > 150


def test_a_lab_that_is_killed_leaves_no_process_and_no_scratch_folder(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    with live_lab("--engine=virtual", "--no-open", "--out", tmp_path / "out", scratch=scratch) as lab:
        lab.until(lambda frame: True)
        children = psutil.Process(lab.process.pid).children(recursive=True)
        lab.process.kill()
    deadline = time.monotonic() + 20
    while os.listdir(scratch) or any(each.is_running() and each.status() != "zombie" for each in children):
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_a_port_that_is_taken_is_refused_before_anything_is_written(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = cachebed("live", "--engine=virtual", "--port", taken.getsockname()[1], cwd=tmp_path)
    assert done.returncode == 2 and "already in use; choose another --port" in done.stderr
    assert not os.listdir(tmp_path)
