"""The experiments. Each run's settings are changes to its scenario's at `--scale paper`."""

from cachebed.papers.model import LabRun
from cachebed.workloads.sizes import BandedSizes

# The seven days of the paper's Table 1. The outer edges are ours, and give the mean size of its Table 2.
TABLE_1 = BandedSizes(["100B", "1kB", "10kB", "100kB", "1MB"], [5_179_258, 5_279_362, 1_758_233, 90_942])

BASELINES = ("hash", "duplicated")
TULIPS = ("dm-nlc", "dm-lc", "sm-nlc", "sm-lc")
LOCAL_CACHES = ("dm-lc-memory", "dm-lc-hits")

_SPEED = 700
_HALF_THE_CACHES = {"memory": "1MiB", "disk": "70MiB"}
_HALF_THE_SHORT = _HALF_THE_CACHES | {"pages": "750", "sites": "50", "duration": "30s"}

MAIN = LabRun(
    name="main",
    scenario="tulip",
    arms=(*BASELINES, *TULIPS, "dm-lc-memory"),
    half=_HALF_THE_CACHES | {"pages": "30000", "sites": "1500", "duration": "5min"},
    requests_per_s=_SPEED,
)

# A small web that is first read once, so that the share of one-off visits sets the hit ratio. Its
# popularity is flatter than the large web's, or most of plain hashing's hits would come from memory.
_SHORT = {
    "pages": "1500",
    "sites": "100",
    "zipf": "0.6",
    "primed": "yes",
    "one_off": "12%",
    "duration": "60s",
}


def _short(name: str, arms: tuple[str, ...], halved: bool = False, **changes: str) -> LabRun:
    half = _HALF_THE_SHORT if halved else {}
    return LabRun(
        name=name, scenario="tulip", arms=arms, settings=_SHORT | changes, half=half, requests_per_s=_SPEED
    )


# The paper gives neither a hit ratio nor a load. Each point has 6,000 requests after the first reading.
ONE_OFFS = (50, 12, 1)
RATES = {"hdd-2002": (100, 400, 800), "native": (800,)}  # the fast disk is idle even then
MAP = {
    (profile, rate, one_off): _short(
        f"{profile}-rate-{rate}-one-off-{one_off}",
        ("hash", "dm-lc") if profile == "native" else ("hash", "dm-nlc", "dm-lc"),
        halved=(profile, rate, one_off) == ("hdd-2002", 100, 12),
        profile=profile,
        rate=str(rate),
        duration=f"{6000 / rate:g}s",
        one_off=f"{one_off}%",
    )
    for profile, rates in RATES.items()
    for rate in rates
    for one_off in ONE_OFFS
}
SHORT = MAP["hdd-2002", 100, 12]

CLUSTERS = {
    kib: SHORT if kib == 64 else _short(f"cluster-{kib}", ("dm-nlc",), kib == 4, cluster=f"{kib}KiB")
    for kib in (4, 8, 16, 32, 64, 128, 256)
}
LOCAL = _short("local-caches", LOCAL_CACHES)
CONTROLS = _short("controls", ("hash-roomy", "duplicated"))

# Section 3.1 imagines that 4, or all 16, of a cluster's files are wanted. The web keeps its number of files.
LARGE_PAGES = _short("large-pages", ("hash", "dm-nlc", "dm-lc"), pages="375", embedded="15")

# How much a URL tells of its page decides what static grouping can do, and the paper does not give it.
SCATTERED = {share: _short(f"scattered-{share}", TULIPS, scattered=f"{share}%") for share in (0, 50, 100)}

FAILURE = LabRun(
    name="failure",
    scenario="tulip-failure",
    arms=(*BASELINES, "tulip"),
    half=_HALF_THE_SHORT | {"outage": "7.5s"},
    requests_per_s=_SPEED,
)
TWO_FAILURES = {
    fault: LabRun(
        name=fault,
        scenario="tulip-failure",
        arms=("tulip",),
        settings={"fault": fault},
        requests_per_s=_SPEED,
    )
    for fault in ("two-apart", "two-neighbours")
}
HOTSPOT = LabRun(
    name="hotspot",
    scenario="tulip-hotspot",
    arms=("hash", *TULIPS, "sm-directory", "dm-shed"),
    half=_HALF_THE_CACHES | {"pages": "500", "sites": "50", "duration": "20s"},
    seeds=5,  # the seed decides which servers get the hot sites
    requests_per_s=_SPEED,
)
RESIZE = LabRun(
    name="resize",
    scenario="tulip-resize",
    arms=("simple", "standard", "removal", "hash"),
    half=_HALF_THE_SHORT,
    requests_per_s=_SPEED,
)

RUNS = (
    MAIN,
    *MAP.values(),
    *(run for run in CLUSTERS.values() if run is not SHORT),
    LOCAL,
    CONTROLS,
    LARGE_PAGES,
    *SCATTERED.values(),
    FAILURE,
    *TWO_FAILURES.values(),
    HOTSPOT,
    RESIZE,
)

CONFIRMATION = LabRun(
    name="confirmation",
    scenario="tulip",
    arms=("hash", "dm-lc"),
    settings={
        "clients": "8",
        "memory": "512KiB",
        "disk": "35MiB",
        "pages": "1500",
        "sites": "100",
        "duration": "40s",
    },
    requests_per_s=_SPEED,
)
