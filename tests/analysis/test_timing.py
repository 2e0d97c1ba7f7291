"""Timing errors, on records whose lateness is known."""

import dataclasses

import pytest
from msgspec.structs import replace

from cachebed import Claim, figure
from cachebed.analysis.assessment import StudyFigures
from cachebed.analysis.summarising import summarise
from cachebed.faults.actions import FaultSpan
from cachebed.metrics.core import ERRORS, HIT_RATIO, LATENCY, RECOVERY_TIME
from cachebed.report import tables
from cachebed.report.numbers import shown
from cachebed.results.records import LinkSample
from tests.support.records import made_up_run, result_of


def uncongested(**options):
    run = made_up_run(duration=20, **options)
    link = LinkSample(0, 0, 0, 0, 10e6)
    return with_samples(run, lambda sample: {"links": {"uplink": (link, link)}})


def with_samples(run, changes):
    return dataclasses.replace(run, samples=[replace(sample, **changes(sample)) for sample in run.samples])


def late_by(run, late_ms, every=1):
    for request in run.requests[::every]:
        request.late_ms, request.total_ms = request.late_ms + late_ms, request.total_ms + late_ms
    return run


def stalled(run, share):
    return with_samples(run, lambda each: {"stalls": round(2 * each.at_s), "stalled_s": share * each.at_s})


def lagging(run, share):
    def counters(sample):
        return {"frame_delay_s": 0.01 * sample.frames, "frame_lateness_s": share * 0.01 * sample.frames}

    return with_samples(run, counters)


def summary_of(run, claims=(), studies=()):
    return summarise(result_of(claims, arm=run), studies)


class Hits(StudyFigures):
    rests_on = (HIT_RATIO,)


def test_the_same_lateness_spoils_a_short_latency_and_not_a_long_one():
    short, long = (summary_of(late_by(uncongested(slowdown=lambda at, k=k: k), 6)) for k in (1, 500))
    assert (short.valid, long.valid) == (False, True)
    assert short.problems[0].check == "Timing" and "latency_ms.p50" in short.problems[0].text
    for summary in (short, long):
        assert summary.arms["arm"][LATENCY.mean].timing.total >= 6


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("late_ms", "every"), [(6, 1), (40, 10), (400, 80), (5000, 400)])
def test_the_figure_without_lateness_is_within_the_error(seed, late_ms, every):
    truth, late = (summary_of(late_by(uncongested(seed=seed), ms, every)).arms["arm"] for ms in (0, late_ms))
    for metric in LATENCY:
        gap = abs(late[metric].mean - truth[metric].mean)
        assert gap <= late[metric].timing.total * 1.01 <= gap + 0.12 * late[metric].mean + 1.1


@pytest.mark.parametrize("disturb", [stalled, lagging])
def test_time_that_the_lab_lost_is_in_the_error_of_a_long_latency(disturb):
    little, much = (summary_of(disturb(uncongested(slowdown=lambda at: 50), share)) for share in (0.03, 0.3))
    assert (little.valid, much.valid) == (True, False)
    arm = little.arms["arm"]
    assert 0.03 <= arm[LATENCY.p50].timing.total / arm[LATENCY.p50].mean <= 0.1


def test_an_older_result_whose_delay_line_fell_behind_is_still_refused():
    run = with_samples(uncongested(slowdown=lambda at: 50), lambda each: {"late_frames": each.frames // 2})
    assert not summary_of(run).valid


def test_a_run_is_valid_if_no_finding_and_no_claim_rests_on_a_spoilt_figure():
    on_hits = Claim("Hits.", figure("arm", "hit_ratio"), at_least=0.5)
    on_latency = Claim("Quick.", figure("arm", "latency_ms.p50"), at_most=500)
    alone, both = (
        summary_of(late_by(uncongested(), 20), claims, [Hits()])
        for claims in ([on_hits], [on_hits, on_latency])
    )
    assert (alone.valid, both.valid) == (True, False)
    assert [claim.verdict for claim in both.claims] == ["holds", "unclear"]
    assert "lateness spoilt latency_ms.p50" in both.claims[1].why_unclear
    arm = alone.arms["arm"]
    assert shown(arm[LATENCY.p50]).endswith("ms)\N{DOUBLE DAGGER}")
    assert "\N{DOUBLE DAGGER}" not in shown(arm[HIT_RATIO])
    assert any("\N{DOUBLE DAGGER} marks" in note for note in tables.timing_notes(alone))


def test_a_claim_is_unclear_if_its_timing_error_spans_the_threshold():
    run = late_by(uncongested(slowdown=lambda at: 10), 30)
    mean = summary_of(run).arms["arm"][LATENCY.mean].mean
    claims = [Claim("Slow.", figure("arm", "latency_ms.mean"), at_least=mean - gap) for gap in (20, 60)]
    near, far = summary_of(run, claims, [Hits()]).claims
    assert (near.why_unclear, far.verdict) == ("its timing error spans the threshold", "holds")


def test_congestion_widens_an_error_but_spoils_no_run():
    calm, congested = (summary_of(run) for run in (uncongested(), made_up_run(duration=20)))
    errors = [each.arms["arm"][LATENCY.p95].timing.total for each in (calm, congested)]
    assert errors[1] > 5 * errors[0] and congested.valid


def test_a_time_out_that_a_stall_caused_is_not_a_result():
    run = uncongested(fails=lambda at: 10 <= at < 11)
    assert summary_of(run).valid
    for request in run.requests[1000:1100]:
        request.late_ms, request.total_ms = 9000, 10_000
    assert not summary_of(dataclasses.replace(run)).arms["arm"][ERRORS].timing.is_sound


def test_a_figure_that_cannot_drift_leaves_an_exact_claim_decided():
    class Graph(Hits):
        def figures(self, run):
            return {"parts": 2, "available": 1.0}

    claims = [
        Claim("Two.", figure("arm", "parts"), at_least=2, at_most=2),
        Claim("All.", figure("arm", "available"), at_least=1),
    ]
    summary = summary_of(stalled(made_up_run(duration=5), 0.02), claims, [Graph()])
    assert [claim.verdict for claim in summary.claims] == ["holds", "holds"]


def test_a_stall_late_in_a_run_is_not_harm_from_the_fault():
    fault = FaultSpan("kill", "proxy", 8.0, None)
    run = uncongested(faults=[fault], slowdown=lambda at: 30 if 8 <= at < 11 else 1)
    for request in run.requests[1700:]:
        request.late_ms, request.total_ms = 200, request.total_ms + 200
    assert summary_of(run).arms["arm"][RECOVERY_TIME.at(0)].mean == pytest.approx(3, abs=0.5)


@pytest.mark.parametrize(("waited_s", "valid"), [(0.01, True), (20, False)])
def test_a_short_peak_of_cpu_use_is_judged_by_the_waits_that_it_caused(waited_s, valid):
    def peak(sample):
        full = 5 < sample.at_s <= 9
        return {"cpu": 1.0 if full else 0.3, "lab_cpu": 1.0 if full else 0.3, "waited_s": waited_s * full}

    summary = summary_of(with_samples(uncongested(slowdown=lambda at: 5), peak))
    assert [each.check for each in summary.problems] == ["Timing"] * (not valid)
