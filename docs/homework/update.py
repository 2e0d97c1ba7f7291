"""Homework 3: a proxy or a faster link?

Six laptops fetch a release of 5 MB, all at once, over an uplink of 10 Mbit/s. One school adds a proxy.
Another has no cache, and buys a faster uplink. Choose its rate, so that both finish at the same time.
"""

from cachebed import Arm, Campus, Claim, Direct, Proxy, Release, Scenario, Setting, Settings, figure

LAPTOPS = 6


class Answer(Settings):
    uplink = Setting.rate("20Mbit", "your answer: the faster uplink's rate")


def scenario(answer: Answer) -> Scenario:
    def campus(rate: str | float) -> Campus:
        return Campus(LAPTOPS, uplink={"rate": rate, "queue": 200}, lan={"rate": "1Gbit"}, origins=["5ms"])

    return Scenario(
        topology=campus("10Mbit"),
        workload=Release(LAPTOPS, "5MB", "5s"),
        arms=[Arm("proxy", Proxy()), Arm("faster-link", Direct(), topology=campus(answer.uplink))],
        claims=[
            Claim(
                "The last laptop finishes at the same time, within 15% (faster-link over proxy).",
                figure("faster-link", "release.last_s") / figure("proxy", "release.last_s"),
                at_least=0.85,
                at_most=1.15,
            )
        ],
    )
