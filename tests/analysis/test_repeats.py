from random import Random

import msgspec
import numpy as np
import pytest
from scipy import stats

from cachebed import Claim, figure
from cachebed.analysis.summary_json import arm_json
from cachebed.metrics.core import CORE, ERRORS, LATENCY, OUTCOMES
from cachebed.metrics.figures import Counts, LowerBound
from cachebed.metrics.intervals import Difference, difference, interval
from cachebed.metrics.table import Metric
from cachebed.metrics.values import ArmSummary
from cachebed.report.findings import by_arm
from cachebed.report.numbers import difference_text, shown
from cachebed.scenario.choices import Choices
from nodes.errors import UsageError
from tests.support.judging import judge


def test_an_interval_uses_students_t():
    assert interval([1, 2, 3]) == pytest.approx([2 - 4.303 / 3**0.5, 2 + 4.303 / 3**0.5], abs=1e-3)
    assert interval([5]) is None


def test_intervals_cover_the_truth_95_times_in_100():
    random = Random(1)
    spreads = [interval([random.gauss(10, 2) for _ in range(3)]) for _ in range(2000)]
    assert sum(low <= 10 <= high for low, high in spreads) / 2000 == pytest.approx(0.95, abs=0.015)


def test_differences_are_paired_on_the_same_seeds_and_welch_otherwise():
    old, new = [10, 20, 30, 44], [11, 22, 31, 46]
    paired = difference(dict(enumerate(old)), dict(enumerate(new)), None)
    assert list(paired.interval) == pytest.approx(list(stats.ttest_rel(new, old).confidence_interval()))
    apart = difference(dict(enumerate(old)), dict(enumerate(new[:3], start=9)), None)
    expected = stats.ttest_ind(new[:3], old, equal_var=False).confidence_interval()
    assert (apart.paired, list(apart.interval)) == (False, pytest.approx(list(expected)))


def test_a_figure_that_some_repeats_lack_is_neither_zero_nor_absent():
    took = {1: 2.0, 2: None, 3: 4.0, 4: 9.0}
    arm = ArmSummary(
        {
            seed: {"faults": [{"kind": "kill", "took_s": each, "end": "recovered" if each else "never"}]}
            | {"median_ms": {"6": 2600} if each else {}}
            for seed, each in took.items()
        }
    )
    took_s, stored = Metric("faults.0.took_s", "Took", "s"), arm_json(arm)
    assert (arm[took_s].mean, arm[took_s].mean_where_seen, arm[took_s].interval) == (None, 5, None)
    assert stored["faults"] == [{"kind": "kill", "took_s": None, "end": None}]
    assert stored["median_ms"] == {"6": None}
    assert shown(arm[took_s], interval=True) == "5.0 s in 3 of 4"
    assert str(by_arm({"a": arm, "b": arm}, took_s)) == "5.0 s in a and b (in 3 of 4)"
    assert shown(arm[Metric("median_ms.7", "")]) == "\N{EN DASH}"
    assert arm.named("faults.0.end").cases == stored["cases"]["faults.0.end"] == {"recovered": 3, "never": 1}
    assert (arm.named("faults.0.end").word, arm.named("faults.0.kind").word) == (None, "kill")


def test_a_study_may_give_numpys_numbers_and_nan():
    arm = arm_json(
        ArmSummary({1: {"n": np.int64(1), "ms": np.nan}, 2: {"n": np.int64(2), "ms": np.float32(4)}})
    )
    assert (arm["n"], arm["ms"], arm["partial"]) == (1.5, None, {"ms": {"mean": 4, "repeats": 1}})
    assert msgspec.json.encode(arm) and "n" in arm["intervals"]


