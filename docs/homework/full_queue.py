"""Homework 1: size a queue.

Four downloads share a 2 Mbit/s uplink with people who browse. The router has no CoDel. A short queue drops
more packets, so choose the longest in which they wait at most 100 ms.
"""

from cachebed import (
    Arm,
    Campus,
    Claim,
    Direct,
    EqualSizes,
    Scenario,
    Setting,
    Settings,
    Users,
    Web,
    Workload,
    figure,
)
from cachebed.live import Downloads

WAIT = figure("direct", "links.uplink.queue_delay_ms.p99")


class Answer(Settings):
    queue = Setting.count(200, "your answer: the uplink's queue, in packets")


def scenario(answer: Answer) -> Scenario:
    uplink = {"rate": "2Mbit", "delay": "40ms", "queue": answer.queue}
    return Scenario(
        topology=Campus(4, uplink=uplink, origins=["10ms"]),
        workload=Workload(
            Web(pages=50, embedded=1, sizes=EqualSizes("3KiB")), Users(4, "40s", think="2s"), warmup="10s"
        ),
        faults=[Downloads(0, 4)],
        arms=[Arm("direct", Direct())],
        claims=[
            Claim("Packets wait at most 100 ms (the 99th percentile).", WAIT, at_most=100),
            Claim("The queue is not needlessly short: they may wait 85 ms.", WAIT, at_least=85),
        ],
    )
