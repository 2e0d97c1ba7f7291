"""How the proxy mesh comes through crashes, a frozen proxy and a split.

The two halves are cut apart and healed; random proxies are killed and rejoin empty; then one is paused.
In arm grid the neighbours are given. In arm self-formed any proxy can reach any other, and chooses.
The optional arms no-failover, long-split and unhealed are the claims' controls.
"""

from dataclasses import replace
from random import Random

from cachebed import (
    Arm,
    Browser,
    Claim,
    EqualSizes,
    Grid,
    Kill,
    Load,
    Mesh,
    Partition,
    Pause,
    Regions,
    Restart,
    Scenario,
    Setting,
    Settings,
    Web,
    Workload,
    figure,
)


class MeshFailure(Settings):
    side = Setting.count(8, "the grid has side x side proxies", least=2)
    formed = Setting.count(32, "proxies in arm self-formed, where each costs more CPU", least=4)
    killed = Setting.share("10%", "the share of them that is killed")
    draw = Setting.count(1, "seeds the choice of victims")
    documents = Setting.count(2000, "documents of 1,000 bytes, with Zipf popularity 0.7", paper=10_000)
    cache = Setting.share("1%", "the share of them that each proxy holds")
    rate = Setting.count(80, "requests a second", paper=100)
    duration = Setting.duration("100s", "the length of the load", paper="1000s")
    search = Setting.text("race", "ask the origin with the mesh, or after it", "race", "wait")
    copy = Setting.text("requester", "who keeps a copy", "requester", "path", "single", "worth")


def proxies_of(count: int) -> list[str]:
    return [f"p{number}" for number in range(1, count + 1)]


def split(settings: MeshFailure, count: int, steps: int | None = 10) -> Partition:
    """It lasts so many hundredths of the run, or with None to the end."""
    step, proxies = settings.duration / 100, proxies_of(count)
    return Partition(32 * step, proxies[: count // 2], steps and steps * step, others=proxies[count // 2 :])


def faults(settings: MeshFailure, count: int) -> list[Partition | Kill | Restart | Pause]:
    step, victims = settings.duration / 100, min(count, 1 + max(1, round(settings.killed * count)))
    paused, *killed = Random(settings.draw).sample(proxies_of(count), victims)
    return [
        split(settings, count),
        Kill(60 * step, killed),
        Restart(70 * step, killed, wipe=True),
        Pause(81 * step, paused, duration=8 * step),
    ]


def claims(split_s: float) -> list[Claim]:
    """Times count from the split's start, so that a longer split can be their control."""
    lasted = figure("grid", "faults.0.until_s") - figure("grid", "faults.0.at_s")
    times = {
        "service is back to normal": figure("grid", "faults.0.recovery_s"),
        "the links stop changing": lasted + figure("grid", "mesh.mending.0.settled_s"),
    }
    return [
        Claim(
            "No request to the grid fails.", figure("grid", "errors"), at_most=0, unit="requests"
        ).controlled("with clients that can reach only their own proxy", {"grid": "no-failover"}),
        *(
            Claim(
                f"On the grid, {what} within 10 s of the split's healing (time from its start).",
                seconds,
                at_most=split_s + 10,
                unit="s",
            ).controlled("with no healing until much later", {"grid": "long-split"})
            for what, seconds in times.items()
        ),
        Claim(
            "A mesh that formed itself ends as one graph.",
            figure("self-formed", "mesh.graph.end.parts"),
            at_least=1,
            at_most=1,
            unit="parts",
        ).controlled("with a split that never heals", {"self-formed": "unhealed"}),
    ]


def scenario(settings: MeshFailure) -> Scenario:
    web = Web(pages=settings.documents, sites=1, zipf=0.7, embedded=0, sizes=EqualSizes(1000))
    mesh = Mesh(
        documents=max(1, round(settings.cache * settings.documents)),
        search=settings.search,
        copy=settings.copy,
        spare_connections=4,
        fall_back=True,
    )
    count, formed = settings.side**2, settings.formed
    grid, regions = Grid(settings.side, failover=True), Regions(formed)  # first, as they refuse a huge count
    arms = [
        Arm("grid", mesh, faults=faults(settings, count)),
        Arm("self-formed", mesh, faults=faults(settings, formed), topology=regions),
        Arm(
            "no-failover",
            replace(mesh, fall_back=False),
            faults=faults(settings, count),
            topology=Grid(settings.side),
            optional=True,
        ),
        Arm("long-split", mesh, faults=[split(settings, count, 40)], optional=True),
        Arm("unhealed", mesh, faults=[split(settings, formed, None)], topology=regions, optional=True),
    ]
    return Scenario(
        topology=grid,
        workload=Workload(web, Load.steady(settings.rate, settings.duration), warmup=settings.duration / 5),
        # A miss over a new connection is silent for 5.8 s, and must not pass for a dead proxy.
        browser=Browser(timeout=30, connect_patience=1.5, patience=7 if mesh.search == "race" else 10),
        latency="first_byte",
        twins=True,
        arms=arms,
        studies=["recovery", "mesh"],
        claims=claims(settings.duration / 10),
    )
