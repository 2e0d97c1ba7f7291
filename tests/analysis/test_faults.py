"""The figures of each fault, and how they are told."""

from dataclasses import replace

import pytest
from msgspec import structs

from cachebed import Load
from cachebed.analysis.faults import fault_effects
from cachebed.analysis.figures import arm_figures
from cachebed.faults.actions import FaultSpan
from cachebed.metrics.core import RECOVERY_TIME
from cachebed.metrics.values import ArmSummary
from cachebed.report.recovery import STUDY, fault_table
from tests.support.records import made_up_run

KILL = FaultSpan("kill", "proxy", 20.0)


def effect(fault=KILL, **options):
    return fault_effects(made_up_run(faults=[fault], **options))[0]


def test_lasting_harm_has_no_recovery_time():
    lasting = effect(hit_ratio=lambda at: 0.6 if at < 20 else 0.42)
    assert (lasting["recovery"], lasting["recovery_s"]) == ("never", None)
    assert 0.18 < lasting["hit_ratio_dip"] < 0.35


def test_latency_alone_counts():
    slow = effect(slowdown=lambda at: 5 if 20 <= at < 30 else 1)
    assert slow["recovery_s"] == pytest.approx(10, abs=0.7)
    assert slow["latency_rise_ms"] == pytest.approx(4 * 42, rel=0.35)
    assert slow["harm"] == {"failed": False, "missed": False, "slow": True}


def test_failures_alone_count():
    failing = effect(fails=lambda at: 20 <= at < 23 and round(at * 100) % 10 == 0)
    assert (failing["failed"], failing["recovery_s"]) == (30, pytest.approx(2.9, abs=0.2))
    assert failing["harm"] == {"failed": True, "missed": False, "slow": False}


def test_a_restart_is_judged_against_the_calm_before_the_kill():
    faults = [KILL, FaultSpan("restart", "proxy", 35.0)]
    kill, restart = fault_effects(made_up_run(faults=faults, hit_ratio=lambda at: 0.6 * (not 20 <= at < 38)))
    assert kill["recovery_s"] == pytest.approx(18, abs=0.7)
    assert restart["recovery_s"] == pytest.approx(3, abs=0.7)
    assert restart["hit_ratio_dip"] == pytest.approx(0.6, abs=0.05)
    assert kill["shared"] and restart["shared"]


def test_an_earlier_outage_does_not_lower_the_next_faults_baseline():
    faults = [KILL, FaultSpan("kill", "proxy", 30.0)]
    first, second = fault_effects(made_up_run(faults=faults, fails=lambda at: 20 <= at < 27 or 30 <= at < 33))
    assert second["recovery_s"] == pytest.approx(3, abs=0.5)
    assert second["hit_ratio_dip"] == pytest.approx(0.6, abs=0.05)
    assert (first["failed"], second["failed"], first["shared"]) == (700, 300, False)


def test_a_fault_with_nothing_before_it_is_judged_only_by_a_twin():
    run = made_up_run(duration=20, faults=[FaultSpan("kill", "proxy", 0.1)], fails=lambda at: 0.1 <= at < 3.1)
    (alone,), (paired,) = (
        fault_effects(replace(run, twin=twin)) for twin in (None, made_up_run(duration=20))
    )
    assert (alone["recovery"], alone["recovery_s"], alone["hit_ratio_dip"]) == ("too-few", None, None)
    assert (paired["normal"], paired["recovery_s"]) == ("twin", pytest.approx(3, abs=0.1))
    assert alone["failed"] == paired["failed"] == 300


def test_a_twin_that_lacks_some_requests_is_not_used():
    run = replace(made_up_run(duration=30, faults=[KILL]), twin=made_up_run(duration=25))
    assert fault_effects(run)[0]["normal"] == "baseline"


def test_a_baseline_drifts_while_the_cache_meets_ever_fewer_new_objects():
    run, seen = made_up_run(faults=[KILL]), set()
    for request in run.requests:
        new = request.id % 100 < 30 - request.scheduled_s / 2.5
        request.url = request.url if new else "http://a.test/0"
        request.outcome = "hit" if request.url in seen and request.scheduled_s < 20 else "miss"
        seen.add(request.url)
    run = replace(run, plan=structs.replace(run.plan, warmup_s=17))
    assert fault_effects(run)[0]["normal"] == "drifting-baseline"


