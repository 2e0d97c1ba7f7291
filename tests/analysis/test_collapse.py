"""The scenario's own requests, served by a model whose capacity is known."""

from dataclasses import replace
from functools import cache

import pytest

from benchmarks.collapse import against_physics
from cachebed import EqualSizes, HeavyTailedSizes, Kill, Load, Replay, Web, Workload
from cachebed.analysis.collapse import collapse_figures
from cachebed.metrics.figures import LowerBound
from cachebed.metrics.values import ArmSummary
from cachebed.report.collapse import LIMIT, LOAD, STUDY, WHY_UNKNOWN
from cachebed.results.reading import ArmRun
from cachebed.results.records import Ended, LinkSample, Sample
from cachebed.scenario.planning import prepare
from scenarios.congestion import CLAIMS, Congestion, scenario
from tests.support.judging import judge
from tests.support.shared_link import served

DEFAULT = scenario(Congestion())
PAYLOAD = 9.2e6  # what a 10 Mbit/s link leaves for bodies
PLAIN_WEB = Web(pages=1000, embedded=0, sizes=EqualSizes("50kB"))
PLAIN = replace(DEFAULT.workload, source=PLAIN_WEB)


@cache
def planned(workload, seed, faults):
    schedule = workload.schedule(seed)
    changed = replace(DEFAULT, faults=faults)
    return schedule, prepare(changed, changed.arms[1], workload, schedule, seed).plan


def modelled(workload=PLAIN, capacity=PAYLOAD, cache_bytes=0, seed=1, faults=tuple(DEFAULT.faults)):
    schedule, plan = planned(workload, seed, faults)
    records = served(schedule.requests, capacity, cache_bytes)
    return ArmRun(plan, [Ended(plan.duration_s, False, {})], [], records, [])


def steps(*mbits):
    return Workload(PLAIN_WEB, Load.steps(*((7, rate * 1e6) for rate in mbits)))


def spoilt(run, start, stop):
    for request in run.requests:
        if start <= request.scheduled_s < stop:
            request.error = "timeout"
    return run


@pytest.mark.parametrize("seed", range(41, 51))
def test_the_collapse_load_is_what_the_uplink_allows(seed):
    direct, proxy = (modelled(DEFAULT.workload, PAYLOAD, size, seed) for size in (0, Congestion().disk))
    passed, text = against_physics(direct, proxy)
    assert passed, text


def test_that_check_fails_for_a_link_that_is_slower_than_it_says():
    assert not against_physics(modelled(capacity=6.5e6), modelled(capacity=6.5e6))[0]
    assert not against_physics(modelled(), modelled(capacity=12e6))[0]


@pytest.mark.parametrize("capacity", [6.5e6, 8e6, 11e6, 13e6, 15e6, 17e6])
def test_the_figure_follows_the_true_capacity_between_steps(capacity):
    figures = collapse_figures(modelled(capacity=capacity))
    assert 1 <= figures["load_bps"] / capacity <= 1.12  # it is where a tenth of the load goes unserved
    assert figures["borne_bps"] == figures["load_bps"] == pytest.approx(figures["times_capacity"] * 10e6)
    first_behind = next(step for step in figures["steps"] if step["load_bps"] > figures["load_bps"])
    assert figures["at_s"] == first_behind["at_s"]


def test_the_opening_with_its_cross_traffic_is_no_step_and_one_bad_step_is_no_collapse():
    figures = collapse_figures(spoilt(spoilt(modelled(), 5.6, 9.6), 17.6, 20.8))
    assert [step["at_s"] for step in figures["steps"]] == pytest.approx([5.6 * n for n in range(2, 10)])
    assert figures["load_bps"] == collapse_figures(modelled())["load_bps"]


def test_a_smooth_climb_is_cut_into_steps():
    climb = Workload(PLAIN_WEB, Load.bits((0, "4Mbit"), (60, "20Mbit"), (70, "4Mbit")))
    assert 0.8 <= collapse_figures(modelled(climb, faults=()))["times_capacity"] <= 1.15


def test_the_requests_under_way_when_a_run_is_cut_off_are_no_collapse():
    run = modelled(capacity=30e6)
    recorded = [request for request in run.requests if request.scheduled_s < 31]
    cut = replace(run, events=[], requests=recorded, samples=[Sample(35, 0, "", 0, 0, 0, {})])
    assert collapse_figures(cut)["borne_bps"].value == pytest.approx(8.46e6, rel=0.01)


