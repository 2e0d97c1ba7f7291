"""On Debian's kernel: the links' tests with netem and the kernel's queues, and our CoDel beside its own.

Their second gap between drops differs: Linux approximates a square root, and waits 50 ms where the RFC has
71.

In one run of four downloads for 10 s, at 4 Mbit/s and a round trip of 40 ms, both carried 3.82 Mbit/s. A ping
waited 17.7 ms on average behind the kernel's, and 14.9 ms behind ours. They dropped 105 and 126 packets.
"""

import pytest

from tests.install.emulator import PYTEST, run_in_box

STEPS = {
    "links": f"{PYTEST} -s tests/links/test_in_the_lab.py",
    "codel": f"{PYTEST} -s tests/install/codel_trials.py",
}


@pytest.fixture(scope="module")
def outcomes(box, tmp_path_factory):
    return run_in_box(box, tmp_path_factory.mktemp("codel"), STEPS)


@pytest.mark.parametrize("step", STEPS)
def test_on_a_kernel_with_netem_and_codel(outcomes, step):
    print(outcomes[step].output)
    assert outcomes[step].status == 0
    assert "skipped" not in outcomes[step].output
