import pytest

from cachebed.campaign.experiment import set_up
from cachebed.campaign.needs import needs_of
from cachebed.scenario.choices import Choices
from cachebed.scenario.script import bundled
from tests.install.checkout import FREE_IN_A_GUEST


@pytest.mark.parametrize("name", bundled())
def test_no_bundled_scenario_is_refused_for_its_memory_in_the_default_guest(name):
    assert max(needs_of(arm).memory for arm in set_up(Choices(name)).arms) < FREE_IN_A_GUEST