@pytest.mark.parametrize(
    ("points", "case", "normal"),
    [
        ([(0, 1), (40, 1), (60, 9)], "recovered", "baseline"),
        ([(0, 1), (60, 9)], "never", "drifting-baseline"),
    ],
)
def test_a_baseline_holds_only_while_the_load_stays_level(points, case, normal):
    run = made_up_run(faults=[KILL], fails=lambda at: 20 <= at < 25 or at > 45)
    (kill,) = fault_effects(replace(run, plan=structs.replace(run.plan, load=Load.requests(*points))))
    assert (kill["recovery"], kill["normal"]) == (case, normal)


def arm_that_fails_until(*ends_s):
    fault = FaultSpan("kill", "proxy", 5.0)
    runs = [
        made_up_run(duration=16, faults=[fault], fails=lambda at, end=end: 5 <= at < end) for end in ends_s
    ]
    return ArmSummary(dict(enumerate(map(arm_figures, runs))))


def test_each_outcome_is_told_with_the_repeats_that_had_it():
    arms = {"a": arm_that_fails_until(7, 9, 99, 0), "b": arm_that_fails_until(0)}
    told = "recovered after 3.0 s in 2 of 4, never recovered in 1 of 4 and showed no harm in 1 of 4"
    assert [row[2] for row in fault_table(arms).rows] == [told, "showed no harm"]
    fault, normal = STUDY.findings({name: [made_up_run(duration=1)] for name in arms}, arms)
    assert fault.about(RECOVERY_TIME.at(0))["a"].samples == pytest.approx({0: 2, 1: 4, 3: 0}, abs=0.05)
    assert f"a {told} (100% failed at the end in 1 of 4); b showed no harm (" in str(
        fault
    ) and "a and b had no twin" in str(normal)


def test_each_symptom_has_a_time_of_its_own():
    harmed = effect(
        fails=lambda at: 20 <= at < 23,
        hit_ratio=lambda at: 0 if 20 <= at < 32 else 0.6,
        slowdown=lambda at: 5 if at >= 20 else 1,
    )
    failed, missed, slow = harmed["symptoms"].values()
    assert (failed["recovery_s"], missed["recovery_s"]) == pytest.approx((3, 12), abs=0.3)
    assert (harmed["recovery"], slow["recovery"], slow["recovery_s"]) == ("never", "never", None)


@pytest.mark.parametrize(("percent", "told"), [(3, "3.0% failed at the end"), (81, "81% failed at the end")])
def test_harm_that_never_ends_is_told_with_its_size(percent, told):
    run = made_up_run(faults=[KILL], fails=lambda at: at >= 20 and round(at * 100) * 37 % 100 < percent)
    fault, _ = STUDY.findings({"a": [run]}, {"a": ArmSummary({1: arm_figures(run)})})
    assert f"a never recovered ({told})" in str(fault)


def test_harm_that_only_pauses_at_the_end_is_not_given_a_size_of_zero():
    run = made_up_run(duration=60, faults=[KILL], fails=lambda at: at >= 20 and at % 10 < 2)
    fault, _ = STUDY.findings({"a": [run]}, {"a": ArmSummary({1: arm_figures(run)})})
    assert "a never recovered (failures on and off until near the end)" in str(fault)


def test_while_every_request_fails_misses_are_not_said_to_be_normal():
    assert effect(fails=lambda at: at >= 20)["symptoms"]["missed"]["recovery"] == "too-few"


def test_the_caption_gives_the_worst_bins_after_the_triangle():
    twin = made_up_run(hit_ratio=lambda at: 1)
    twin = replace(twin, plan=structs.replace(twin.plan, arm="no-fault"))
    # After the outage, one bin of 100 requests has 3 misses.
    run = made_up_run(faults=[KILL], hit_ratio=lambda at: not (20 <= at < 25 or 40 <= at < 40.025))
    run = replace(run, twin=twin)
    caption = STUDY.chart({"a": [run]}, {"a": ArmSummary({1: arm_figures(run)})}).caption
    assert "as low as 0.97 of the twin's (in a)" in caption
