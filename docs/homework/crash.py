"""Homework 2: size a disk.

A class reads 200 documents of 20 KiB, all equally popular. The proxy has them all in memory when it crashes.
Choose its disk, so that it fetches at most a tenth of them again.
Buy at most half as much again as they fill.
"""

from cachebed import (
    Arm,
    Campus,
    Claim,
    EqualSizes,
    Load,
    Proxy,
    Restart,
    Scenario,
    Setting,
    Settings,
    Web,
    Workload,
    figure,
)

CRASH_S = 10


class Answer(Settings):
    disk = Setting.size("1MiB", "your answer: the proxy's disk")


def scenario(answer: Answer) -> Scenario:
    web = Web(pages=200, zipf=0, embedded=0, sizes=EqualSizes("20KiB"), primed=True)
    proxy = Proxy(memory="32MiB", disk=answer.disk)
    warm, cold = figure("warm", "origin_bytes"), figure("cold", "origin_bytes")
    return Scenario(
        topology=Campus(4, uplink={"rate": "20Mbit"}, origins=["10ms"]),
        workload=Workload(web, Load.steady(40, CRASH_S + 25), warmup=CRASH_S - 2),
        arms=[
            Arm("warm", proxy, faults=[Restart(CRASH_S, "proxy")]),
            Arm("cold", proxy, faults=[Restart(CRASH_S, "proxy", wipe=True)]),
        ],
        claims=[
            Claim(
                "With its disk, it fetches at most a tenth of what it would without.",
                warm / cold,
                at_most=0.1,
            ),
            Claim(
                "What a cold proxy fetches would fill two thirds of the disk.",
                cold / answer.disk,
                at_least=2 / 3,
            ),
        ],
    )
