"""Whether a cache array gains from reading and writing related files as one cluster.

Four servers, 5 ms from each other and 100 ms from the origin. Tulip runs with dynamic or static grouping
(dm, sm), with local caching or without (lc, nlc), against two baselines that keep a file for each object.
"""

from dataclasses import replace

from cachebed import Arm, CacheArray, Claim, Load, Scenario, Setting, Settings, Tulip, Web, Workload, figure

TITLE = "Tulip: A New Hash Based Cooperative Web Caching Architecture"
# How much lower the paper finds the mean latency than that of plain hashing.
PAPER = {"dm-nlc": 0.5479, "dm-lc": 0.6887, "sm-nlc": 0.5138, "sm-lc": 0.6701}
WHY = {
    "all requests": "Misses, which clusters cannot speed up, make most of the mean, and at this load no "
    "disk has a long queue.",
    "hits alone": "Most of the baseline's hits come from memory too, and a hit on another server costs "
    "about as much as a disk read.",
}


class ArraySettings(Settings):
    """The other Tulip scenarios start from these."""

    servers = Setting.count(4, "cache servers", least=2)
    clients = Setting.count(8, "client hosts", paper=32)
    rate = Setting.number(200, "requests a second")
    duration = Setting.duration("28s", "the length of the load", paper="10min")
    pages = Setting.count(1500, "pages in the synthetic web", paper=30_000)
    zipf = Setting.number(0.8, "the skew of their popularity")
    memory = Setting.size("2MiB", "each server's memory, the local cache included", paper="16MiB")
    disk = Setting.size("16MiB", "each server's disk cache", paper="320MiB")
    profile = Setting.text("hdd-2002", "the disks' service time", "hdd-2002", "native")
    cluster = Setting.size("64KiB", "the size of a cluster")
    upkeep = Setting.duration(
        "10s", "how often hot objects are written, and static clusters regrouped", paper="30s"
    )

    def workload(self, warmup: float) -> Workload:
        return Workload(Web(pages=self.pages, zipf=self.zipf), Load.steady(self.rate, self.duration), warmup)

    def system(self, name: str = "dm-lc") -> Tulip:
        common = Tulip(
            memory=self.memory, disk=self.disk, disk_profile=self.profile, upkeep_every=self.upkeep
        )
        if name not in PAPER:
            return replace(common, scheme=name)
        grouping, local = "dynamic" if "dm" in name else "static", 0 if "nlc" in name else None
        return replace(common, grouping=grouping, cluster_size=self.cluster, local_cache=local)


class Clusters(ArraySettings):
    # As in the paper, the disks cannot hold two copies of everything.
    disk = Setting.size("12MiB", "each server's disk cache", paper="320MiB")


def scenario(settings: Clusters) -> Scenario:
    claims = [
        Claim(
            f"Arm {arm} has at least 51% less mean latency than plain hashing, on {which}.",
            1 - figure(arm, f"{path}.mean") / figure("hash", f"{path}.mean"),
            at_least=0.51,
            paper=paper,
            why=WHY[which],
        )
        for which, path in (("all requests", "latency_ms"), ("hits alone", "hit_latency_ms"))
        for arm, paper in PAPER.items()
    ]
    claims += [
        Claim(
            "Most of Tulip's hits come from memory (dm-nlc, share of its hits).",
            figure("dm-nlc", "hits.memory") / figure("dm-nlc", "hit_ratio"),
            at_least=0.5,
        ),
        Claim(
            "Clusters save disk I/Os (dm-nlc over duplicated hashing, which keeps as many copies).",
            figure("dm-nlc", "disk.ios_per_request") / figure("duplicated", "disk.ios_per_request"),
            at_most=0.9,
        ),
        Claim(
            "Copies and local caches cost at most 13% of plain hashing's hit ratio (dm-lc).",
            1 - figure("dm-lc", "hit_ratio") / figure("hash", "hit_ratio"),
            at_most=0.13,
            paper=0.1298,
        ),
    ]
    return Scenario(
        paper=TITLE,
        topology=CacheArray(settings.servers, settings.clients),
        workload=settings.workload(warmup=settings.duration / 2),
        arms=[Arm(name, settings.system(name)) for name in ("hash", "duplicated", *PAPER)],
        studies=["array_hits"],
        claims=claims,
    )
