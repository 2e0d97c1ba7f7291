"""Replacement policies in a live proxy, against origins from near and fast to far and slow.

Each arm's figures stand beside the simulator's. The response-delay paper's claims are on the live ones.
"""

from cachebed import (
    Arm,
    Browser,
    Campus,
    HeavyTailedSizes,
    Load,
    Proxy,
    Scenario,
    Setting,
    Settings,
    Web,
    Workload,
)
from cachebed.simulation.claims import PAPER, agreement_claim, delay_agreement_claim, under, whole_log_claims
from nodes.policies import NAMES

ORIGINS = [
    {"delay": "2ms"},
    {"delay": "15ms"},
    {"delay": "50ms", "rate": "20Mbit"},
    {"delay": "125ms", "rate": "20Mbit"},
]


class Policies(Settings):
    cache = Setting.size("2MiB", "the proxy's cache", paper="80MB")
    rate = Setting.number(200, "requests a second")
    duration = Setting.duration("14s", "the length of the load", paper="38min")
    pages = Setting.count(2000, "pages in the synthetic web", paper=100_000)
    zipf = Setting.number(0.8, "the skew of their popularity")
    own = Setting.text("", "a policy of your own, as FILE.py, to run as the arm named own")


def scenario(settings: Policies) -> Scenario:
    web = Web(pages=settings.pages, zipf=settings.zipf, sizes=HeavyTailedSizes(largest="1MiB"))
    policies = {name: name for name in NAMES} | ({"own": settings.own} if settings.own else {})
    return Scenario(
        topology=Campus(clients=2, lan={"rate": None}, uplink={"rate": None, "delay": 0}, origins=ORIGINS),
        workload=Workload(web, Load.steady(settings.rate, settings.duration), warmup=settings.duration / 7),
        browser=Browser(timeout=60),
        arms=[
            Arm(name, Proxy(memory=settings.cache, disk=settings.cache, policy=policy))
            for name, policy in policies.items()
        ],
        paper=PAPER,
        studies=["policies"],
        claims=[*whole_log_claims(under("live")), agreement_claim(NAMES), delay_agreement_claim(NAMES)],
    )
