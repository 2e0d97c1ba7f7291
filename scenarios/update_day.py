"""A release goes out to every laptop while others browse. A proxy, a faster link, or sharing between peers?

Arm peers has a Station on every client and no proxy, and arm cluster has both.
Some laptops sleep through part of the release. The run lasts as long as it needs with no cache.
"""

from cachebed import (
    Arm,
    Campus,
    Claim,
    ClientCluster,
    Direct,
    HeavyTailedSizes,
    LinkDown,
    Mix,
    Nginx,
    Pause,
    Proxy,
    Release,
    Scenario,
    Setting,
    Settings,
    Users,
    Web,
    Workload,
    figure,
)

RELEASED_S = 4
ARMS = ("direct", "proxy", "faster-link", "peers", "cluster")


class UpdateDay(Settings):
    laptops = Setting.count(8, "clients that fetch the release", paper=120)
    size = Setting.size("10MB", "of the release", paper="200MB")
    window = Setting.duration("0s", "in which the laptops start")
    uplink = Setting.rate("20Mbit", "the uplink's rate, each way", paper="200Mbit")
    faster = Setting.number(3, "how many times faster it is in arm faster-link")
    lan = Setting.rate("100Mbit", "each host's link", paper="1Gbit")
    users = Setting.count(8, "people who browse, on two other clients", paper=40)
    sleepers = Setting.share("25%", "of the laptops, which sleep once")
    sleep = Setting.duration("5s", "for how long", paper="30s")
    disk = Setting.size("256MiB", "the proxy's disk cache", paper="1GiB")
    quota = Setting.size("64MiB", "each Station's disk")


FLOORS = [figure(arm, "release.last_s") / figure(arm, "release.one_copy_s") for arm in ARMS]
CLAIMS = [
    Claim(
        "No arm beats one copy over the uplink (the least of last client's time over one copy's).",
        FLOORS[0].min(*FLOORS[1:]),
        at_least=1,
        checks_lab=True,
    ),
    Claim(
        "With no cache, each laptop's copy crosses the uplink (copies over laptops).",
        figure("direct", "release.copies") / figure("direct", "release.clients"),
        at_least=0.98,
        at_most=1.1,
        checks_lab=True,
    ),
    Claim("A proxy needs at most 1.1 copies.", figure("proxy", "release.copies"), at_most=1.1).controlled(
        "With no cache.", {"proxy": "direct"}
    ),
    Claim(
        "Peers with no proxy need at most 1.5 copies.", figure("peers", "release.copies"), at_most=1.5
    ).controlled("With no cache.", {"peers": "direct"}),
    Claim(
        "A proxy ends the release sooner than the faster link (the last client's time, one over the other).",
        figure("proxy", "release.last_s") / figure("faster-link", "release.last_s"),
        at_most=1,
    ),
]


def scenario(settings: UpdateDay) -> Scenario:
    def campus(uplink: float) -> Campus:
        queue = max(100, round(uplink / 200_000))  # 60 ms
        return Campus(
            settings.laptops + 2,
            uplink={"rate": uplink, "queue": queue},
            lan={"rate": settings.lan},
            origins=["15ms"],
        )

    one_copy_s = 8 * settings.size / settings.uplink
    duration = round(RELEASED_S + settings.window + 1.2 * max(2, settings.laptops) * one_copy_s + 1)
    *laptops, desk, other_desk = (f"c{number + 1}" for number in range(settings.laptops + 2))
    sleepers = laptops[len(laptops) - round(settings.sleepers * len(laptops)) :]
    # They fall asleep one by one, while the first copy is on its way.
    naps = {
        host: round(RELEASED_S + one_copy_s * (n + 1) / (len(sleepers) + 1), 2)
        for n, host in enumerate(sleepers)
    }
    web = Web(pages=300, sites=10, sizes=HeavyTailedSizes(tail_share=0))
    proxy = Proxy(disk=settings.disk)
    return Scenario(
        topology=campus(settings.uplink),
        workload=Mix(
            updates=Release(
                settings.laptops,
                settings.size,
                duration,
                at=RELEASED_S,
                window=settings.window,
                clients=laptops,
            ),
            browsing=Workload(web, Users(settings.users, duration, think="2s"), clients=[desk, other_desk]),
        ),
        faults=[
            fault
            for host, at in naps.items()
            for fault in (Pause(at, host, settings.sleep), LinkDown(at, f"{host}-lan", settings.sleep))
        ],
        arms=[
            Arm("direct", Direct()),
            Arm("proxy", proxy),
            Arm("faster-link", Direct(), topology=campus(settings.faster * settings.uplink)),
            Arm("peers", ClientCluster(proxy=None, quota=settings.quota)),
            Arm("cluster", ClientCluster(proxy=proxy, quota=settings.quota)),
            Arm("nginx", Nginx(disk=settings.disk, slice="1MiB"), optional=True),
        ],
        claims=CLAIMS,
    )
