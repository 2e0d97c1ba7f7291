"""What a proxy gains when the clients' spare disks hold its large objects.

After "Reducing Outgoing Traffic of Proxy Cache by Using Client-Cluster". The proxy is as small beside
the objects of the run as the paper's 200 MB is beside those of its Trace 1.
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
    rate = Setting.number(14, "requests a second from each client", paper=3.5)
    duration = Setting.duration("33s", "the length of the load, of which a third warms up", paper="2000s")
    proxy = Setting.size("5MB", "the proxy's cache", paper="200MB")
    quota = Setting.size("40MB", "each Station's disk")
    large = Setting.size("1MB", "larger objects go to the cluster")
    uplink = Setting.rate("100Mbit", "the uplink's rate")
    lan = Setting.rate("500Mbit", "the rate of each host's link to the switch")


def scenario(settings: Cluster) -> Scenario:
    rate, duration = settings.rate * settings.clients, settings.duration
    web = KaistWeb(round(rate * duration), round(rate * duration / 3))
    proxy = Proxy(disk=settings.proxy)
    cluster = ClientCluster(proxy=proxy, quota=settings.quota, large=settings.large)

    paths = ("hit_ratio", "byte_hit_ratio", "latency_ms.mean")
    hits, byte_hits, latency = (figure("cluster", path) - figure("proxy", path) for path in paths)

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
        # "About" is read as within a fifth of the paper's figure, or better.
        claims=[
            Claim("The hit ratio rises by about 10 points.", hits, at_least=0.08, paper=0.1),
            Claim("The byte hit ratio rises by 10 to 15 points.", byte_hits, at_least=0.1, paper=0.1),
            Claim("Mean latency falls by about 20 ms.", 0 - latency, at_least=16, paper=20),
            *(
                Claim(
                    f"With {keys}, {what} deviate by under about 4% among Stations.",
                    figure(arm, f"stations.{load}.deviation"),
                    at_most=0.048,
                    paper=paper,
                )
                for arm, keys in (("cluster", "the paper's keys"), ("cluster-even", "even placement"))
                for load, what, paper in (
                    ("stored_bytes", "bytes stored", 0.0165),
                    ("served", "requests", 0.0212),
                )
            ),
            Claim(
                "With backup too, the hit ratio comes within 2 points of an infinite cache's.",
                figure("cluster-backup", "infinite.hit_ratio") - figure("cluster-backup", "hit_ratio"),
                at_most=0.02,
            ),
        ],
    )
