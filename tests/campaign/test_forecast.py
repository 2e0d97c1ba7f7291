"""What the forecast of a run in virtual time rests on."""

from cachebed import Arm, Campus, Direct, EqualSizes, Load, Scenario, Web, Workload
from cachebed.campaign.forecast import guess_s
from cachebed.scenario.planning import prepare


def guess(size, uplink):
    workload, arm = (
        Workload(Web(embedded=0, sizes=EqualSizes(size)), Load.steady(0.1, 600)),
        Arm("a", Direct()),
    )
    scenario = Scenario(topology=Campus(2, {"rate": uplink}), workload=workload, arms=[arm])
    return guess_s(prepare(scenario, arm, workload, workload.schedule(1), 1).plan, real_time=False)


def test_bytes_count_and_more_so_on_a_link_that_carries_them_in_short_runs():
    assert 5 * guess("10kB", "100Mbit") < guess("10MB", "100Mbit") < guess("10MB", "10Mbit") / 2
