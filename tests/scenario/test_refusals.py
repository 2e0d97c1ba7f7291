"""What cannot work is refused before the run, with its remedy."""

import shutil

import pytest
from mininet.topo import Topo

from cachebed import (
    Arm,
    CacheArray,
    Campus,
    ClientCluster,
    Command,
    DiskFull,
    EqualSizes,
    Load,
    Mesh,
    Proxy,
    Regions,
    Scenario,
    Tulip,
    Web,
    Workload,
)
from cachebed.campaign import needs
from cachebed.campaign.experiment import set_up
from cachebed.engines.mininet.disks import room_on_each
from cachebed.scenario.choices import Choices
from cachebed.scenario.planning import prepare
from cachebed.scenario.script import bundled, load_script
from nodes.errors import RunError, UsageError
from tests.support.labs import cachebed

GIB = 2**30
SYSTEMS = [Proxy(), ClientCluster(), Mesh(), Tulip(), Command("true")]


class TwoSubnets(Topo):
    def build(self, joined=True):
        self.addSwitch("s1")
        for name, role in {"pc": "client", "box": "cache", "box2": "cache", "gw": "host"}.items():
            self.addLink(self.addHost(name, role=role), "s1")
        self.addHost("web", role="origin")
        if joined:
            self.addLink("gw", "web")


def planned(system, topology, size=1000, **more):
    workload = Workload(Web(pages=1000, zipf=0, embedded=0, sizes=EqualSizes(size)), Load.steady(100, 20))
    scenario = Scenario(topology=topology, workload=workload, arms=[Arm("a", system)], **more)
    return prepare(scenario, scenario.arms[0], workload, workload.schedule(1), 1)


@pytest.mark.parametrize("system", SYSTEMS, ids=lambda system: type(system).__name__)
def test_a_cache_with_no_way_to_the_origin_is_told_which_host_must_forward(system):
    with pytest.raises(UsageError, match=r'box has no path to web; .* add "gw": "router" to the'):
        planned(system, TwoSubnets())
    with pytest.raises(UsageError, match=r"box has no path to web; .* join the two"):
        planned(system, TwoSubnets(joined=False))
    assert planned(system, TwoSubnets(), roles={"gw": "router"}).plan.requests


def test_a_station_behind_a_proxy_needs_no_way_to_the_origin():
    topology = TwoSubnets(joined=False)
    topology.addLink("box", "web")
    assert planned(ClientCluster(), topology).plan.requests


@pytest.mark.parametrize("kind", [Campus, CacheArray, Regions])
def test_a_huge_topology_is_refused_before_it_is_built(monkeypatch, kind):
    monkeypatch.delattr(Topo, "addNode")
    with pytest.raises(UsageError, match="may have 1000 nodes"):
        kind(1_000_000)


@pytest.mark.parametrize(
    ("name", "key"),
    [
        (name, key)
        for name in bundled()
        for key in load_script(name).settings_type.declared()
        if key in ("clients", "servers", "side", "formed", "steps", "downloads")
    ],
)
def test_a_huge_count_is_refused(name, key):
    with pytest.raises(UsageError):
        set_up(Choices(name, changes=[f"{key}=10000000"]))


def test_caches_count_as_far_as_the_workload_can_fill_them():
    small, large = (
        needs.needs_of(planned(Proxy(memory="2GiB", disk="100GiB"), Campus(), size)) for size in (1000, 10**7)
    )
    assert small.memory < GIB / 2 and small.scratch < GIB / 100
    assert 2 * GIB < large.memory < 2.5 * GIB and 7 * GIB < large.scratch < 10 * GIB


@pytest.mark.parametrize(
    ("memory", "disk", "message"),
    [
        (1, 50, r"needs about 2\.\d+ GiB of memory, and 1 GiB is free"),
        (8, 1, "1 GiB is free.*CACHEBED_SCRATCH"),
    ],
)
def test_a_run_that_will_not_fit_is_refused_with_the_figures(monkeypatch, memory, disk, message):
    usage = shutil.disk_usage(".")._replace(free=disk * GIB)
    monkeypatch.setattr(needs, "spare_bytes", lambda: memory * GIB)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    with pytest.raises(RunError, match=message):
        needs.require_room([needs.needs_of(planned(Proxy(memory="2GiB", disk="100GiB"), Campus(), 10**7))])


def test_disks_that_are_kept_in_memory_count_as_memory_and_share_half_of_it():
    arm = planned(Proxy(memory="1MiB", disk="2GiB"), Campus(), 10**7, faults=[DiskFull(1, "proxy")])
    found = needs.needs_of(arm)
    assert found.memory > found.fillable == 2 * GIB > 100 * found.scratch
    assert 8 * room_on_each(8) <= room_on_each(1)


def test_the_command_refuses_before_it_writes(tmp_path):
    script = tmp_path / "huge.py"
    script.write_text(
        "from cachebed import *\n"
        "def scenario():\n"
        "    load = Workload(Web(pages=900, embedded=0, sizes=EqualSizes('100GiB')), Load.steady(100, 9))\n"
        "    arms = [Arm('a', Proxy(memory='50TiB'))]\n"
        "    return Scenario(topology=Campus(), workload=load, arms=arms)\n"
    )
    done = cachebed("run", script, "--engine=virtual", "--out", tmp_path / "out")
    assert (done.returncode, "TiB of memory" in done.stderr) == (1, True), done.stderr
    assert not (tmp_path / "out").exists()
