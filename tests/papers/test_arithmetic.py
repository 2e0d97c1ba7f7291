"""The small models that explain a result, on cases that can be worked out by hand."""

import pytest

from cachebed import Claim, figure
from cachebed.papers.mesh.reach import hit_ratio
from cachebed.papers.tulip.prices import most_saved, unqueued_hit_ms
from tests.support.judging import judge_exactly


def test_a_copy_seven_hops_away_is_a_hit_only_with_that_reach():
    asked = [(0, 1), (7, 1), (63, 2), (0, 2)]  # the first warms up; then 7 hops, a new document, and 14 hops
    assert [hit_ratio(asked, reach, True) for reach in (6, 7, 14)] == [0, 1 / 3, 2 / 3]


def test_no_hit_ratio_gives_tulips_saving_at_the_papers_prices():
    best = max(most_saved(percent / 100) for percent in range(101))
    assert best == most_saved(1) == pytest.approx(1 - 3.68 / (3.75 + 6.1))
    assert best < 0.6887


def test_a_hit_with_no_queue_costs_its_hop_and_its_read():
    hits = {"hits": {"memory": 0.3, "remote_memory": 0.2, "disk": 0.1}}
    judged = judge_exactly(Claim("", unqueued_hit_ms(figure, "dm-lc"), at_least=0), {"dm-lc": hits})
    assert judged.measured == pytest.approx((0.2 * 5 + 0.1 * (3.75 + 7.1)) / 0.4)
