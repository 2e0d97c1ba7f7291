"""Twins, and a fault whose outcome is known. benchmarks/recovery_labs.py has more of those."""

import pytest

from cachebed.campaign.experiment import set_up
from cachebed.results.reading import read_result
from cachebed.scenario.choices import Choices
from tests.support.labs import run_untimed, summary_of, write_scenario

SCENARIO = """
def scenario():
    web = Web(pages=200, sites=30, embedded=0, zipf=0, sizes=EqualSizes(1000))
    return Scenario(
        topology=Campus(1, origins=["1ms"] * 3),
        workload=Workload(web, Load.steady(80, 3)),
        arms=[Arm("direct", Direct(), faults=[Kill(0.4, "o2")]), Arm("other", Direct())],
        twins=True,
    )
"""


@pytest.mark.lab
def test_an_origin_of_three_killed_for_good_is_never_recovered_from(tmp_path):
    out = tmp_path / "result"
    done = run_untimed("run", write_scenario(tmp_path, SCENARIO), "--arm", "direct", out=out)
    summary, run = summary_of(out), read_result(out).arms["direct"]
    assert (list(summary["arms"]), summary["twins"]["no-fault"]["errors"]) == (["direct"], 0)
    assert [(r.url, r.scheduled_s) for r in run.requests] == [
        (r.url, r.scheduled_s) for r in run.twin.requests
    ]
    (kill,) = summary["arms"]["direct"]["faults"]
    assert (kill["normal"], kill["recovery"], kill["recovery_s"]) == ("twin", "never", None)
    assert kill["failed"] == summary["arms"]["direct"]["errors"] > 20
    assert "direct never recovered" in " ".join(done.stdout.split())


@pytest.mark.parametrize(
    ("scenario", "arms", "twins"),
    [
        (
            "tulip-resize",
            ["standard", "removal", "hash"],
            {"standard": "simple.no-fault", "removal": "simple.no-fault", "hash": "hash.no-fault"},
        ),
        ("churn", ["proxy"], {}),
    ],
)
def test_arms_that_differ_only_in_their_faults_share_a_twin(scenario, arms, twins):
    experiment = set_up(Choices(scenario, arms=arms))
    assert experiment.manifest.twins == twins
    planned = [arm.plan for arm in experiment.arms[len(experiment.manifest.arms) :]]
    assert [plan.arm for plan in planned] == list(dict.fromkeys(twins.values()))
    assert not any(plan.timeline.actions for plan in planned)
