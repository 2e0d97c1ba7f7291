"""One real run on a lossy link, with an arm that refuses every request."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.labs import cachebed, summary_of, write_scenario

pytestmark = [pytest.mark.lab, pytest.mark.untimed]

SCENARIO = """
def scenario():
    web = Web(pages=300, embedded=0, sites=1, sizes=EqualSizes(20_000))
    refusing = Command("{python} -m http.server {port} --directory {disk}")
    return Scenario(
        topology=Campus(1, uplink={"rate": "50Mbit", "delay": "1ms"}, origins=["1ms"]),
        workload=Workload(web, Load.steady(100, 2.5), warmup=0.5),
        faults=[Degrade(0.6, "uplink", {"loss": "5%"}, duration=1.9)],
        browser=Browser(timeout=1),
        arms=[Arm("proxy", Proxy()), Arm("refusing", refusing)],
    )
"""


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    return folder / "result", cachebed("run", write_scenario(folder, SCENARIO), "--out", folder / "result")


def test_an_arm_in_which_nothing_succeeds_is_not_valid_and_names_its_log(ran):
    _, done = ran
    said = re.search(
        r"refusing: none of \d+ requests succeeded.* status 404 .* see (\S+)", " ".join(done.stdout.split())
    )
    assert done.returncode == 3 and said, done.stdout + done.stderr
    assert "404" in Path(said[1]).read_text()


def test_packets_lost_at_random_are_counted(ran):
    uplink = summary_of(ran[0])["arms"]["proxy"]["links"]["uplink"]
    assert uplink["dropped_packets"] >= uplink["lost_packets"] > 0
    assert uplink["drop_ratio"] == pytest.approx(0.045, abs=0.025)


def test_the_manuals_notebook_example_gives_the_summarys_figures(ran):
    manual = (Path(__file__).parents[2] / "docs/reference/results.md").read_text()
    (example,) = re.findall(r"```python\n(import pandas.*?)```", manual, re.DOTALL)
    assert len(example.splitlines()) <= 10
    printed = subprocess.run([sys.executable, "-c", example], cwd=ran[0], capture_output=True, text=True)
    arm = summary_of(ran[0])["arms"]["proxy"]
    expected = [arm["hit_ratio"], arm["errors"], arm["completed_latency_ms"]["p95"], arm["wire_bytes"]]
    assert [float(word) for word in printed.stdout.split()] == pytest.approx(expected), printed.stderr
    assert arm["hit_ratio"] and arm["wire_bytes"]
