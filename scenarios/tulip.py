"""Whether a cache array gains from reading and writing related files as one cluster.

The servers are 5 ms from each other and 100 ms from the origin. Tulip runs with dynamic or static grouping
(dm, sm), with local caching or without (lc, nlc), against two baselines that keep a file for each object.
The optional arms are dm-lc with its local cache in memory only (dm-lc-memory), the same with clusters lent
only on hits (dm-lc-hits), and plain hashing with a memory as large as its disk (hash-roomy).
"""

from dataclasses import replace

from cachebed import Arm, CacheArray, Load, Scenario, Setting, Settings, Tulip, Web, Workload, figure
from cachebed.papers.tulip.claims import TITLE as TITLE
from cachebed.papers.tulip.claims import of_clusters
from cachebed.papers.tulip.runs import BASELINES, TABLE_1, TULIPS

_PRIMING_RATE = 200  # requests a second, at which no disk falls behind


class ArraySettings(Settings):
    """The other Tulip scenarios start from these. Memory is to disk as 1 to 70, as in the paper."""

    servers = Setting.count(4, "cache servers", least=2)
    clients = Setting.count(8, "client hosts", paper=32)
    rate = Setting.number(200, "requests a second", paper=100)
    duration = Setting.duration("28s", "the length of the load", paper="10min")
    pages = Setting.count(1500, "pages in the synthetic web", paper=60_000)
    sites = Setting.count(100, "sites that they are on", paper=3000)
    zipf = Setting.number(0.8, "the skew of their popularity")
    embedded = Setting.number(3, "objects that a page embeds, on average")
    scattered = Setting.share("0%", "a page's own objects that lie outside its directory")
    primed = Setting.text("no", "whether every page is visited once before the load", "no", "yes")
    one_off = Setting.share("0%", "visits that go to a page which is never seen again")
    memory = Setting.size("512KiB", "each server's memory, the local cache included", paper="2MiB")
    disk = Setting.size("35MiB", "each server's disk cache, the local cache included", paper="140MiB")
    profile = Setting.text("hdd-2002", "the disks' service time", "hdd-2002", "native")
    cluster = Setting.size("64KiB", "the size of a cluster")
    local_disk = Setting.share("25%", "the local cache's share of the disk")
    lend = Setting.text("always", "when a cluster is sent to a local cache", "always", "hits")
    upkeep = Setting.duration(
        "10s", "how often hot objects are written, and static clusters regrouped", paper="30s"
    )

    @property
    def start(self) -> float:
        """When the priming is over and the load begins."""
        return self.pages * (1 + self.embedded) / _PRIMING_RATE if self.primed == "yes" else 0.0

    def workload(self, warmup: float) -> Workload:
        """`warmup` counts from the start of the load."""
        web = Web(
            pages=self.pages,
            sites=self.sites,
            zipf=self.zipf,
            embedded=self.embedded,
            scattered=self.scattered,
            sizes=TABLE_1,
            primed=self.primed == "yes",
            one_off=self.one_off,
        )
        start = self.start
        priming = [(0, _PRIMING_RATE), (start, _PRIMING_RATE)] if start else []
        load = Load.requests(*priming, (start, self.rate), (start + self.duration, self.rate))
        return Workload(web, load, start + warmup)

    def system(self, name: str = "dm-lc") -> Tulip:
        common = Tulip(
            memory=self.memory, disk=self.disk, disk_profile=self.profile, upkeep_every=self.upkeep
        )
        if name in BASELINES:
            return replace(common, scheme=name)
        tulip = replace(common, grouping="dynamic" if "dm" in name else "static", cluster_size=self.cluster)
        if "nlc" in name:
            return replace(tulip, local_cache=0)
        return replace(tulip, local_disk=round(self.local_disk * self.disk), lend=self.lend)


class SmallWeb(ArraySettings):
    """For a fault, which needs warm caches and little else."""

    pages = Setting.count(600, "pages in the synthetic web", paper=1500)
    zipf = Setting.number(0.8, "the skew of their popularity", paper=0.6)
    sites = Setting.count(100, "sites that they are on")
    primed = Setting.text(
        "no", "whether every page is visited once before the load", "no", "yes", paper="yes"
    )
    one_off = Setting.share("0%", "visits that go to a page which is never seen again", paper="12%")


def scenario(settings: ArraySettings) -> Scenario:
    in_memory = replace(settings.system("dm-lc"), local_disk=None)
    optional = {
        "dm-lc-memory": in_memory,
        "dm-lc-hits": replace(in_memory, lend="hits"),
        "hash-roomy": replace(settings.system("hash"), memory=settings.disk),
    }
    return Scenario(
        paper=TITLE,
        topology=CacheArray(settings.servers, settings.clients),
        workload=settings.workload(warmup=settings.duration / (4 if settings.start else 2)),
        arms=[
            *(Arm(name, settings.system(name)) for name in (*BASELINES, *TULIPS)),
            *(Arm(name, system, optional=True) for name, system in optional.items()),
        ],
        studies=["array_hits"],
        claims=of_clusters(figure),
    )
