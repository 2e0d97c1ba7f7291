"""How much more load a campus uplink bears with a caching proxy in front of it, and with Stations too.

First comes a burst of cross traffic. Then the load climbs past the uplink's rate, in steps.
"""

from numpy import geomspace, linspace

from cachebed import (
    Arm,
    Browser,
    Campus,
    Claim,
    ClientCluster,
    CrossTraffic,
    Direct,
    HeavyTailedSizes,
    Load,
    Nginx,
    Proxy,
    Scenario,
    Setting,
    Settings,
    Squid,
    Varnish,
    Web,
    Workload,
    figure,
)


class Congestion(Settings):
    clients = Setting.count(8, "client hosts", paper=32)
    uplink = Setting.rate("10Mbit", "the uplink's rate, each way")
    delay = Setting.duration("5ms", "the uplink's one-way delay")
    queue = Setting.count(100, "the uplink's queue, in packets")
    duration = Setting.duration("56s", "the length of the load", paper="8min")
    base = Setting.number(0.6, "the light load, as a multiple of the uplink's rate")
    peak = Setting.number(2, "the highest load, likewise")
    steps = Setting.count(8, "steps from the light load to the highest, in equal ratios", least=2, most=1000)
    cross = Setting.number(1.0, "the burst of cross traffic, likewise")
    pages = Setting.count(10_000, "pages in the synthetic web", paper=100_000)
    zipf = Setting.number(0.8, "the skew of their popularity")
    largest = Setting.size("256KiB", "the largest object of the synthetic web, 64KiB or more")
    skip_over = Setting.size(0, "leave out requests for larger objects, as a trace may need; 0 keeps all")
    # Near the client-cluster's paper: the proxy has room for 7% of the run's objects, by size, and the large
    # objects are 65% of them.
    memory = Setting.size("1MiB", "the proxy's memory cache")
    disk = Setting.size("3MiB", "the proxy's disk cache", paper="20MiB")
    policy = Setting.text("lru", "the proxy's replacement policy")
    large = Setting.size("16KiB", "the Stations hold the objects over this size")


def bears_more(text: str, arm: str, other: str) -> Claim:
    gain = figure(arm, "collapse.borne_bps") / figure(other, "collapse.borne_bps")
    allowed = (1 - figure(other, "byte_hit_ratio")) / (1 - figure(arm, "byte_hit_ratio"))
    return Claim(f"{text} ({arm} over {other}).", gain, at_least=1.1).if_lower(
        "The byte hit ratios allow a gain of only {allowed:.2f}.", allowed < 1.1, allowed=allowed
    )


CLAIMS = [
    bears_more("With the proxy, the campus bears more load before it collapses", "proxy", "direct"),
    Claim(
        "The proxy cuts mean latency by a quarter or more (proxy over direct).",
        figure("proxy", "latency_ms.mean") / figure("direct", "latency_ms.mean"),
        at_most=0.75,
    ),
    bears_more("With Stations for the large objects, it bears more again", "cluster", "proxy"),
]


def scenario(settings: Congestion) -> Scenario:
    hold, uplink = settings.duration / (settings.steps + 2), settings.uplink
    spaced = geomspace if settings.base and settings.peak else linspace
    rates = spaced(settings.base * uplink, settings.peak * uplink, settings.steps).tolist()
    # The caches fill, and the cross traffic comes and goes, in an opening as long as two steps.
    load = Load.steps((2 * hold, rates[0]), *((hold, rate) for rate in rates))
    cross = CrossTraffic(hold, "o1", "gateway", rate=settings.cross * uplink, duration=hold / 3)
    sizes = HeavyTailedSizes(largest=settings.largest)
    web = Web(pages=settings.pages, zipf=settings.zipf, sizes=sizes, uncacheable="5%", changing="5%")
    proxy = Proxy(memory=settings.memory, disk=settings.disk, policy=settings.policy)
    return Scenario(
        topology=Campus(
            settings.clients, uplink={"rate": uplink, "delay": settings.delay, "queue": settings.queue}
        ),
        workload=Workload(web, load, warmup=hold / 3, skip_over=settings.skip_over),
        browser=Browser(timeout=5),
        faults=[cross] if settings.cross else [],
        arms=[
            Arm("direct", Direct()),
            Arm("proxy", proxy),
            Arm("cluster", ClientCluster(proxy=proxy, large=settings.large)),
            Arm("squid", Squid(memory=settings.memory, disk=settings.disk), optional=True),
            Arm("nginx", Nginx(disk=settings.disk), optional=True),
            Arm("varnish", Varnish(disk=settings.disk), optional=True),
        ],
        studies=["collapse"],
        claims=CLAIMS,
    )
