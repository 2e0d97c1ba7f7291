"""A small campus whose uplink is near its limit, even with a proxy. `cachebed live` opens with it."""

from cachebed import (
    Arm,
    Campus,
    Claim,
    ClientCluster,
    Direct,
    HeavyTailedSizes,
    Proxy,
    Scenario,
    Setting,
    Settings,
    Users,
    Web,
    Workload,
    figure,
)


class SmallCampus(Settings):
    clients = Setting.count(6, "client hosts")
    uplink = Setting.rate("4Mbit", "the uplink's rate, each way")
    delay = Setting.duration("10ms", "the uplink's one-way delay; the origin is 10 ms beyond it")
    queue = Setting.count(200, "the uplink's queue, in packets")
    users = Setting.count(36, "people who browse")
    think = Setting.duration("2s", "for which they read a page, on average")
    pages = Setting.count(120, "pages in the synthetic web")
    uncacheable = Setting.share("40%", "of the objects, which no cache may keep")
    duration = Setting.duration("1min", "the length of the load", paper="10min")


def scenario(settings: SmallCampus) -> Scenario:
    uplink = {"rate": settings.uplink, "delay": settings.delay, "queue": settings.queue}
    sizes = HeavyTailedSizes(median="10KiB", sigma=0.6, tail_share=0)
    web = Web(pages=settings.pages, sites=10, sizes=sizes, uncacheable=settings.uncacheable)
    users = Users(settings.users, settings.duration, think=settings.think)
    proxy = Proxy(fall_back=True)
    return Scenario(
        topology=Campus(settings.clients, uplink=uplink, origins=["10ms"]),
        workload=Workload(web, users, warmup=settings.duration / 4),
        arms=[
            Arm("proxy", proxy),
            Arm("direct", Direct()),
            Arm("cluster", ClientCluster(proxy=proxy), optional=True),
        ],
        claims=[
            Claim(
                "With the proxy, the median page takes under half the time (proxy over direct).",
                figure("proxy", "page_ms.p50") / figure("direct", "page_ms.p50"),
                at_most=0.5,
            )
        ],
    )
