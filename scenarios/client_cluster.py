"""What a proxy gains when the clients' spare disks hold its large objects.

The paper has 700,000 requests, a proxy of 200 MB and 100 Stations of 40 MB. The requests, the proxy and the
Stations' room are all divided by about 100 here, and by 20 at the scale called paper.

At that scale an object's requests come close together, so that the proxy alone saves as many bytes as the
paper's. By default they are independent, which leaves the proxy far weaker and so flatters the Stations.
"""

from dataclasses import replace

from cachebed import (
    Arm,
    Campus,
    ClientCluster,
    Load,
    Proxy,
    Scenario,
    Setting,
    Settings,
    Workload,
    figure,
)
from cachebed.papers.client_cluster import PAPER, claims, runs
from cachebed.papers.client_cluster.workload import WINDOW, web_of
from cachebed.workloads.kaist import LARGE


class Cluster(Settings):
    clients = Setting.count(24, "client hosts, each with a Station", paper=100)
    rate = Setting.number(7, "requests a second from each client", paper=1.75)
    duration = Setting.duration("39s", "the length of the load, of which a third warms up", paper="200s")
    day = Setting.count(0, "the requests that the web is sized for; 0 is those of the run", least=0)
    within = Setting.share(
        "0%", "the share of the run in which an object's requests come; 0 is any time", paper=f"{WINDOW:.0%}"
    )
    proxy = Setting.size("2MB", "the proxy's cache", paper="10MB")
    quota = Setting.size("1.7MB", "each Station's disk", paper="2MB")
    shrink = Setting.count(
        runs.SPREAD_SHRINK, "large means over 1 MB divided by this; they are that much more numerous"
    )
    block = Setting.size("32KiB", "the size of a block", paper="8KiB")
    chances = Setting.count(runs.CHANCES, "the n of n-chance; lower it if the disks fill", least=0)
    uplink = Setting.rate("100Mbit", "the uplink's rate")
    delay = Setting.duration("5ms", "the uplink's delay, each way")
    lan = Setting.rate("500Mbit", "the rate of each host's link to the switch")


def scenario(settings: Cluster) -> Scenario:
    rate, duration = settings.rate * settings.clients, settings.duration
    day = settings.day or rate * duration
    web = web_of(day, rate * duration, settings.shrink, settings.within)
    proxy = Proxy(disk=settings.proxy)
    cluster = ClientCluster(
        proxy=proxy,
        quota=settings.quota,
        large=LARGE // settings.shrink,
        block_size=settings.block,
        chances=settings.chances,
    )
    # The paper assumes that no buffer overflows.
    uplink = {"rate": settings.uplink, "delay": settings.delay, "queue": 4000}
    return Scenario(
        topology=Campus(settings.clients, uplink, {"rate": settings.lan}),
        workload=Workload(web, Load.steady(rate, duration), warmup=duration / 3),
        arms=[
            Arm("proxy", proxy),
            Arm("cluster", cluster),
            Arm("cluster-backup", replace(cluster, backup=True)),
            Arm("cluster-even", replace(cluster, placement="even")),
            Arm("cluster-whole", replace(cluster, placement="home", chances=0), optional=True),
            Arm("cluster-idle", replace(cluster, large="1GiB"), optional=True),
        ],
        studies=["cluster"],
        paper=PAPER.title,
        claims=claims.of_a_day(figure),
    )
