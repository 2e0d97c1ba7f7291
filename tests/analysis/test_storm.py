"""The study of overloads, on records whose truth is known."""

import pytest

from cachebed.analysis.storm import storm_figures
from cachebed.faults.actions import FaultSpan
from cachebed.metrics.values import ArmSummary
from cachebed.report.storm import STUDY
from tests.support.records import made_up_run


@pytest.mark.parametrize(
    ("fault_s", "failing", "outcome", "back_s"),
    [
        (20, (20, 31), "back", 11),
        (20, (0, 0), "back", 0),
        (20, (20, 60), "stuck", None),
        (20, (44, 48), "stuck", None),
        (20, (0, 30), "overloaded-before", None),
        (5, (5, 10), "too-short", None),
    ],
)
def test_outcomes(fault_s, failing, outcome, back_s):
    fault = FaultSpan("restart", "proxy", fault_s)
    storm = storm_figures(
        made_up_run(rate=20, faults=[fault], fails=lambda at: failing[0] <= at < failing[1])
    )
    assert (storm["outcome"], storm.get("back_s")) == (outcome, back_s)


def test_seeds_that_differ_are_counted():
    def arm(*outcomes):
        storms = ({"outcome": each, "back_s": 4.0 if each == "back" else None} for each in outcomes)
        return ArmSummary({seed: {"storm": storm} for seed, storm in enumerate(storms)})

    arms = {"a": arm("back", "back"), "b": arm("back", "stuck"), "c": arm("stuck", "overloaded-before")}
    outcomes, weak, _ = STUDY.findings({}, arms)
    assert str(outcomes).endswith("; b came back on 1 of 2 seeds; c came back on 0 of 2 seeds.")
    assert weak.facts == ("c",)


def point(load, **came_back):
    return {
        arm: ArmSummary(
            {n: {"storm": {"load_per_s": load, "came_back": back}} for n, back in enumerate(seeds)}
        )
        for arm, seeds in came_back.items()
    }


def test_the_hidden_capacity_lies_below_the_first_load_that_most_seeds_stick_at():
    yes, mostly, no = [True] * 3, [True, True, False], [False] * 3
    points = {
        "30": point(30, a=yes, b=yes, c=no),
        "10": point(10, a=mostly, b=yes, c=no),
        "20": point(20, a=no, b=yes, c=no),
    }
    (finding,) = STUDY.sweep_findings(points)
    assert str(finding).endswith("between 10/s and 20/s in a; 30/s or more in b; under 10/s in c.")


def test_a_sweep_of_another_setting_has_no_hidden_capacity():
    assert STUDY.sweep_findings({label: point(10, a=[True]) for label in "xy"}) == []
