"""How much more load a campus uplink bears with a caching proxy in front of it.

First comes a burst of cross traffic. Then the load climbs past the uplink's rate and falls back.
"""

from cachebed import (
    Arm,
    Browser,
    Campus,
    Claim,
    ClientCluster,
    CrossTraffic,
    Direct,
    Load,
    Proxy,
    Scenario,
    Setting,
    Settings,
    Squid,
    Web,
    Workload,
    figure,
)


class Congestion(Settings):
    clients = Setting.count(8, "client hosts", paper=32)
    uplink = Setting.rate("10Mbit", "the uplink's rate, each way")
    delay = Setting.duration("5ms", "the uplink's one-way delay")
    queue = Setting.count(100, "the uplink's queue, in packets")
    duration = Setting.duration("48s", "the length of the load", paper="8min")
    base = Setting.number(0.4, "the light load, as a multiple of the uplink's rate")
    peak = Setting.number(3, "the highest load, likewise")
    cross = Setting.number(1.0, "the burst of cross traffic, likewise")
    pages = Setting.count(10_000, "pages in the synthetic web", paper=100_000)
    zipf = Setting.number(0.8, "the skew of their popularity")
    memory = Setting.size("32MiB", "the proxy's memory cache")
    disk = Setting.size("256MiB", "the proxy's disk cache", paper="1GiB")
    policy = Setting.text("lru", "the proxy's replacement policy")


def scenario(settings: Congestion) -> Scenario:
    step, uplink = settings.duration / 48, settings.uplink
    base, peak = settings.base * uplink, settings.peak * uplink
    load = Load.bits((0, base), (13 * step, base), (39 * step, peak), (43 * step, base), (48 * step, base))
    web = Web(pages=settings.pages, zipf=settings.zipf, uncacheable="5%", changing="5%")
    proxy = Proxy(memory=settings.memory, disk=settings.disk, policy=settings.policy)
    return Scenario(
        topology=Campus(
            settings.clients, uplink={"rate": uplink, "delay": settings.delay, "queue": settings.queue}
        ),
        workload=Workload(web, load, warmup=2 * step),
        browser=Browser(timeout=5),
        faults=[CrossTraffic(7 * step, "o1", "gateway", rate=settings.cross * uplink, duration=2 * step)],
        arms=[
            Arm("direct", Direct()),
            Arm("proxy", proxy),
            Arm("cluster", ClientCluster(proxy=proxy)),
            Arm("squid", Squid(memory=settings.memory, disk=settings.disk), optional=True),
        ],
        studies=["collapse"],
        claims=[
            Claim(
                "With the proxy, the campus bears more load before it collapses (proxy over direct).",
                figure("proxy", "collapse.load_bps") / figure("direct", "collapse.load_bps"),
                at_least=1.1,
            ),
            Claim(
                "The proxy cuts mean latency by a quarter or more (proxy over direct).",
                figure("proxy", "latency_ms.mean") / figure("direct", "latency_ms.mean"),
                at_most=0.75,
            ),
        ],
    )