@pytest.mark.parametrize(
    ("run", "reason"),
    [
        (lambda: modelled(capacity=3e6), "already behind in the first step, at 5.93 Mbit/s"),
        (lambda: modelled(steps(4, 20), faults=()), "kept up at 4 Mbit/s and not at 20 Mbit/s"),
        (lambda: spoilt(modelled(steps(4, 4), faults=()), 7, 14), "no small step up"),
        (lambda: spoilt(modelled(capacity=17e6), 16.8, 28), "fell behind at 7.07 Mbit/s, yet kept up"),
        (lambda: modelled(faults=(Kill(30, "o1"),)), "the kill at 30 s came while the load climbed"),
        (lambda: replace(modelled(), events=[]), "no whole step"),
    ],
)
def test_where_the_steps_cannot_tell_there_is_a_reason_and_no_figure(run, reason):
    figures = collapse_figures(run())
    assert reason in figures["why_unknown"]
    assert [figures[key] for key in ("case", "load_bps", "borne_bps", "at_s")] == [
        "unknown",
        None,
        None,
        None,
    ]


@pytest.mark.parametrize("seed", range(6))
def test_a_heavy_tail_gives_a_true_figure_or_none(seed):
    web = Web(sizes=HeavyTailedSizes(median="16KiB", tail_alpha=0.9, largest="8MB"))
    figures = collapse_figures(modelled(replace(PLAIN, source=web), seed=seed))
    assert "an object of" in (figures["why_unknown"] or "") or 0.8 <= figures["times_capacity"] <= 1.1


def test_a_trace_with_large_objects_gives_a_figure_only_without_them(tmp_path):
    lines = (
        f"{1000 + n}.0 5 192.0.2.1 TCP_MISS/200 {50_000 if n % 60 else 3_000_000} GET http://a.example/{n} - "
        "HIER_DIRECT/- -\n"
        for n in range(2500)
    )
    (tmp_path / "access.log").write_text("".join(lines))
    whole = replace(PLAIN, source=Replay(tmp_path / "access.log"))
    assert "an object of 2.86 MiB decides" in collapse_figures(modelled(whole))["why_unknown"]
    assert 0.8 <= collapse_figures(modelled(replace(whole, skip_over="256KiB")))["times_capacity"] <= 1.1


def by_seed(*runs):
    return {seed: {"byte_hit_ratio": 0.0, **STUDY.figures(run)} for seed, run in enumerate(runs)}


def findings(*runs):
    return STUDY.findings({"proxy": runs}, {"proxy": ArmSummary(by_seed(*runs))})


@pytest.mark.parametrize(("peak", "verdict"), [(20, "holds"), (10.5, "unclear")])
def test_an_arm_that_never_collapses_has_a_lower_bound_that_a_claim_can_use(peak, verdict):
    fast = modelled(steps(8, peak), capacity=30e6, faults=())
    figures = collapse_figures(fast)
    assert (figures["case"], figures["load_bps"], figures["at_s"]) == ("never collapsed", None, None)
    assert figures["borne_bps"] == LowerBound(figures["peak_load_bps"])
    assert figures["peak_load_bps"] == pytest.approx(peak * 1e6, rel=0.01)
    arms = {"direct": by_seed(modelled()), "proxy": by_seed(fast)}
    assert judge(CLAIMS[0], arms, ()).verdict == verdict


def test_findings_count_the_repeats():
    slow, fast, hopeless = (modelled(capacity=capacity) for capacity in (PAYLOAD, 30e6, 3e6))
    mixed = findings(slow, slow, fast, slow)[0]
    assert mixed.about(LOAD)["proxy"].samples == dict.fromkeys((0, 1, 3), collapse_figures(slow)["load_bps"])
    assert "Mbit/s in 3 of 4 and kept up to the highest load (20 Mbit/s) in 1 of 4" in str(mixed)
    assert " of " not in str(findings(fast, fast)[0])
    first, second, *_ = findings(slow, hopeless, slow)
    assert "in 1 of 3" in str(first) and list(second.about(WHY_UNKNOWN)["proxy"].words) == [1]


@pytest.mark.parametrize(("busy", "limit"), [(0.99, "uplink"), (0.6, "elsewhere")])
def test_a_collapse_that_the_uplink_did_not_cause_is_told_apart(busy, limit):
    links = [LinkSample(round(at * busy * 10e6 / 8), 0, 0, 0, 10e6) for at in range(71)]
    samples = [Sample(at, 0, "", 0, 0, 0, {"uplink": (link, link)}) for at, link in enumerate(links)]
    run = replace(modelled(), samples=samples)
    assert collapse_figures(run)["limit"] == limit
    assert any(finding.about(LIMIT) for finding in findings(run)) == (limit == "elsewhere")


def test_repeats_of_unlike_length_are_drawn_and_tabled():
    run = modelled()
    short = replace(run, events=[], samples=[Sample(35, 0, "", 0, 0, 0, {})])
    runs, arms = (
        {"a": [run, short], "b": [short]},
        {"a": ArmSummary(by_seed(run, short)), "b": ArmSummary(by_seed(short))},
    )
    assert "95% intervals" in STUDY.chart(runs, arms).caption
    [section] = STUDY.sections(runs, arms)
    assert [row[0] for row in section.blocks[1].rows] == ["a"] * 8 + ["b"] * 3
    assert not any("goodput" in str(finding) for finding in STUDY.findings(runs, arms))
