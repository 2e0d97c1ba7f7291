"""A scenario whose links are slow enough for an emulated processor to fill."""

from cachebed import Arm, Campus, EqualSizes, Load, Proxy, Scenario, Web, Workload


def scenario():
    link = {"rate": "500kbit", "delay": "100ms"}
    return Scenario(
        topology=Campus(1, uplink=link, lan=link, origins=[link]),
        workload=Workload(Web(pages=5, embedded=0, sizes=EqualSizes(2000)), Load.steady(2, 15)),
        arms=[Arm("proxy", Proxy())],
    )
