"""The verdict on several readings of one link."""

from random import Random

import pytest

from topologies.calibration import _settled
from topologies.link_check import LinkCheck


def passes(*readings):
    source = iter(readings)
    (check,) = _settled(lambda: [LinkCheck("uplink", "goodput", "a", "b", 1.0, next(source))])
    return check.passed


def test_a_link_that_is_too_fast_fails_though_one_reading_was_right():
    assert not passes(1.08, 1.03, 1.08, 1.08)
    assert not passes(1.03, 1.08, 1.08, 1.08)
    assert not passes(1.03, 0.7, 0.7, 0.7, 0.7, 0.7)


def test_a_right_link_passes_though_the_machine_stalled():
    assert passes(1.0, 1.0)
    assert passes(0.7, 1.0, 0.9, 0.6, 0.99)


@pytest.mark.parametrize(("true_rate", "least", "most"), [(1.0, 990, 1000), (1.08, 0, 20), (0.92, 0, 0)])
def test_on_a_machine_that_spoils_one_reading_in_four(true_rate, least, most):
    random = Random(1)

    def readings():
        return [true_rate * (random.uniform(0.7, 1) if random.random() < 0.25 else 1) for _ in range(6)]

    assert least <= sum(passes(*readings()) for _ in range(1000)) <= most
