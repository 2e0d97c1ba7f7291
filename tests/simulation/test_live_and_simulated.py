"""The simulator with a clock, the paper's claims, and scenario `policies`."""

import pytest

from cachebed.simulation.claims import (
    PAPER_POLICIES,
    agreement_claim,
    delay_agreement_claim,
    response_delay_claims,
)
from cachebed.simulation.in_flight import Arrival, replay_in_flight
from nodes.policies import create
from tests.support.judging import judge_exactly
from tests.support.labs import run_sound, summary_of
from tests.support.stolen import watch_stolen


def outcomes(policy, *requests):
    arrivals = (Arrival(at_s, url, 1, download_s) for at_s, url, download_s in requests)
    return [(served.hit, served.waited_s) for served in replay_in_flight(arrivals, policy)]


def test_a_request_shares_the_download_under_way():
    policy = create("lfu", 1)
    assert outcomes(policy, (0, "a", 4), (1, "a", 4), (5, "a", 4)) == [(False, 4), (True, 3), (True, 0)]
    assert policy.entries["a"].requests == 3


def test_objects_are_stored_in_the_order_their_downloads_end():
    served = outcomes(create("fifo", 1), (0, "slow", 4), (1, "quick", 1), (5, "slow", 4), (6, "quick", 1))
    assert [hit for hit, _ in served] == [False, False, True, False]


def test_a_refused_object_is_shared_but_not_kept():
    served = outcomes(create("delay", 1), (0, "slow", 4), (5, "a", 2), (6, "a", 2), (8, "a", 2))
    assert served[1:] == [(False, 2), (True, 1), (False, 2)]


def arm(delay_s=100, hit_ratio=0.5, normalised_s=1.0):
    figures = {"total_delay_s": delay_s, "hit_ratio": hit_ratio, "byte_hit_ratio": hit_ratio}
    return {"live": figures | {"large": {"normalised_delay_s": normalised_s}}}


def verdicts(**changed):
    arms = dict.fromkeys(PAPER_POLICIES, arm()) | changed
    return [judge_exactly(claim, arms).verdict for claim in response_delay_claims("live")]


def test_the_claims_hold_on_figures_like_the_papers_and_fail_on_a_tie():
    as_in_paper = {"delay": arm(80, 0.2), "accumulative": arm(90, 0.5, 0.79)}
    assert verdicts(**as_in_paper) == ["holds"] * 6
    assert verdicts(**as_in_paper, size=arm(70)) == ["fails"] * 2 + ["holds"] * 4
    assert verdicts() == ["fails"] * 6


def test_agreement_is_judged_on_the_widest_gap():
    gaps = {"lru": 0.001, "delay": -0.03}
    arms = {name: arm() | {"simulated": {"hit_ratio": 0.5 + gap}} for name, gap in gaps.items()}
    judged = judge_exactly(agreement_claim(arms), arms)
    assert (judged.verdict, judged.measured) == ("fails", pytest.approx(0.03))


def test_agreement_needs_policies_that_the_simulator_can_tell_apart():
    def verdict(**delays):
        arms = {name: arm(each) | {"simulated": {"total_delay_s": each}} for name, each in delays.items()}
        return judge_exactly(delay_agreement_claim(arms), arms).verdict

    assert (verdict(lru=100, delay=120), verdict(lru=100, delay=101)) == ("holds", "unclear")


@pytest.mark.lab
def test_the_live_proxy_agrees_with_the_simulator(tmp_path):
    own = tmp_path / "refuser.py"
    own.write_text(
        "from nodes.policies import RankedPolicy\n"
        "class Refuser(RankedPolicy):\n"
        "    def rank(self, entry): return 0\n"
        "    def admits(self, key, size, delay_s): return False\n"
    )
    settings = [
        f"--set={each}" for each in ("duration=5s", "rate=150", "pages=200", "cache=1MiB", f"own={own}")
    ]
    stolen = watch_stolen()
    arms = summary_of(run_sound("policies", tmp_path, "--arm=gdsf-delay", "--arm=own", *settings))["arms"]
    live, simulated, bound = (arms["gdsf-delay"][key] for key in ("live", "simulated", "infinite_cache"))
    assert live["hit_ratio"] == pytest.approx(arms["gdsf-delay"]["hit_ratio"])
    assert live["hit_ratio"] == pytest.approx(simulated["hit_ratio"], abs=0.02)
    assert 0.9 <= live["total_delay_s"] / simulated["total_delay_s"] <= 1.1 + 2 * stolen()
    assert 0.1 < live["hit_ratio"] < bound["hit_ratio"] - 0.05  # the policy had to choose
    assert set(arms["own"]["outcomes"]) <= {"miss", "collapsed"}
    assert "simulated" not in arms["own"]
