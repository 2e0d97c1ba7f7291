import math
import statistics

import pytest

from cachebed.analysis.faults import fault_effects
from cachebed.faults.actions import FaultSpan
from tests.support.records import made_up_run

KILL = FaultSpan("kill", "proxy", 20.0)


def effect(fault=KILL, **options):
    return fault_effects(made_up_run(faults=[fault], **options))[0]


@pytest.mark.parametrize("page", [1, 4])
def test_noise_does_not_decide_the_recovery_time(page):
    outage = {"hit_ratio": lambda at: 0.0 if 20 <= at < 27 else 0.6, "page": page}
    times = [effect(seed=seed, **outage)["recovery_s"] for seed in range(20)]
    assert statistics.median(times) == pytest.approx(7, abs=0.3)
    assert sum(time is not None and abs(time - 7) < 2 for time in times) >= 18


@pytest.mark.parametrize("page", [1, 4])
def test_a_fault_that_does_nothing_takes_no_time(page):
    assert sum(effect(seed=seed, page=page)["recovery_s"] == 0 for seed in range(20)) >= 19


def test_recovery_is_null_where_it_never_comes():
    for seed in range(10):
        lasting = effect(seed=seed, hit_ratio=lambda at: 0.6 if at < 20 else 0.42)
        assert lasting["recovery_s"] is None
        assert 0.18 < lasting["hit_ratio_dip"] < 0.35


def test_a_gradual_recovery_ends_at_nine_tenths_of_the_old_hit_ratio():
    def refilling(at):
        return 0.6 if at < 20 else 0.6 * (1 - math.exp((20 - at) / 4))

    times = [effect(seed=seed, hit_ratio=refilling, rate=200)["recovery_s"] for seed in range(9)]
    assert statistics.median(times) == pytest.approx(4 * math.log(10), abs=1.5)


def test_latency_alone_counts():
    slow = effect(slowdown=lambda at: 5 if 20 <= at < 30 else 1)
    assert slow["recovery_s"] == pytest.approx(10, abs=0.7)
    assert slow["latency_rise_ms"] == pytest.approx(4 * 42, rel=0.35)
    assert slow["hit_ratio_dip"] < 0.13


def test_failures_alone_count():
    failing = effect(fails=lambda at: 20 <= at < 23 and round(at * 100) % 10 == 0)
    assert (failing["failed"], failing["recovery_s"]) == (30, 2.9)


def test_a_fault_with_a_duration_is_watched_to_its_end():
    churn = FaultSpan("churn", "c1", 20.0, 45.0)
    twice = {"hit_ratio": lambda at: 0.0 if 22 <= at < 24 or 40 <= at < 43 else 0.6}
    times = [effect(churn, seed=seed, **twice)["recovery_s"] for seed in range(9)]
    assert statistics.median(times) == pytest.approx(23, abs=0.3)


def test_later_trouble_is_not_charged_to_a_fault_that_is_over():
    twice = effect(fails=lambda at: 20 <= at < 22 or at > 50)
    assert twice["recovery_s"] == pytest.approx(2, abs=0.5)
    assert twice["failed"] == 200


def test_a_restart_is_judged_against_the_calm_before_the_kill():
    faults = [KILL, FaultSpan("restart", "proxy", 35.0)]
    kill, restart = fault_effects(made_up_run(faults=faults, hit_ratio=lambda at: 0.6 * (not 20 <= at < 38)))
    assert kill["recovery_s"] == pytest.approx(18, abs=0.7)
    assert restart["recovery_s"] == pytest.approx(3, abs=0.7)
    assert restart["hit_ratio_dip"] == pytest.approx(0.6, abs=0.05)


def test_an_earlier_outage_does_not_lower_the_next_faults_baseline():
    faults = [KILL, FaultSpan("kill", "proxy", 30.0)]
    run = made_up_run(faults=faults, fails=lambda at: 20 <= at < 27 or 30 <= at < 33)
    _, second = fault_effects(run)
    assert second["recovery_s"] == pytest.approx(3, abs=0.5)
    assert second["hit_ratio_dip"] == pytest.approx(0.6, abs=0.05)


def test_a_fault_with_nothing_before_it_is_not_judged():
    early = effect(FaultSpan("kill", "proxy", 0.1))
    assert (early["recovery_s"], early["hit_ratio_dip"], early["latency_rise_ms"]) == (None, None, None)
