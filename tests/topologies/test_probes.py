from itertools import accumulate

import pytest

from topologies.probes import frames_a_second


@pytest.mark.parametrize(
    ("gaps", "rate"),
    [
        ([0.001] * 200, 1000),
        ([0.001] * 100 + [0.1] + [0.001] * 100, 1000),  # one stall of the machine
        (([0.001] * 9 + [0.011]) * 20, 500),  # a link that keeps stalling is a slow one
        ([0, 0, 0, 0.004] * 48, 1000),  # frames that come in clumps
        ([0.001], 0),
        ([], 0),
    ],
)
def test_the_rate_is_the_one_that_the_link_keeps_up(gaps, rate):
    assert frames_a_second(list(accumulate(gaps))) == pytest.approx(rate, rel=0.15)
