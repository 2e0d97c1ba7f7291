"""Whether many small proxies do better by asking their neighbours than alone.

The delays are the paper's: 100 ms to the proxy, 200 ms between neighbours, 1,500 ms to the origin.
"""

from dataclasses import replace

from cachebed import (
    Arm,
    Browser,
    Claim,
    EqualSizes,
    Grid,
    Load,
    Mesh,
    Regions,
    Scenario,
    Setting,
    Settings,
    Web,
    Workload,
    figure,
)
from cachebed.papers.mesh import claims as paper


class MeshSettings(Settings):
    topology = Setting.text("grid", "the grid, or regions where the graph forms itself", "grid", "regions")
    side = Setting.count(8, "there are side x side proxies", least=2)
    documents = Setting.count(2000, "documents, all of one size", paper=10_000)
    size = Setting.size("1000", "that size")
    zipf = Setting.number(0.7, "the skew of their popularity")
    cache = Setting.share("1%", "the share of them that each proxy holds")
    requests = Setting.count(5500, "requests in all", paper=200_000)
    warmup = Setting.count(2500, "of which so many warm up", paper=50_000, least=0)
    rate = Setting.count(100, "requests a second")
    search = Setting.text("race", "ask the origin with the mesh, or after it", "race", "wait")
    copy = Setting.text("requester", "who keeps a copy", "requester", "path", "single", "worth")
    touch_on_lend = Setting.text("on", "whether lending a copy refreshes its LRU place", "on", "off")
    hops = Setting.count(6, "how far links and searches reach")
    graph = Setting.text("on", "whether proxies store the graph", "on", "off")
    spare = Setting.count(4, "connections to the origin that a proxy opens ahead of need", least=0)


def _hit_ratio_claim(settings: MeshSettings) -> Claim:
    claim = paper.hits_together(figure)
    held = f"Each proxy holds {settings.cache:.2%} of the documents, and the paper's hold 1%."
    if settings.cache != 0.01:
        claim = claim.if_lower(held) if settings.cache < 0.01 else claim.if_higher(held)
    if settings.side < 8:
        claim = claim.if_lower(f"There are {settings.side**2} proxies, and the paper has 64.")
    if settings.documents < 10_000 and settings.zipf > 0:
        claim = claim.if_lower(
            f"Of {settings.documents:,} documents, the most popular 1% draw fewer requests than of the "
            "paper's 10,000."
        )
    if (settings.topology, settings.side, settings.hops) == ("grid", 8, 6):
        claim = paper.with_reach_as_reason(claim, figure)
    return claim


def scenario(settings: MeshSettings) -> Scenario:
    web = Web(
        pages=settings.documents, sites=1, zipf=settings.zipf, embedded=0, sizes=EqualSizes(settings.size)
    )
    load = Load.steady(settings.rate, settings.requests / settings.rate)
    mesh = Mesh(
        documents=max(1, round(settings.cache * settings.documents)),
        search=settings.search,
        copy=settings.copy,
        hops=settings.hops,
        graph=settings.graph == "on",
        spare_connections=settings.spare,
        touch_on_lend=settings.touch_on_lend == "on",
    )
    return Scenario(
        paper=paper.TITLE,
        topology=Grid(settings.side) if settings.topology == "grid" else Regions(settings.side**2),
        workload=Workload(web, load, warmup=settings.warmup / settings.rate),
        browser=Browser(timeout=20, connect_patience=1.5, patience=10),
        latency="first_byte",
        arms=[
            Arm("individual", replace(mesh, cooperate=False)),
            Arm("cooperative", mesh),
            Arm("untouched", replace(mesh, touch_on_lend=False), optional=True),
            Arm("worth", replace(mesh, copy="worth"), optional=True),
        ],
        studies=["mesh"],
        claims=[
            paper.hits_alone(figure).controlled("with cooperation", {"individual": "cooperative"}),
            _hit_ratio_claim(settings),
            paper.speed_up(figure),
            paper.worth_is_faster(figure),
            *paper.delay_checks(figure),
        ],
    )