def test_a_count_that_a_repeat_lacks_is_zero():
    first = {"outcomes": Counts(hit=4), "protocols": Counts()}
    second = {"outcomes": Counts(hit=2, timeout=1), "protocols": Counts(udp=Counts(bytes=10))}
    stored = arm_json(arm := ArmSummary({1: first, 2: second}, CORE))
    assert (stored["outcomes"], stored["protocols"]) == ({"hit": 3, "timeout": 0.5}, {"udp": {"bytes": 5}})
    assert "outcomes.timeout" in stored["intervals"] and not stored["partial"]
    assert arm[OUTCOMES.at("broken")].samples == {1: 0, 2: 0}


def p95(*values):
    return ArmSummary({seed: {"latency_ms": {"p95": value}} for seed, value in enumerate(values)})


def test_of_many_arms_a_sentence_gives_the_first_and_the_range_of_the_others():
    arms = {name: p95(value) for name, value in zip("abcdef", (300, 200, 900, 100, 400, 500), strict=True)}
    assert str(by_arm(arms, LATENCY.p95)) == "300 ms in a, and otherwise between 100 ms in d and 900 ms in c"


def test_a_bound_in_any_repeat_makes_the_mean_a_bound():
    timeout = LowerBound(5000.0)
    arms = {"a": p95(timeout, timeout), "b": p95(timeout, 1010.0), "c": p95(100.0, 100.0)}
    values = by_arm(arms, LATENCY.p95).values
    assert [shown(each, interval=True) for each in values.values()] == [
        "> 5 s",
        "> 3,005 ms",
        "100 ms ± 0.0 ms",
    ]
    stored = arm_json(arms["a"])
    assert stored["latency_ms"]["p95"] == stored["repeats"][0]["latency_ms.p95"] == 5000
    differences = [values[second].less(values[first]) for first, second in ("ca", "ac", "ab")]
    assert [each.bound for each in differences] == ["lower", "upper", "neither"]
    assert [difference_text(LATENCY.p95, each) for each in differences] == [
        "> +4,900 ms",
        "< \N{MINUS SIGN}4,900 ms",
        "unknown",
    ]


def test_an_interval_is_in_the_unit_of_its_figure():
    arm = ArmSummary({1: {"goodput_bps": 12.99e6}, 2: {"goodput_bps": 13.01e6}}, CORE)
    assert shown(arm.named("goodput_bps"), interval=True) == "13 Mbit/s ± 0.13 Mbit/s"


@pytest.mark.parametrize(
    ("bound", "verdict"), [(0.5, "holds"), (1.2, "unclear"), (1.8, "unclear"), (2.5, "fails")]
)
def test_a_claim_is_unclear_when_its_interval_spans_the_threshold(bound, verdict):
    values = {"old": [10, 20, 30, 44], "new": [11, 22, 31, 46]}
    arms = {arm: {seed: {"x": x} for seed, x in enumerate(xs)} for arm, xs in values.items()}
    judged = judge(Claim("", figure("new", "x") - figure("old", "x"), at_least=bound), arms, ())
    assert (judged.measured, judged.verdict) == (1.5, verdict)


def test_a_sweep_is_every_combination():
    points = Choices("s", changes=["a=1, 2", r"b=x\,y", "c=3,4"]).sweep()
    assert [values for values, _ in points] == [{"a": a, "c": c} for a in "12" for c in "34"]
    assert points[1][1].settings() == {"a": "1", "b": "x,y", "c": "4"}
    assert Choices("s", changes=["a=1"]).sweep() == []
    with pytest.raises(UsageError, match="200 points"):
        Choices("s", changes=[f"{key}=1,2,3,4" for key in "abcd"]).sweep()


def test_an_arm_that_is_a_repeat_short_is_compared_on_the_seeds_it_has():
    def errors(by_seed):
        return ArmSummary({seed: {"errors": value} for seed, value in by_seed.items()})[ERRORS]

    assert errors({1: 11, 2: 21}).less(errors({1: 10, 2: 20, 3: 90}), {1, 2}) == Difference(
        1, (1, 1), True, None
    )
    assert errors({2: 10}).less(errors({1: 10}), set()) is None
