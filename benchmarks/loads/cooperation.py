"""One proxy, the client-cluster, the mesh and Tulip, with the same storage in all."""

from random import Random
from statistics import fmean

from cachebed import (
    Arm,
    Campus,
    Churn,
    ClientCluster,
    HeavyTailedSizes,
    Load,
    Mesh,
    Proxy,
    Scenario,
    Setting,
    Settings,
    Tulip,
    Web,
    Workload,
)

STORAGE, CLIENTS, SERVERS = 2 * 2**20, 6, 3
RATE, WARMUP_S, DURATION_S = 30, 28, 48
UP_S, AWAY_S = 30, 10
SIZES = HeavyTailedSizes(largest="128KiB")
MEAN_SIZE = fmean(SIZES.draw(random) for random in [Random(1)] * 20_000)


class Point(Settings):
    working_set = Setting.number(2, "the bytes of all objects, over the storage")
    load = Setting.number(0.5, "the bytes asked for, over what the uplink carries")


def web(working_set: float) -> Web:
    return Web(pages=round(working_set * STORAGE / MEAN_SIZE), embedded=0, sizes=SIZES)


def scenario(settings: Point) -> Scenario:
    uplink = {"rate": 8 * RATE * MEAN_SIZE / settings.load, "delay": "20ms", "queue": 50}
    each = STORAGE // SERVERS
    cluster = ClientCluster(
        proxy=Proxy(disk=STORAGE // 4),
        quota=STORAGE * 3 // 4 // CLIENTS,
        large="32KiB",
        block_size="16KiB",
        backup=True,
        placement="even",
    )
    # A client that comes back still has its disk.
    churn = Churn(0, "c*", DURATION_S, mean_up=UP_S, mean_down=AWAY_S)
    return Scenario(
        topology=Campus(CLIENTS, uplink, origins=["20ms"], caches=SERVERS),
        workload=Workload(web(settings.working_set), Load.steady(RATE, DURATION_S), warmup=WARMUP_S),
        arms=[
            Arm("proxy", Proxy(disk=STORAGE, policy="gdsf")),
            Arm("proxy-lru", Proxy(disk=STORAGE)),
            Arm("cluster", cluster),
            Arm("cluster-churn", cluster, faults=[churn]),
            Arm("mesh", Mesh(disk=each, search="wait")),
            # Tulip's memory adds to its capacity. The others' holds copies of what is on disk.
            Arm("tulip", Tulip(memory=each // 4, disk=each * 3 // 4, cluster_size="16KiB")),
        ],
    )
