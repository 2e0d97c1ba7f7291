"""What runs again, and what goes on, when a job is lost or fails."""

import dataclasses
import threading

import pytest
from msgspec.structs import replace

from cachebed.campaign import repeats
from cachebed.campaign.campaign import Campaign
from cachebed.campaign.runner import Lost, Runner
from cachebed.campaign.tracker import Tracker
from cachebed.results import jsonl
from cachebed.results.machines import machine_of, record_machine
from cachebed.results.records import EVENTS, Died, Ended, Machine
from cachebed.scenario.choices import Choices
from tests.campaign.scenarios import TWO_ARMS
from tests.support.labs import write_scenario
from tests.support.records import made_up_run


class Pool:
    """Machine `a` does one job and then meets its fate. `b` does the rest."""

    slots = 1

    def __init__(self, fate):
        self.fate, self.ran = fate, []

    def describe(self):
        return {}

    def reserve(self, batch, running):
        return not running

    def run(self, batch):
        machine = "b" if self.fate is None else "a"
        for job in batch.jobs_on(machine):
            if self.ran and self.fate:
                fate, self.fate = self.fate, None
                if isinstance(fate, Exception):
                    raise fate
                return fate
            batch.make_way(job, machine)
            record_machine(job.place, Machine(machine, machine, {}))
            jsonl.append(job.place / EVENTS, Ended(1.0, False, {}))
            self.ran.append(f"{job.scenario} {job.arm} {machine}")
        return None


def run(folder, pool, *names, **choices):
    campaigns = [
        Campaign(Choices(str(write_scenario(folder, TWO_ARMS, name)), retries=0, **choices)) for name in names
    ]
    results = [result for each in campaigns for result in each.results(folder / each.name)]
    return Runner(pool, Tracker(), threading.Event(), lambda: None).run(results)


@pytest.mark.parametrize(
    ("engine", "ran", "kept"),
    [
        ("virtual", ["x direct a", "x proxy b"], {"1": "a"}),
        ("mininet", ["x direct a", "x direct b", "x proxy b"], {"1": "b", "1.elsewhere-1": "a"}),
    ],
)
def test_only_arms_in_real_time_follow_their_seed_to_another_machine(tmp_path, engine, ran, kept):
    pool = Pool(Lost())
    assert run(tmp_path, pool, "x", engine=engine) == {} and pool.ran == ran
    assert {place.name: machine_of(place).name for place in tmp_path.glob("x/arms/direct/*")} == kept


def test_a_failure_ends_its_own_scenario_and_no_other(tmp_path):
    pool = Pool("it broke")
    assert run(tmp_path, pool, "x", "y", repeats=2) == {"x": "it broke"}
    assert [each[0] for each in pool.ran] == ["x", "y", "y", "y", "y"]


@pytest.mark.parametrize(("twin_died", "again"), [(False, ["a", "no-fault"]), (True, ["a"])])
def test_an_arm_that_lateness_spoilt_runs_again_with_its_twin_unless_that_crashed(
    tmp_path, monkeypatch, twin_died, again
):
    body = """
    def scenario():
        return Scenario(
            topology=Campus(1), workload=Workload(Web(pages=9), Load.steady(9, 9)), twins=True,
            arms=[Arm("a", Proxy(), faults=[Kill(5, "proxy")]), Arm("b", Proxy())],
            claims=[Claim("Quick.", figure("a", "latency_ms.p50"), at_most=9)],
        )
    """
    (result,) = Campaign(Choices(str(write_scenario(tmp_path, body)))).results(tmp_path / "out")

    def read_arm(place):
        run, arm = made_up_run(duration=3), place.parent.name
        run.events.extend([Died(1.0, "proxy", -11)] * (twin_died and arm == "no-fault"))
        for request in run.requests if arm == "a" else ():
            request.late_ms, request.total_ms = 50, request.total_ms + 50
        return dataclasses.replace(run, plan=replace(run.plan, arm=arm))

    monkeypatch.setattr(repeats, "read_arm", read_arm)
    monkeypatch.setattr(repeats, "_is_finished", lambda place: True)
    assert [job.arm for batch in result.batches(retrying=True) for job in batch.due] == again
