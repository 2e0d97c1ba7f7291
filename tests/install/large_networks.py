"""Tests for test_netem.py to run inside its guest, where Linux's limits are at their defaults."""

from itertools import permutations
from pathlib import Path

from tests.support.labs import run_isolated
from topologies import probes
from topologies.calibration import calibrate
from topologies.campus import Campus
from topologies.layout import layout_of
from topologies.mesh import Grid
from topologies.network import Network


def test_the_neighbour_table_has_its_default_size():
    assert Path("/proc/sys/net/ipv4/neigh/default/gc_thresh3").read_text() == "1024\n"


def calibrated_mesh():
    network = Network(layout_of(Grid(side=8)))
    checks = calibrate(network)
    missed = [f"{check.link}: {check.show(check.measured)}" for check in checks if not check.passed]
    return network.netem, len(checks), missed


def test_every_link_of_the_mesh_has_its_delay():
    assert run_isolated(calibrated_mesh) == [True, 2 * 64 + 2 * 8 * 7, []]


def pairs_that_hear_each_other():
    network = Network(layout_of(Campus(clients=40)))
    pairs = list(permutations(network.layout.named("client"), 2))
    return sum(delay is not None for delay in probes.one_way_delays(network, pairs, 0.1))


def test_a_lan_may_have_more_neighbours_than_the_table():
    assert run_isolated(pairs_that_hear_each_other) == 40 * 39
