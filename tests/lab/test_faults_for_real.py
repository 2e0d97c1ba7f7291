"""Every kind of fault on both engines, seen in what the clients recorded."""

import shutil

import pytest

from cachebed.results.reading import read_result
from cachebed.results.records import Died
from tests.support.labs import cachebed, run_untimed, summary_of, write_scenario

SCENARIO = """
__doc__ = "<script>alert(1)</script> costs $5^$"

def scenario():
    web = Web(pages=40, sites=2, embedded=0, zipf=0, sizes=EqualSizes(2000), uncacheable="30%")
    return Scenario(
        topology=Campus(2, origins=["2ms"], uplink={"queue": 60}),
        workload=Workload(web, Load.steady(100, 26)),
        browser=Browser(timeout=0.6, connect_patience=0.2, patience=0.2, retry_after=0.1),
        arms=[Arm("all", Proxy(fall_back=True))],
        faults=[
            Join(1, "proxy"),
            Kill(5, "proxy"), Restart(6, "proxy"),
            Leave(9, "proxy"), Restart(10, "proxy", wipe=True),
            Pause(13, "proxy", 1.5),
            Partition(16, "c1", 1.5, others="proxy"),
            Degrade(19, "proxy-lan", {"delay": "30ms"}, 1),
            CrossTraffic(21, "o1", "gateway", "20Mbit", 1),
            LinkDown(24, "uplink"),
        ],
        claims=[Claim("[bold]<b>never</b>", figure("all", "errors"), at_most=0)],
    )
"""


@pytest.fixture(scope="module", params=[pytest.param("mininet", marks=pytest.mark.lab), "virtual"])
def finished(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    call = ["run", write_scenario(folder, SCENARIO), "--engine", request.param, "--verbose"]
    done = run_untimed(*call, out=folder / "result")
    return folder / "result", done


@pytest.fixture(scope="module")
def run(finished):
    return read_result(finished[0]).arms["all"]


def due(run, start, stop, client=None):
    chosen = [r for r in run.requests if start <= r.scheduled_s < stop and client in (None, r.client)]
    assert chosen
    return chosen


@pytest.mark.parametrize("outage", [(0, 0.9), (5.2, 5.9), (9.2, 9.9), (13.2, 14)], ids=str)
def test_clients_go_direct_while_the_proxy_is_absent_dead_gone_or_paused(run, outage):
    assert {(r.route, r.error) for r in due(run, *outage)} == {("DIRECT", "")}
    assert any(r.outcome == "hit" for r in due(run, outage[1] + 1, outage[1] + 3))


def test_a_restart_keeps_the_disk_unless_it_is_wiped(run):
    assert any(r.detail == "disk" for r in due(run, 6, 9))
    first = {r.url: r.outcome for r in reversed(due(run, 10, 13)) if r.route != "DIRECT"}
    assert len(first) > 20 and "hit" not in first.values()


def test_a_partition_cuts_off_only_its_hosts(run):
    assert {r.route for r in due(run, 16.2, 17.2, "c1")} == {"DIRECT"}
    assert "DIRECT" not in {r.route for r in due(run, 16.2, 17.2, "c2")}
    assert any(r.outcome == "hit" for r in due(run, 18, 19, "c1"))


def test_a_degraded_link_delays_and_then_does_not(run):
    assert min(r.total_ms for r in due(run, 19.2, 19.8) if r.outcome == "hit") >= 60
    assert min(r.total_ms for r in due(run, 20.3, 21) if r.outcome == "hit") < 20


def test_cross_traffic_fills_the_queue(run):
    down = {sample.at_s: sample.links["uplink"][0] for sample in run.samples}
    before, after = (max(sample.dropped for at, sample in down.items() if at < end) for end in (21, 23))
    # Of 1,651 packets the link has room for about half; fewer if a stall makes the sender burst.
    assert 600 < after - before < 1651
    assert before < 150  # the requests that a stall held back overflow the queue a little
    assert max(sample.backlog_bytes for sample in down.values()) > 40 * 1514


def test_with_the_uplink_down_only_hits_are_served(run):
    assert {r.outcome for r in due(run, 24.2, 26)} == {"hit", "error"}


def test_faults_are_no_deaths_and_each_is_analysed(run, finished):
    summary = summary_of(finished[0])
    assert not [event for event in run.events if isinstance(event, Died)]
    assert not [problem for problem in summary["problems"] if "counts" in problem or "corrupt" in problem]
    join, kill, *_, link_down = faults = summary["arms"]["all"]["faults"]
    assert (len(faults), join["kind"]) == (10, "join")
    assert kill["retried"] > 0 and kill["failed"] == 0
    assert link_down["failed"] > 20 and link_down["recovery"] == "never"


def test_the_report_stands_alone_and_keeps_text_as_text(finished):
    page = (finished[0] / "report.html").read_text()
    assert page.count("<script") == page.count("</script") == 2  # the map's data, and its code
    assert "<script>alert" not in page and "<b>" not in page and "&lt;script&gt;alert(1)" in page
    assert 'src="http' not in page and 'href="http' not in page
    assert "[bold]<b>never</b>" in finished[1].stdout


def test_report_rebuilds_the_same_from_the_records(finished, tmp_path):
    copy = shutil.copytree(
        finished[0], tmp_path / "copy", ignore=shutil.ignore_patterns("*.html", "summary*")
    )
    assert cachebed("report", copy).returncode == 0
    for name in ("summary.json", "report.html"):
        assert (copy / name).read_bytes() == (finished[0] / name).read_bytes()


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("run.json", lambda text: text.replace('"format": 1', '"format": 99'), "result format 99"),
        ("arms/all/1/requests.csv", lambda text: text.replace(",2000,", ",lots,", 1), "requests.csv, line 2"),
        ("arms/all/1/events.jsonl", lambda text: "junk\n" + text, "events.jsonl is damaged"),
    ],
)
def test_a_damaged_result_is_named_and_left_alone(finished, tmp_path, name, damage, message):
    copy = shutil.copytree(finished[0], tmp_path / "copy")
    (copy / name).write_text(damage((copy / name).read_text()))
    done = cachebed("report", copy)
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr
    assert (copy / "summary.json").read_bytes() == (finished[0] / "summary.json").read_bytes()
