"""What it costs to add a server to a cache array, or to remove one, while it serves.

A server joins by the simple strategy or the standard one, or is removed for good. Arm hash joins one to
plain hashing, which moves nothing.
"""

from dataclasses import replace

from cachebed import Arm, CacheArray, Operate, Scenario, Setting, figure
from cachebed.papers.tulip.resilience import of_resize
from scenarios.tulip import TITLE, SmallWeb


class Resize(SmallWeb):
    servers = Setting.count(4, "cache servers at the start", least=3)
    duration = Setting.duration("30s", "the length of the load; the order comes at 40% of it", paper="60s")


def scenario(settings: Resize) -> Scenario:
    at, new = settings.start + 0.4 * settings.duration, f"s{settings.servers + 1}"

    def arm(name: str, system: str, *order: str) -> Arm:
        command = Operate(at, "s1", ["tulip", *order, "--via=s1:7500"])
        return Arm(name, replace(settings.system(system), standby=[new]), faults=[command])

    arms = [
        arm("simple", "dm-lc", "join", new, "--strategy=simple"),
        arm("standard", "dm-lc", "join", new, "--strategy=standard"),
        arm("removal", "dm-lc", "remove", "s2"),
        arm("hash", "hash", "join", new, "--strategy=standard"),
    ]
    return Scenario(
        paper=TITLE,
        topology=CacheArray(settings.servers, settings.clients, spare=1),
        workload=settings.workload(warmup=0.2 * settings.duration),
        twins=True,
        arms=arms,
        studies=["array_resize"],
        claims=of_resize(figure),
    )
