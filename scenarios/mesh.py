"""Whether 64 small proxies do better by asking their neighbours than alone.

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


class MeshSettings(Settings):
    topology = Setting.text("grid", "the grid, or regions where the graph forms itself", "grid", "regions")
    side = Setting.count(8, "there are side x side proxies", least=2)
    documents = Setting.count(2000, "documents, all of one size", paper=10_000)
    size = Setting.size("1000", "that size")
    zipf = Setting.number(0.7, "the skew of their popularity")
    cache = Setting.share("1%", "the share of them that each proxy holds")
    requests = Setting.count(7000, "requests in all", paper=200_000)
    warmup = Setting.count(3000, "of which so many warm up", paper=50_000, least=0)
    rate = Setting.count(125, "requests a second", paper=200)
    individual_rate = Setting.count(125, "the same in arm individual, which needs less CPU", paper=500)
    search = Setting.text("race", "ask the origin with the mesh, or after it", "race", "wait")
    copy = Setting.text("requester", "who keeps a copy", "requester", "path", "single", "worth")
    hops = Setting.count(6, "how far links and searches reach")
    graph = Setting.text("on", "whether proxies store the graph", "on", "off")
    spare = Setting.count(4, "connections to the origin that a proxy opens ahead of need", least=0)


def scenario(settings: MeshSettings) -> Scenario:
    web = Web(
        pages=settings.documents, sites=1, zipf=settings.zipf, embedded=0, sizes=EqualSizes(settings.size)
    )

    def at(rate: int) -> Workload:
        return Workload(web, Load.steady(rate, settings.requests / rate), warmup=settings.warmup / rate)

    mesh = Mesh(
        disk=max(1, round(settings.cache * settings.documents)) * settings.size,
        search=settings.search,
        copy=settings.copy,
        hops=settings.hops,
        graph=settings.graph == "on",
        spare_connections=settings.spare,
    )
    return Scenario(
        paper="Improving Web Access Efficiency Using P2P Proxies",
        topology=Grid(settings.side) if settings.topology == "grid" else Regions(settings.side**2),
        workload=at(settings.rate),
        browser=Browser(timeout=20, connect_patience=1.5, patience=10),
        latency="first_byte",
        arms=[
            Arm("individual", replace(mesh, cooperate=False), workload=at(settings.individual_rate)),
            Arm("cooperative", mesh),
            Arm("worth", replace(mesh, copy="worth"), optional=True),
        ],
        studies=["mesh"],
        claims=[
            Claim(
                "A proxy alone has a hit ratio of about 7%.",
                figure("individual", "hit_ratio"),
                at_least=0.05,
                at_most=0.09,
                paper=0.07,
            ),
            Claim(
                "Cooperation raises it to about 57%.",
                figure("cooperative", "hit_ratio"),
                at_least=0.52,
                at_most=0.62,
                paper=0.57,
            ),
            Claim(
                "Alone, the mean response takes about 38% longer (individual over cooperative).",
                figure("individual", "latency_ms.mean") / figure("cooperative", "latency_ms.mean"),
                at_least=1.34,
                paper=1.38,
            ),
            *(
                Claim(
                    f"{what} takes {ms:,} ms, within 2% (the median).",
                    figure("cooperative", f"mesh.median_ms.{kind}"),
                    at_least=0.98 * ms,
                    at_most=1.02 * ms,
                    paper=ms,
                )
                for what, kind, ms in (
                    ("A local hit", "local", 200),
                    ("A hit at a neighbour", "1", 600),
                    ("A miss", "miss", 3000),
                )
            ),
        ],
    )
