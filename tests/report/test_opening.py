"""What a report opens with, and what its tables say, on records whose truth is known."""

import dataclasses
import re

import pytest
from msgspec.structs import replace
from rich.console import Console

from cachebed import Claim, figure
from cachebed.analysis.figures import arm_figures
from cachebed.analysis.repeats import Counts, value_at
from cachebed.analysis.summary import analyse, summarise
from cachebed.campaign.experiment import set_up
from cachebed.campaign.studies import find_study
from cachebed.report import sweep_page, tables
from cachebed.report.findings import findings
from cachebed.report.numbers import about_mean_latency
from cachebed.report.run_page import run_page
from cachebed.report.terminal import print_table
from cachebed.results.reading import Result
from cachebed.results.records import Sweep, SweepPoint
from cachebed.scenario.choices import Choices
from cachebed.scenario.study import Study
from tests.support.records import made_up_run, result_of


@pytest.fixture(scope="module")
def failing():
    claim = Claim("Quick.", figure("bad", "latency_ms.p95"), at_most=20_000)
    return result_of(
        [claim], good=made_up_run(duration=5), bad=made_up_run(duration=5, fails=lambda at: at >= 4)
    )


def test_the_table_tells_time_outs_from_latency(failing):
    summary = summarise(failing, [])
    table = tables.headline_tables(summary["arms"])[1]
    good, bad = (dict(zip(table.header, row, strict=True)) for row in table.rows)
    assert (bad["Failed"], bad["p95"], bad["p99"]) == ("100 (±20)", "> 10 s", "> 10 s")
    assert all(
        re.fullmatch(r"[\d.]+ ms \(±[\d.]+ ms\)", cell)
        for cell in (bad["Median"], bad["Completed: p95"], good["p99"])
    )
    assert summary["claims"][0]["verdict"] == "unclear"
    assert summary["valid"] and summary["notes"][0].startswith("In bad, 100 of 500 requests failed")


@pytest.mark.parametrize("width", [40, 80, 120])
def test_a_narrow_terminal_keeps_every_figure_whole(failing, width):
    screen = Console(width=width, record=True)
    table = tables.headline_tables(summarise(failing, [])["arms"])[1]
    print_table(screen, table)
    lines = [re.split(r"\s{2,}", line.strip()) for line in screen.export_text().splitlines()]
    assert [cell for line in lines if line[0] == "bad" for cell in line[1:]] == list(table.rows[1][1:])


def test_a_page_opens_with_one_chart_and_five_sentences(failing):
    class Talkative(Study):
        def findings(self, runs, figures):
            return ["One. Two is 2.5 ms.", "Three.", "Four.", "Five.", "Six."]

    summary = summarise(failing, [])
    found = findings(failing, summary, [Talkative()])
    page = run_page(failing, analyse(failing, []), [Talkative()], found).decode()
    opening, rest = page.split("</section>", 1)
    assert opening.count("<img") == 1
    assert re.findall("<li>(.*?)</li>", opening) == [
        *("One.", "Two is 2.5 ms.", "Three.", "Four."),
        "Claims: 0 held, 0 failed, 1 unclear.",
    ]
    assert "<p>Six.</p>" in rest


def test_a_study_cannot_replace_one_of_our_figures(failing):
    class Flattering(Study):
        def figures(self, run):
            return {"errors": 0, "own": 1}

    summary = summarise(failing, [Flattering()])
    assert (summary["arms"]["bad"]["errors"], summary["arms"]["bad"]["own"]) == (100, 1)
    assert sum("figure errors is left out" in note for note in summary["notes"]) == 1


def test_a_sentence_on_mean_latency_says_what_it_makes_of_failures(failing):
    arms = summarise(failing, [])["arms"]
    assert about_mean_latency(arms).endswith("in bad, with each failed request counted as the time-out.")
    assert about_mean_latency({"good": arms["good"]}).endswith("ms) in good.")


def test_without_a_study_the_sentences_compare_the_arms(failing):
    opening = findings(failing, summarise(failing, []), []).opening
    assert "The number of failed requests was 0 in good and 100 (±20) in bad." in opening
    assert opening[3].endswith("ms) in good and > 10 s in bad.")


def test_a_sweeps_plot_rings_a_percentile_among_time_outs(failing, monkeypatch):
    monkeypatch.setattr(sweep_page, "_PLOTTED", ("latency_ms.p95",))
    sweep = Sweep(scenario="x", seed=1, command="x", points=[SweepPoint("a=1", "1-a-1", {"a": "1"})])
    parts = {"a=1": summarise(failing, [])}
    page = sweep_page.sweep_page(sweep, parts, sweep_page.sweep_summary(sweep, parts)).decode()
    assert "p95 against a. A ringed point is only a bound" in page and "&gt; 10 s" in page


def test_a_sweep_of_many_arms_tells_of_those_that_moved_most():
    def point(hit_ratio):
        arms = {f"still{number}": made_up_run(duration=1) for number in range(6)}
        return summarise(result_of(**arms, moved=made_up_run(duration=1, hit_ratio=lambda at: hit_ratio)), [])

    sentences = sweep_page.sweep_findings({"disk=1": point(0), "disk=2": point(1)})
    assert len(sentences) == 4
    assert sentences[-1].startswith("In moved, hit ratio ran from 0.0% (disk=1) to 100.0% (disk=2)")


@pytest.mark.parametrize(
    "name", ["client-cluster", "mesh", "p2p-policies", "policies", "tulip", "tulip-hotspot"]
)
def test_a_bundled_scenario_says_no_more_than_fits_and_its_reasons_name_real_figures(name):
    experiment = set_up(Choices(name, changes=["requests=2600" if name == "mesh" else "duration=2s"]))
    manifest, records = experiment.manifest, made_up_run(duration=1, seed=2)
    runs = {
        arm.plan.arm: [dataclasses.replace(records, plan=replace(arm.plan, warmup_s=0), samples=[])]
        for arm in experiment.arms
    }
    result, studies = Result(manifest, runs), [find_study(each) for each in manifest.studies]
    summary = summarise(result, studies)
    assert findings(result, summary, studies).notes == summary["notes"]
    figures = {arm: arm_figures(run) | studies[0].figures(run) for arm, (run,) in runs.items()}
    for claim in manifest.claims:
        assert not claim.why
        for reason in claim.reasons:
            sides = [side for each in reason.conditions for side in (each.larger, each.smaller)]
            measures = [each for each in (*sides, *dict(reason.figures).values()) if hasattr(each, "figures")]
            for used in (used for measure in measures for used in measure.figures()):
                *parents, key = ["arm", *used.path.split(".")]
                holder = value_at({"arm": figures[used.arm]}, ".".join(parents))
                assert isinstance(holder, Counts) or key in holder, used
