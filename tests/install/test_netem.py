"""Debian's own kernels, with netem and default limits, and an ordinary user. Each boots once."""

import re

import pytest

from tests.install.checkout import SMALL_RUN
from tests.install.emulator import PYTEST, run_in_box
from tests.install.old_kernel import with_old_kernel

STEPS = {
    "doctor": "./lab doctor",
    "links": f"{PYTEST} tests/topologies/test_links.py",
    "outages": f"{PYTEST} tests/links/test_outages.py",
    "large networks": f"{PYTEST} tests/install/large_networks.py",
    "scenario": """
        ./lab run bufferbloat --out ~/bufferbloat
        grep -q netem ~/bufferbloat/report.html
        grep '"verdict"' ~/bufferbloat/summary.json
    """,
    "forbidden": f"""
        sudo sysctl --quiet user.max_user_namespaces=0
        ./lab doctor
        ./lab {SMALL_RUN} --out ~/new/result
        grep -q netem ~/new/result/report.html
        echo "of others: $(find ~ /vagrant /opt/cachebed ! -user vagrant)."
    """,
}


@pytest.fixture(scope="module", params=["6.12", "5.10"])
def output_of(request, box, tmp_path_factory):
    if request.param == "5.10":
        box = with_old_kernel(box, tmp_path_factory.mktemp("kernel"))
    outcomes = run_in_box(box, tmp_path_factory.mktemp("netem"), {"kernel": "uname -r", **STEPS})
    assert outcomes["kernel"].output.startswith(request.param)

    def checked(step):
        print(outcomes[step].output)
        assert outcomes[step].status == 0
        return outcomes[step].output

    return checked


def test_an_ordinary_user_gets_netem(output_of):
    assert "without sudo" in output_of("doctor")
    assert ["ok", "delay", "netem"] in map(str.split, output_of("doctor").splitlines())


@pytest.mark.parametrize("step", ["links", "outages", "large networks"])
def test_the_network_is_as_asked(output_of, step):
    assert "skipped" not in output_of(step)


def test_a_scenario_is_valid_and_has_the_verdicts_that_the_manual_gives(output_of):
    output = output_of("scenario")
    assert "The run is valid." in output
    assert re.findall(r'"verdict": "(\w+)"', output) == ["fails", *["holds"] * 4]


def test_without_user_namespaces_it_explains_and_uses_sudo(output_of):
    output = output_of("forbidden")
    assert "will use sudo" in output and "user.max_user_namespaces" in output and "using sudo" in output
    assert "The run is valid." in output
    assert "of others: ." in output
