from random import Random

import pytest
from scipy import stats

from cachebed import Claim, figure
from cachebed.analysis.repeats import HEADLINE, difference, interval, mean_of, paired_differences
from cachebed.analysis.verdicts import judge
from cachebed.scenario.choices import Choices
from nodes.errors import UsageError


def test_an_interval_uses_students_t():
    assert interval([1, 2, 3]) == pytest.approx([2 - 4.303 / 3**0.5, 2 + 4.303 / 3**0.5], abs=1e-3)
    assert interval([5]) is None


def test_intervals_cover_the_truth_95_times_in_100():
    random = Random(1)
    spreads = [interval([random.gauss(10, 2) for _ in range(3)]) for _ in range(2000)]
    assert sum(low <= 10 <= high for low, high in spreads) / 2000 == pytest.approx(0.95, abs=0.015)


def test_differences_are_paired_on_the_same_seeds_and_welch_otherwise():
    old, new = [10, 20, 30, 44], [11, 22, 31, 46]
    paired = difference(dict(enumerate(old)), dict(enumerate(new)))
    assert paired["interval"] == pytest.approx(list(stats.ttest_rel(new, old).confidence_interval()))
    apart = difference(dict(enumerate(old)), dict(enumerate(new[:3], start=9)))
    expected = stats.ttest_ind(new[:3], old, equal_var=False).confidence_interval()
    assert (apart["paired"], apart["interval"]) == (False, pytest.approx(list(expected)))


def test_a_mean_hides_neither_a_null_nor_a_rare_count():
    first = {"faults": [{"kind": "kill", "recovery_s": 2.0, "failed": 1}], "outcomes": {"hit": 4}}
    second = {
        "faults": [{"kind": "kill", "recovery_s": None, "failed": 2}],
        "outcomes": {"hit": 2, "timeout": 1},
    }
    assert mean_of([first, second]) == {
        "faults": [{"kind": "kill", "recovery_s": None, "failed": 1.5}],
        "outcomes": {"hit": 3, "timeout": 0.5},
    }


@pytest.mark.parametrize(
    ("bound", "verdict"), [(0.5, "holds"), (1.2, "unclear"), (1.8, "unclear"), (2.5, "fails")]
)
def test_a_claim_is_unclear_when_its_interval_spans_the_threshold(bound, verdict):
    values = {"old": [10, 20, 30, 44], "new": [11, 22, 31, 46]}
    arms = {arm: {seed: {"x": x} for seed, x in enumerate(xs)} for arm, xs in values.items()}
    judged = judge(Claim("", figure("new", "x") - figure("old", "x"), at_least=bound), arms, ())
    assert (judged["measured"], judged["verdict"]) == (1.5, verdict)


def test_a_sweep_is_every_combination():
    points = Choices("s", changes=["a=1, 2", r"b=x\,y", "c=3,4"]).sweep()
    assert [values for values, _ in points] == [{"a": a, "c": c} for a in "12" for c in "34"]
    assert points[1][1].settings() == {"a": "1", "b": "x,y", "c": "4"}
    assert Choices("s", changes=["a=1"]).sweep() == []
    with pytest.raises(UsageError, match="200 points"):
        Choices("s", changes=[f"{key}=1,2,3,4" for key in "abcd"]).sweep()


def test_an_arm_that_is_a_repeat_short_is_compared_on_the_seeds_it_has():
    def arm(by_seed):
        return {
            "repeats": [{"seed": seed} | dict.fromkeys(HEADLINE, value) for seed, value in by_seed.items()]
        }

    gain = paired_differences(arm({1: 10, 2: 20, 3: 90}), arm({1: 11, 2: 21}))["errors"]
    assert gain == {"mean": 1, "interval": [1, 1], "paired": True}
    assert paired_differences(arm({1: 10}), arm({2: 10})) == {}
