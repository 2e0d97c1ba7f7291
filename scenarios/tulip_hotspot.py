"""How evenly a cache array shares its load when a few pages draw most requests.

Beside the paper's arms, sm-directory hashes by directory, and dm-shed has a server that gets more than
its share pass requests to their secondaries.
"""

from dataclasses import replace

from cachebed import Arm, CacheArray, Scenario, Setting, figure
from cachebed.papers.tulip.resilience import SHARES, of_hotspot
from scenarios.tulip import TITLE, ArraySettings


class Hotspot(ArraySettings):
    # On average over seeds, plain hashing's busiest server then has about the 45% of the paper's Table 3.
    zipf = Setting.number(1.0, "the skew of the pages' popularity")
    pages = Setting.count(1000, "pages in the synthetic web")
    sites = Setting.count(100, "sites that they are on")
    rate = Setting.number(200, "requests a second")
    duration = Setting.duration("14s", "the length of the load", paper="40s")


def scenario(settings: Hotspot) -> Scenario:
    even = 1 / settings.servers
    systems = {name: settings.system(name) for name in SHARES}
    systems["sm-directory"] = replace(systems["sm-nlc"], key="directory")
    systems["dm-shed"] = replace(systems["dm-nlc"], overload_rate=round(1.2 * even * settings.rate))
    return Scenario(
        paper=TITLE,
        topology=CacheArray(settings.servers, settings.clients),
        workload=settings.workload(warmup=settings.duration / 3),
        arms=[Arm(name, system) for name, system in systems.items()],
        studies=["array_load"],
        claims=of_hotspot(figure, settings.servers),
    )
