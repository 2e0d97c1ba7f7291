"""Which storage and replacement policies pay when the cluster has room for all, but each Station has little.

The first four arms have no central proxy, and each adds one policy to the one before. The next two have
the same proxy and the same Stations, without and with the policies. The optional arms use even placement,
which the paper does not have.
"""

from dataclasses import replace

from cachebed import (
    Arm,
    Campus,
    ClientCluster,
    KaistWeb,
    Load,
    Proxy,
    Scenario,
    Setting,
    Settings,
    Workload,
    figure,
)
from cachebed.papers.p2p_policies import PAPER
from cachebed.papers.p2p_policies.claims import claims_of_one_run

_WARM_UP = 0.2
_NONE_IS_LARGE = "1GiB"


class Policies(Settings):
    clients = Setting.count(24, "client hosts, each with a Station", paper=100)
    rate = Setting.number(3, "requests a second from each client", paper=2)
    duration = Setting.duration("41s", "the length of the load, of which a fifth warms up", paper="75s")
    reuse = Setting.count(4, "the catalogue is that of a load this many times shorter", paper=5)
    quota = Setting.size("250kB", "each Station's disk; together, a little more than all the objects")
    proxy = Setting.size("280kB", "the central proxy's cache", paper="1250kB")
    shrink = Setting.count(16, "large objects are this many times smaller, and more numerous")
    block = Setting.size("16KiB", "the size of a block")
    chances = Setting.count(8, "the n of n-chance")


def scenario(settings: Policies) -> Scenario:
    rate, duration = settings.rate * settings.clients, settings.duration
    web = KaistWeb(max(1, round(rate * duration / settings.reuse)), shrink=settings.shrink)
    alike = ClientCluster(
        proxy=None,
        quota=settings.quota,
        large=_NONE_IS_LARGE,
        block_size=settings.block,
        placement="home",  # of what is too large for one message
        evict="lru",
        chances=0,
    )
    blocks = replace(alike, large=web.large, placement="hash")
    small_first = replace(blocks, evict="small-first")
    n_chance = replace(small_first, chances=settings.chances)
    # With backup, small objects keep the Stations' room as well as the proxy's.
    proxy = Proxy(disk=settings.proxy)
    return Scenario(
        topology=Campus(settings.clients, {"rate": "100Mbit", "queue": 2000}, {"rate": "500Mbit"}),
        workload=Workload(web, Load.steady(rate, duration), warmup=duration * _WARM_UP),
        arms=[
            Arm("alike", alike),
            Arm("blocks", blocks),
            Arm("small-first", small_first),
            Arm("n-chance", n_chance),
            Arm("central-alike", replace(alike, proxy=proxy, backup=True)),
            Arm("central", replace(n_chance, proxy=proxy, backup=True)),
            Arm("even-blocks", replace(blocks, placement="even"), optional=True),
            Arm("even-small-first", replace(small_first, placement="even"), optional=True),
            Arm("even", replace(n_chance, placement="even"), optional=True),
        ],
        paper=PAPER.title,
        studies=["cluster", "availability"],
        claims=claims_of_one_run(figure),
    )
