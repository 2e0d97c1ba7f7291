"""A claim's figures are checked against the table of metrics before anything runs."""

import re
from pathlib import Path

import pytest

from cachebed import Browser, Metric, Promise
from cachebed.campaign.experiment import set_up
from cachebed.campaign.studies import find_study
from cachebed.scenario.choices import Choices
from nodes.errors import UsageError
from tests.support.labs import cachebed, summary_of, write_scenario

SCENARIO = """
class Plain(Study):
    def figures(self, run):
        return {{"waits_ms": 1500}}

class Declared(Plain):
    metrics = [Metric("waits_ms", "Waits", "ms", "Made up.")]

def scenario():
    return Scenario(
        topology=Campus(1, uplink={{"rate": "1Gbit", "queue": 9999}}),
        workload=Workload(Web(pages=5), Load.steady(5, 2)),
        arms=[Arm("a", Proxy())],
        browser=Browser(patience="1s", timeout="5s"),
        studies=[{studies}],
        claims=[Claim("It is so.", figure("a", "{path}"), at_most=2000){more}],
    )
"""


def script(folder, path, studies="", more=""):
    return str(write_scenario(folder, SCENARIO.format(path=path, studies=studies, more=more)))


@pytest.mark.parametrize(
    ("path", "studies", "more", "nearest"),
    [
        ("outcomes.timeuot", "", "", "outcomes.timeout"),
        ("outcomes.timeuot", "Plain()", "", "outcomes.timeout"),
        ("latency_ms", "", "", "latency_ms.p"),
        ("links.upink.bytes", "", "", "links.uplink.bytes"),
        ("faults.0.recovery_ms", "", "", "faults.0.recovery_s"),
        ("cluster.events.backup", "'cluster'", "", "cluster.events.backups"),
        ("load.answered.proxi", "'array_load'", "", "load.answered.proxy"),
        ("wait_ms", "Declared()", "", "waits_ms"),
        ("errors", "", ".controlled('off', figure('a', 'requets'))", "requests"),
        ("errors", "", ".if_higher('{n}', n=figure('a', 'hit_rato'))", "hit_ratio"),
    ],
)
def test_a_name_that_is_no_metric_is_refused_with_the_nearest(tmp_path, path, studies, more, nearest):
    with pytest.raises(UsageError, match=f"did you mean '{nearest}"):
        set_up(Choices(script(tmp_path, path, studies, more)))


@pytest.mark.parametrize(
    "path", ["outcomes.hit disk", "faults.3.recovery_s", "packets.uplink.captured_bytes"]
)
def test_a_figure_that_some_run_could_have_is_accepted(tmp_path, path):
    assert set_up(Choices(script(tmp_path, path))).manifest.claims[0].measure.path == path


def test_a_name_that_only_the_run_can_check_is_named_after_it(tmp_path):
    done = cachebed(
        "run", script(tmp_path, "wait_ms", "Plain()"), "--engine=virtual", "--out", tmp_path / "r"
    )
    assert "did you mean 'waits_ms'" in done.stderr
    assert summary_of(tmp_path / "r")["claims"][0]["verdict"] == "unclear"


def test_a_declared_metric_keeps_its_label_and_unit_in_a_later_report(tmp_path):
    cachebed("run", script(tmp_path, "waits_ms", "Declared()"), "--engine=virtual", "--out", tmp_path / "r")
    cachebed("report", tmp_path / "r")
    assert re.search("Waits</td>.*1,500 ms", (tmp_path / "r/report.html").read_text(), re.DOTALL)
    assert ",a,1,waits_ms,1500,,ms,0,1\n" in (tmp_path / "r/figures.csv").read_text()


def test_times_take_a_unit_and_a_wrong_one_is_refused():
    assert Browser(patience="1s", retry_after="250ms") == Browser(patience=1, retry_after=0.25)
    assert Promise(spread_s="2s", mending_s="1min") == Promise(spread_s=2, mending_s=60)
    for make in (
        lambda: Browser(timeout="1MB"),
        lambda: Browser(timeout=-1),
        lambda: Metric("a", "A", "msec"),
    ):
        with pytest.raises(UsageError):
            make()


@pytest.mark.parametrize(
    ("system", "study", "name"), [("station", "cluster", "cluster.events"), ("mesh", "mesh", "mesh.searches")]
)
def test_each_counter_of_a_node_is_a_metric(system, study, name):
    sources = "".join(path.read_text() for path in Path(__file__).parents[2].glob(f"nodes/{system}/**/*.py"))
    counters = set(re.findall(r'(?:counters|self\.counts)\["(\w+)"\]', sources))
    assert (
        counters and [each for each in counters if not find_study(study).table.find(f"{name}.{each}")] == []
    )
