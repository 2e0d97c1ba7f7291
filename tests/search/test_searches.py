"""Real searches, as a user starts them."""

import re
import shlex
import threading
from dataclasses import replace

from benchmarks.exactness import ARMS, fingerprints, stormy
from benchmarks.mutations import CASES, cachebed_in, copy_without
from cachebed import Load, Web, Workload
from cachebed.search.subjects import subjects_of
from cachebed.search.timelines import draw_timeline
from cachebed.search.trials import Trials
from tests.support.labs import cachebed, write_scenario

NODE = """
import asyncio, itertools
from cachebed.node import CacheNode

class Node(CacheNode):
    async def run(self):
        loop = asyncio.get_running_loop()
        while True:
            before = loop.time()
            await asyncio.sleep(0.1)
            {}

Node.main()
"""
SYSTEM = """
from pathlib import Path

class Mine:
    def deploy(self, site):
        node = site.node(Path(__file__).with_name("node.py"), "proxy")
        return Deployment("mine", [node], site.routes(["proxy"]))

def scenario():
    topology, workload = Campus(1, {"rate": "100Mbit"}), Workload(Web(), Load.steady(1, 1))
    return Scenario(topology=topology, workload=workload, arms=[Arm("mine", Mine())])
"""


def own_system(folder, flaw):
    (folder / "node.py").write_text(NODE.format(flaw))
    return write_scenario(folder, SYSTEM)


def test_no_bundled_system_fails_in_two_timelines_of_each_variant(tmp_path):
    count = 2 * len(subjects_of(None))
    done = cachebed("search", "--timelines", count, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, f"Of {count} timelines, none failed\n"), done.stderr
    assert not list(tmp_path.glob("results/*"))


def test_a_safeguard_that_is_taken_out_is_missed_and_the_shrunk_file_replays_that(tmp_path):
    copy_without(CASES["file-stays"], tmp_path)
    done = cachebed_in(tmp_path, "search", "--arm=proxy", "--first", "--out=found")
    assert done.returncode == 3, done.stdout + done.stderr
    (script,) = tmp_path.glob("found/*.py")
    text = script.read_text()
    assert text in done.stdout and text.startswith('"""stale: ')
    assert re.findall(r"^ {8}(\w+)\(", text, re.MULTILINE) in (
        ["Restart"],
        ["Kill", "Restart"],
        ["Leave", "Restart"],
    )
    again = cachebed_in(tmp_path, *shlex.split(re.search("cachebed (run .*)", text)[1]), "--out=again")
    assert again.returncode == 3, again.stdout + again.stderr
    records = (tmp_path / "again/arms/proxy/1/requests.csv").read_bytes()
    assert records == (script.with_suffix("") / "requests.csv").read_bytes()


def test_a_users_node_that_cannot_bear_a_pause_is_found_out(tmp_path):
    scenario = own_system(tmp_path, "assert loop.time() - before < 0.2, 'late'")
    done = cachebed("search", scenario.name, "--first", "--out=found", cwd=tmp_path)
    assert "traceback: proxy.log has AssertionError: late" in done.stdout, done.stdout + done.stderr
    assert re.findall(r"^ {8}(\w+)\(", done.stdout, re.MULTILINE) == ["Pause"]
    assert f'of="{scenario}"' in done.stdout


def test_a_node_that_spins_is_a_hang(tmp_path):
    (subject,) = subjects_of(str(own_system(tmp_path, "for _ in itertools.count(): pass")))
    timeline = replace(draw_timeline(subject, 1), workload=Workload(Web(), Load.steady(9, 1)), incidents=[])
    assert [each.kind for each in Trials(1, threading.Event(), most_cpu_s=0.5).judge(timeline)] == ["hang"]


def test_an_outside_cache_is_refused_before_the_search(tmp_path):
    scenario = write_scenario(tmp_path, SYSTEM.replace("Mine())", "Command('sleep 9'))"))
    done = cachebed("search", scenario, "--out", tmp_path / "out")
    assert done.returncode == 2 and "outside program" in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_seed_gives_the_same_records_in_any_folder_and_on_a_busy_machine():
    found = fingerprints([stormy(subject) for subject in subjects_of(None, ARMS)], runs=2)
    assert {arm: len(set(each)) for arm, each in found.items()} == dict.fromkeys(ARMS, 1)
    assert len({each[0] for each in found.values()}) == len(ARMS)
