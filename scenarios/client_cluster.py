"""What a proxy gains when the clients' spare disks hold its large objects.

The proxy is as small beside the objects of the run as the paper's 200 MB is beside those of its Trace 1.
"""

from dataclasses import replace

from cachebed import (
    Arm,
    Campus,
    Claim,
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


class Cluster(Settings):
    clients = Setting.count(24, "client hosts, each with a Station", paper=100)
    rate = Setting.number(7, "requests a second from each client", paper=1.75)
    duration = Setting.duration("39s", "the length of the load, of which a third warms up", paper="4000s")
    proxy = Setting.size("2MB", "the proxy's cache", paper="200MB")
    quota = Setting.size("40MB", "each Station's disk")
    shrink = Setting.count(
        4, "large means over 1 MB divided by this; they are that much more numerous", paper=1
    )
    block = Setting.size("32KiB", "the size of a block")
    uplink = Setting.rate("100Mbit", "the uplink's rate")
    lan = Setting.rate("500Mbit", "the rate of each host's link to the switch")


_ARCS = "A Station's share of SHA-1 keys is the length of its arc of the ring, and arcs deviate by about 70%."
_FEW = "Placement cannot know which blocks will be popular, and in a short run a Station serves only dozens."
_HITS, _BYTE_HITS, _LATENCY = (
    figure("cluster", path) - figure("proxy", path)
    for path in ("hit_ratio", "byte_hit_ratio", "latency_ms.mean")
)

# "About" is read as within a fifth of the paper's figure, or better.
CLAIMS = [
    Claim(
        "The hit ratio rises by about 10 points.",
        _HITS,
        at_least=0.08,
        paper=0.1,
        why="The gain is the room that large objects leave in the proxy, so it follows their share of bytes.",
    ),
    Claim(
        "The byte hit ratio rises by 10 to 15 points.",
        _BYTE_HITS,
        at_least=0.1,
        paper=0.1,
        why="A small LRU proxy seldom hits a large object, while the Stations have room for all of them.",
    ),
    Claim(
        "Mean latency falls by about 20 ms.",
        0 - _LATENCY,
        at_least=16,
        paper=20,
        why="The saving is the extra hits times the origins' round trip: 67 ms here, and not given in the "
        "paper. Every request also passes through one more process, its Station.",
    ),
    *(
        Claim(
            f"With {keys}, {what} deviate by under about 4% among Stations.",
            figure(arm, f"stations.{load}.deviation"),
            at_most=0.048,
            paper=paper,
            why=why,
        )
        for arm, keys, load, what, paper, why in (
            ("cluster", "the paper's keys", "stored_bytes", "bytes stored", 0.0165, _ARCS),
            ("cluster", "the paper's keys", "served", "requests", 0.0212, _ARCS),
            ("cluster-even", "even placement", "stored_bytes", "bytes stored", 0.0165, ""),
            ("cluster-even", "even placement", "served", "requests", 0.0212, _FEW),
        )
    ),
    Claim(
        "With backup too, the hit ratio comes within 2 points of an infinite cache's.",
        figure("cluster-backup", "infinite.hit_ratio") - figure("cluster-backup", "hit_ratio"),
        at_most=0.02,
    ),
]


def scenario(settings: Cluster) -> Scenario:
    rate, duration = settings.rate * settings.clients, settings.duration
    web = KaistWeb(round(rate * duration), round(rate * duration / 3), settings.shrink)
    proxy = Proxy(disk=settings.proxy)
    cluster = ClientCluster(proxy=proxy, quota=settings.quota, large=web.large, block_size=settings.block)

    return Scenario(
        topology=Campus(settings.clients, {"rate": settings.uplink, "queue": 500}, {"rate": settings.lan}),
        workload=Workload(web, Load.steady(rate, duration), warmup=duration / 3),
        arms=[
            Arm("proxy", proxy),
            Arm("cluster", cluster),
            Arm("cluster-backup", replace(cluster, backup=True)),
            Arm("cluster-even", replace(cluster, placement="even")),
        ],
        studies=["cluster"],
        paper="Reducing Outgoing Traffic of Proxy Cache by Using Client-Cluster",
        claims=CLAIMS,
    )
