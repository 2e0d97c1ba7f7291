"""What a search tries unless it is given a scenario: every bundled system, in its main variants.

The caches are small, so that a few hundred requests make them evict, and use their disks. So are the
slices, so that a range of a large object spans several.
"""

from dataclasses import replace

from cachebed.faults.kinds import Operate
from cachebed.scenario.model import Arm, Scenario
from cachebed.systems.mesh.deployment import Mesh
from cachebed.systems.proxy.deployment import Proxy
from cachebed.systems.station.deployment import ClientCluster
from cachebed.systems.tulip.deployment import Tulip
from cachebed.workloads.load import Load
from cachebed.workloads.schedule import Workload
from cachebed.workloads.web import Web
from nodes.client.records import Browser
from topologies.cache_array import CacheArray
from topologies.campus import Campus
from topologies.mesh import Grid


def _campus(clients: int, caches: int = 1) -> Campus:
    return Campus(clients, {"rate": "100Mbit", "queue": 1000}, origins=["5ms", "40ms"], caches=caches)


def _proxies() -> list[Arm]:
    pair = Proxy(memory="128KiB", disk="1MiB", policy="s3-fifo", hosts=["proxy", "proxy2"], fall_back=True)
    return [
        Arm("proxy", Proxy(memory="256KiB", disk="8MiB", slice="32KiB")),
        Arm("proxy-pair", replace(pair, slice="16KiB"), topology=_campus(2, caches=2)),
    ]


def _clusters() -> list[Arm]:
    proxy = Proxy(memory="128KiB", disk="1MiB")
    cluster = ClientCluster(proxy=proxy, quota="4MB", large="48KiB", copies=2, slice="64KiB")
    tight = replace(cluster, quota="600kB", copies=1, chances=2, placement="even", slice="32KiB")
    return [
        Arm("cluster", cluster),
        Arm("cluster-backup", replace(tight, proxy=replace(proxy, disk="128KiB"), backup=True)),
        Arm("cluster-fall-back", replace(cluster, proxy=replace(proxy, fall_back=True), copies=1)),
        # With more Stations than hold an object's header and its marks.
        Arm("stations", replace(cluster, proxy=None, copies=1), topology=_campus(5)),
        Arm("stations-tight", replace(tight, proxy=None)),
        # With more than a leaf set holds.
        Arm(
            "stations-many",
            replace(cluster, proxy=None, placement="home"),
            topology=_campus(20),
            optional=True,
        ),
    ]


def _meshes() -> list[Arm]:
    mesh = Mesh(memory="256KiB", disk="8MiB", search="wait", slice="48KiB")
    grid = Grid(2, client_delay="2ms", neighbour_delay="10ms", origin_delay="80ms", failover=True)
    return [
        Arm("mesh", replace(mesh, degree=2), topology=_campus(4, caches=5)),
        Arm("mesh-grid", replace(mesh, search="race", copy="path"), topology=grid),
        Arm("mesh-tight", replace(mesh, disk="1MiB", copy="worth", graph=False), topology=grid),
        Arm("mesh-many", replace(mesh, degree=2, hops=2), topology=_campus(9, caches=9), optional=True),
    ]


def _arrays() -> list[Arm]:
    tulip = Tulip(memory="512KiB", disk="8MiB", upkeep_every="2s", slice="32KiB")
    tight = replace(tulip, disk="1MiB", grouping="static", disk_profile="hdd-2002", overload_rate=15)
    tight = replace(tight, lend="always", local_disk="256KiB")
    three, spare = CacheArray(3, 3), CacheArray(3, 3, spare=1)
    orders = [
        Operate(0, "s1", ["tulip", "join", "s4", "--strategy=simple", "--via=s1:7500"]),
        Operate(0, "s3", ["tulip", "join", "s4", "--via=s3:7500"]),
        Operate(0, "s3", ["tulip", "remove", "s2", "--via=s3:7500"]),
        Operate(0, "s1", ["tulip", "join", "s2", "--via=s1:7500"]),
    ]
    return [
        Arm("tulip", tulip, topology=CacheArray(4, 4)),
        Arm("tulip-tight", tight, topology=three),
        Arm("tulip-resize", replace(tulip, standby=["s4"]), topology=spare, faults=orders),
        Arm("tulip-hash", replace(tulip, scheme="hash", standby=["s4"]), topology=spare, faults=orders),
        Arm("tulip-duplicated", replace(tulip, scheme="duplicated"), topology=three),
    ]


def scenario() -> Scenario:
    return Scenario(
        topology=_campus(4),
        workload=Workload(Web(), Load.steady(10, "10s")),  # a search brings its own
        browser=Browser(retry_after=0),  # or clients would shun a cache just as it comes back
        arms=[*_proxies(), *_clusters(), *_meshes(), *_arrays()],
    )
