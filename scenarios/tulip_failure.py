"""What a cache array loses when a server fails under load, and then comes back.

The setting fault also takes pause, two-apart and two-neighbours. The optional arm squid-carp is an array
of Squids, which keeps one copy and has no modelled disk.
"""

from cachebed import Arm, Browser, CacheArray, Kill, Pause, Restart, Scenario, Setting, SquidCarp, figure
from cachebed.papers.tulip.resilience import of_failure
from scenarios.tulip import TITLE, SmallWeb

# Steps round the ring from the chosen server.
VICTIMS = {"kill": [0], "pause": [0], "two-apart": [0, 2], "two-neighbours": [0, -1]}


class Failure(SmallWeb):
    fault = Setting.text("kill", "what fails", *VICTIMS)
    victim = Setting.count(3, "which server, counted round the ring")
    duration = Setting.duration("40s", "the length of the load; the fault comes at 40% of it", paper="60s")
    outage = Setting.duration("6s", "from the fault to the return", paper="15s")


def scenario(settings: Failure) -> Scenario:
    at, paused = settings.start + 0.4 * settings.duration, settings.fault == "pause"
    places = {(settings.victim - 1 + step) % settings.servers for step in VICTIMS[settings.fault]}
    victims = [f"s{place + 1}" for place in sorted(places)]
    arms = {"hash": "hash", "duplicated": "duplicated", "tulip": "dm-lc"}
    return Scenario(
        paper=TITLE,
        topology=CacheArray(settings.servers, settings.clients),
        workload=settings.workload(warmup=0.2 * settings.duration),
        faults=[Pause(at, victims, settings.outage)]
        if paused
        else [Kill(at, victims), Restart(at + settings.outage, victims)],
        twins=True,
        arms=[
            *(Arm(name, settings.system(system)) for name, system in arms.items()),
            Arm("squid-carp", SquidCarp(memory=settings.memory, disk=settings.disk), optional=True),
        ],
        browser=Browser(patience=2.5, retry_after=4),
        studies=["array_outage"],
        claims=of_failure(figure),
    )
