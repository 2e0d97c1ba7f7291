"""What the client-cluster loses when its Stations come and go, with one copy of each block and with two.

One Station dies and comes back empty. Then all churn. Then a third are killed at once. A client whose
Station is down uses the proxy. In the arms with no repair a lost block spoils its object, as in the paper.
"""

from dataclasses import replace

from cachebed import (
    Arm,
    Campus,
    Churn,
    ClientCluster,
    HeavyTailedSizes,
    Kill,
    Load,
    Proxy,
    Restart,
    Scenario,
    Setting,
    Settings,
    Web,
    Workload,
    figure,
)
from cachebed.papers.client_cluster import PAPER, claims


class Churning(Settings):
    clients = Setting.count(24, "client hosts, each with a Station", paper=100, least=3)
    rate = Setting.number(50, "requests a second, from all clients together")
    duration = Setting.duration("48s", "the length of the load", paper="64s")
    objects = Setting.count(300, "objects in the synthetic web", paper=400)
    zipf = Setting.number(0, "the skew of their popularity; with 0, none is a large share of the bytes")
    large = Setting.share("25%", "the share of them that are large")
    threshold = Setting.size("250kB", "large objects are from this size to twice as much")
    block = Setting.size("32KiB", "the size of a block", paper="16KiB")
    proxy = Setting.size("4MB", "the proxy's cache")
    mean_up = Setting.duration("30s", "how long a Station stays up, under churn", paper="60s")
    mean_down = Setting.duration("3s", "and how long it stays down", paper="6s")
    graceful = Setting.share("25%", "the share of departures that hand over their blocks")
    twins = Setting.text("yes", "whether each arm is also run without the faults", "yes", "no", paper="no")


def scenario(settings: Churning) -> Scenario:
    step, proxy, large = settings.duration / 48, Proxy(disk=settings.proxy), settings.threshold
    sizes = HeavyTailedSizes("2kB", 1.5, tail_share=settings.large, tail_from=large, largest=2 * large)
    web = Web(pages=settings.objects, embedded=0, zipf=settings.zipf, sizes=sizes)
    one = ClientCluster(proxy=proxy, large=large, block_size=settings.block)
    two = replace(one, copies=2)
    return Scenario(
        topology=Campus(settings.clients, {"rate": "100Mbit", "queue": 4000}, {"rate": "500Mbit"}),
        workload=Workload(web, Load.steady(settings.rate, settings.duration), warmup=10 * step),
        faults=[
            Kill(14 * step, "c2"),
            Restart(18 * step, "c2", wipe=True),
            Churn(
                20 * step,
                "c*",
                13 * step,
                mean_up=settings.mean_up,
                mean_down=settings.mean_down,
                graceful=settings.graceful,
            ),
            Kill(37 * step, [f"c{number}" for number in range(3, settings.clients + 1, 3)]),
        ],
        twins=settings.twins == "yes",
        arms=[
            Arm("proxy", proxy),
            Arm("cluster-r1", one),
            Arm("cluster-r2", two),
            Arm("no-repair-r1", replace(one, repair=False)),
            Arm("no-repair-r2", replace(two, repair=False)),
        ],
        studies=["station_loss", "cluster"],
        paper=PAPER.title,
        claims=claims.of_churn(figure),
    )
