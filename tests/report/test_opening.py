"""What a report opens with, and what its tables say, on records whose truth is known."""

import dataclasses
import re

import pytest
from msgspec.structs import replace
from rich.console import Console

from cachebed import Claim, figure
from cachebed.analysis.summarising import summarise
from cachebed.analysis.summary import sweep_summary
from cachebed.campaign.experiment import set_up
from cachebed.campaign.studies import find_study
from cachebed.faults.actions import FaultSpan
from cachebed.metrics.core import ERRORS, HIT_RATIO, LATENCY
from cachebed.report import sweep_page, tables
from cachebed.report.findings import Finding, about_mean_latency
from cachebed.report.opening import findings
from cachebed.report.run_page import run_page
from cachebed.report.study import StudyReport
from cachebed.report.terminal import print_table
from cachebed.results.reading import Result
from cachebed.results.records import Sweep, SweepPoint
from cachebed.scenario.choices import Choices
from tests.support.records import made_up_run, result_of


@pytest.fixture(scope="module")
def failing():
    claim = Claim("Quick.", figure("bad", "latency_ms.p95"), at_most=20_000)
    return result_of(
        [claim], good=made_up_run(duration=5), bad=made_up_run(duration=5, fails=lambda at: at >= 4)
    )


def test_the_table_tells_time_outs_from_latency(failing):
    summary = summarise(failing, [])
    _, every, completed, _ = (
        {row[0]: dict(zip(table.header, row, strict=True)) for row in table.rows}
        for table in tables.headline_tables(summary.arms)
    )
    assert [every["bad"][each.label] for each in (ERRORS, *LATENCY[2:])] == ["100 (±20)", "> 10 s", "> 10 s"]
    measured = (
        every["bad"][LATENCY.p50.label],
        every["good"][LATENCY.p99.label],
        *[*completed["bad"].values()][1:],
    )
    assert all(re.fullmatch(r"[\d.]+ ms \(±[\d.]+ ms\)", cell) for cell in measured)
    assert summary.claims[0].verdict == "unclear"
    assert summary.valid and "100 of 500" in summary.notes[0]


@pytest.mark.parametrize("width", [40, 80, 120])
def test_a_narrow_terminal_keeps_every_figure_whole(failing, width):
    screen = Console(width=width, record=True)
    table = tables.headline_tables(summarise(failing, []).arms)[1]
    print_table(screen, table)
    lines = [re.split(r"\s{2,}", line.strip()) for line in screen.export_text().splitlines()]
    assert [cell for line in lines if line[0] == "bad" for cell in line[1:]] == list(table.rows[1][1:])


def test_a_page_opens_with_one_chart_and_five_sentences(failing):
    class Talkative(StudyReport):
        def findings(self, runs, arms):
            return list(map(Finding, ("One.", "Two is 2.5 ms.", "Three.", "Four.", "Five.", "Six.")))

    summary = summarise(failing, [])
    page = (
        run_page(failing, summary, [Talkative()], findings(failing, summary, [Talkative()])).html().decode()
    )
    opening, rest = page.split("</section>", 1)
    assert opening.count("<img") == 1
    assert re.findall("<li>(.*?)</li>", opening) == [
        *("One.", "Two is 2.5 ms.", "Three.", "Four."),
        "Claims: 0 held, 0 failed, 1 unclear.",
    ]
    assert "<p>Six.</p>" in rest


def test_a_study_cannot_replace_one_of_our_figures(failing):
    class Flattering(StudyReport):
        def figures(self, run):
            return {"errors": 0, "own": 1}

    summary = summarise(failing, [Flattering()])
    assert (summary.arms["bad"][ERRORS].mean, summary.arms["bad"].named("own").mean) == (100, 1)
    assert sum("figure errors is left out" in note for note in summary.notes) == 1


def test_a_sentence_on_mean_latency_says_what_it_makes_of_failures(failing):
    arms = summarise(failing, []).arms
    assert "time-out" in str(about_mean_latency(arms))
    assert "time-out" not in str(about_mean_latency({"good": arms["good"]}))


def test_without_a_study_the_findings_compare_the_arms(failing):
    _, _, failures, slowest, _ = findings(failing, summarise(failing, []), []).opening
    assert {arm: value.mean for arm, value in failures.about(ERRORS).items()} == {"good": 0, "bad": 100}
    assert [arm for arm, value in slowest.about(LATENCY.p95).items() if value.bounded] == ["bad"]


def sweep_of(*parts):
    points = [SweepPoint(f"a={n}", f"{n}-a-{n}", {"a": str(n)}) for n in range(1, len(parts) + 1)]
    sweep = Sweep(scenario="x", seed=1, command="x", points=points)
    return sweep_summary(sweep, {point.label: part for point, part in zip(points, parts, strict=True)})


def test_a_sweeps_plot_rings_a_percentile_among_time_outs(failing, monkeypatch):
    monkeypatch.setattr(sweep_page, "_PLOTTED", (LATENCY.p95,))
    page = sweep_page.sweep_page(sweep_of(summarise(failing, [])), [])
    assert ["ringed" in chart.caption for chart in page.charts().values()] == [True, False, True]


def test_a_sweep_of_many_arms_tells_of_those_that_moved_most():
    def point(hit_ratio):
        arms = {f"still{number}": made_up_run(duration=1) for number in range(6)}
        return summarise(result_of(**arms, moved=made_up_run(duration=1, hit_ratio=lambda at: hit_ratio)), [])

    *still, moved = sweep_page.sweep_findings(sweep_of(point(0), point(1)))
    assert len(still) == 3
    assert {label: value.mean for label, value in moved.about(HIT_RATIO).items()} == {"a=1": 0, "a=2": 1}


@pytest.mark.parametrize(
    "name", ["client-cluster", "mesh", "p2p-policies", "policies", "tulip", "tulip-hotspot"]
)
def test_a_bundled_scenario_says_no_more_than_fits_and_declares_its_figures(name):
    experiment = set_up(Choices(name, changes=["requests=2600" if name == "mesh" else "duration=2s"]))
    manifest, records = experiment.manifest, made_up_run(duration=1, seed=2)
    runs = {
        arm.plan.arm: [dataclasses.replace(records, plan=replace(arm.plan, warmup_s=0), samples=[])]
        for arm in experiment.arms
    }
    result, studies = Result(manifest, runs), [find_study(each) for each in manifest.studies]
    summary = summarise(result, studies)
    assert not findings(result, summary, studies).further and not any(claim.why for claim in manifest.claims)
    assert [path for arm in summary.arms.values() for path in arm.paths if not arm.table.find(path)] == []


@pytest.mark.parametrize(("until_s", "is_told"), [(4, False), (6, True), (None, True)])
def test_a_harmless_fault_within_the_warm_up_is_no_finding(until_s, is_told):
    run = made_up_run(duration=15, warmup=5, faults=[FaultSpan("degrade", "uplink", 0, until_s)])
    first, *_ = findings(result := result_of(a=run), summarise(result, []), []).opening
    assert bool(first.about(HIT_RATIO)) != is_told
