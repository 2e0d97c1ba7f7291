"""A sweep with repeats, interrupted and resumed; then compared; and the page of claims."""

import json
import shutil
import signal

import msgspec
import pytest

from cachebed.results.reading import read_result
from cachebed.results.records import Calibrated, Died, Started
from tests.support.labs import cachebed, run_untimed, start_cachebed, summary_of, write_scenario
from topologies.link_check import LinkCheck

pytestmark = [pytest.mark.lab, pytest.mark.untimed]

SCENARIO = """
class Sizes(Settings):
    disk = Setting.size("1MiB", "")
    pages = Setting.count(40, "")

def scenario(settings: Sizes):
    web = Web(pages=settings.pages, embedded=0, sites=1, sizes=EqualSizes(1000))
    return Scenario(
        topology=Campus(1, lan={"rate": None}, uplink={"rate": None}, origins=["1ms"]),
        workload=Workload(web, Load.steady(200, 0.7)),
        arms=[Arm("direct", Direct()), Arm("proxy", Proxy(disk=settings.disk))],
        paper="A | Title",
        claims=[Claim("No | hits.", figure("proxy", "hit_ratio"), at_most=0, paper=0, why="It is a cache.")],
    )
"""


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    out = folder / "result"
    call = ["run", write_scenario(folder, SCENARIO), "--set", "disk=5kB,1MiB", "--repeat", 2]
    first = start_cachebed(*call, "--out", out)
    next(line for line in first.stderr if "2/2" in line)
    first.send_signal(signal.SIGINT)
    assert "--resume" in first.communicate()[1] and first.returncode == 130
    finished = (out / "1-disk-5kB/arms/proxy/1/requests.csv").read_bytes()
    assert cachebed(*call, "--out", out).returncode == 2
    refused = cachebed(*call, "--out", out, "--set", "pages=9", "--resume")
    assert "differs in pages, which was 40." in refused.stderr
    done = run_untimed(*call, "--resume", out=out)
    assert (out / "1-disk-5kB/arms/proxy/1/requests.csv").read_bytes() == finished
    assert "disk=5kB proxy 1/2" not in done.stderr
    return out


def test_a_resumed_sweep_has_every_point_and_keeps_what_was_cut_short(swept):
    arms = summary_of(swept)["arms"]
    assert list(arms) == ["direct@disk=5kB", "proxy@disk=5kB", "direct@disk=1MiB", "proxy@disk=1MiB"]
    assert all([each["seed"] for each in arm["repeats"]] == [1, 2] for arm in arms.values())
    assert arms["proxy@disk=1MiB"]["hit_ratio"] > arms["proxy@disk=5kB"]["hit_ratio"] + 0.2
    assert len(list(swept.glob("*/arms/*/2.unfinished-1"))) == 1
    assert 'href="./2-disk-1MiB/report.html"' in (swept / "report.html").read_text()


def test_arms_are_paired_on_seeds_and_run_in_shuffled_order(swept):
    direct, proxy = read_result(swept / "2-disk-1MiB").repeats.values()
    urls = [[[request.url for request in run.requests] for run in arm] for arm in (direct, proxy)]
    assert urls[0] == urls[1] and urls[0][0] != urls[0][1]
    proxy_first = [p.event(Started).wall < d.event(Started).wall for d, p in zip(direct, proxy, strict=True)]
    assert any(proxy_first)
    summary = summary_of(swept / "2-disk-1MiB")
    ratios = [each["hit_ratio"] for each in summary["arms"]["proxy"]["repeats"]]
    assert summary["arms"]["proxy"]["hit_ratio"] == pytest.approx(sum(ratios) / 2)
    gain = summary["differences"][0]["figures"]["hit_ratio"]
    assert gain["paired"] and gain["interval"] == pytest.approx(
        summary["arms"]["proxy"]["intervals"]["hit_ratio"]
    )


def test_compare(swept):
    folders = swept / "1-disk-5kB", swept / "2-disk-1MiB"
    comparison = json.loads(cachebed("compare", *folders, "--json").stdout)
    assert comparison["conditions"] == {"disk": ["5kB", "1MiB"]}
    hits = comparison["arms"][1]["figures"]["hit_ratio"]
    assert hits["mean"] == pytest.approx(hits["values"][1] - hits["values"][0]) and hits["mean"] > 0.2
    assert "paired by seed" in cachebed("compare", *folders).stdout
    assert "several results" in cachebed("compare", swept, swept).stderr


def test_reproduce_writes_one_page_of_claims(tmp_path):
    first = write_scenario(tmp_path, SCENARIO, "first")
    out = tmp_path / "claims"
    run_untimed("reproduce", first, out=out)
    shutil.rmtree(out / "first/arms/direct")
    done = run_untimed("reproduce", first, "--resume", out=out)
    assert "first direct" in done.stderr and "first proxy" not in done.stderr
    (claim,) = summary_of(out)["claims"]
    assert (claim["scenario"], claim["paper_title"], claim["measured"] > 0.5) == ("first", "A | Title", True)
    assert "It is a cache." in (out / "report.html").read_text()
    assert r"| first | No \| hits." in (out / "claims.md").read_text()

    second = write_scenario(tmp_path, SCENARIO, "second")
    run_untimed("reproduce", second, "--resume", out=out)
    commands = (out / "claims.md").read_text().splitlines()[2]
    assert str(first) in commands and str(second) in commands


def test_claims_about_arms_not_asked_for_are_left_out(tmp_path):
    run_untimed("run", write_scenario(tmp_path, SCENARIO), "--arm", "direct", out=tmp_path / "out")
    summary = summary_of(tmp_path / "out")
    assert summary["claims"] == [] and summary["notes"][-1].endswith("not asked for: 1.")


def test_retry_runs_again_only_what_failed_a_timing_check(tmp_path):
    out = tmp_path / "out"
    call = ["run", write_scenario(tmp_path, SCENARIO), "--out", out]
    run_untimed(*call[:2], out=out)
    slow_link = Calibrated("netem", [LinkCheck("uplink", "rtt", "c1", "o1", 0.010, 0.099)])
    for arm, events in {"direct": [slow_link], "proxy": [slow_link, Died(0.1, "proxy", -11)]}.items():
        file = out / "arms" / arm / "1/events.jsonl"
        file.write_bytes(msgspec.json.Encoder().encode_lines(events) + file.read_bytes())
    done = cachebed(*call, "--resume", "--retry", 0)
    assert "--resume --retry 1" in done.stdout + done.stderr and not list(out.glob("arms/*/*.*"))
    done = cachebed(*call, "--resume")
    assert "direct again" in done.stderr and "proxy again" not in done.stderr
    assert [path.relative_to(out).parts for path in out.glob("arms/*/*.*")] == [
        ("arms", "direct", "1.invalid-1")
    ]
    summary = summary_of(out)
    assert summary["invalid_tries"] == 1
    assert [problem.split(":")[0] for problem in summary["problems"] if "99.00 ms" in problem] == ["proxy"]
    assert "enter no figure: 1." in (out / "report.html").read_text()
