"""A proxy crashes, or the uplink goes down, under a load that the uplink could not bear without the proxy."""

from cachebed import (
    Arm,
    Browser,
    Campus,
    HeavyTailedSizes,
    Kill,
    LinkDown,
    Load,
    Proxy,
    Restart,
    Scenario,
    Settings,
    Web,
    Workload,
)


class Fixed(Settings):
    pass


def scenario(settings: Fixed) -> Scenario:
    proxy, web = Proxy(fall_back=True), Web(pages=600, sizes=HeavyTailedSizes(largest="256KiB"))
    return Scenario(
        topology=Campus(8),
        workload=Workload(web, Load.steps((40, "11Mbit")), warmup=8),
        browser=Browser(timeout=5),
        arms=[
            Arm("crash", proxy, faults=[Kill(20, "proxy"), Restart(24, "proxy")]),
            Arm("link-down", proxy, faults=[LinkDown(20, "uplink", 4)]),
        ],
    )
