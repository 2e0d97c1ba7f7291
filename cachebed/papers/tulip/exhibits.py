"""The paper's figures and tables, drawn from our runs."""

from collections.abc import Callable, Sequence

from cachebed.papers.model import Curve, Drawing, LabRun, Listing, Panel, Quantity, Trial
from cachebed.papers.tulip.across import MEMORY_HITS
from cachebed.papers.tulip.claims import (
    ALL,
    HITS,
    LEAST_SAVING,
    LOCAL_SAVINGS,
    MOST_SAVING,
    SAVINGS,
    about,
    dynamic_leads,
    less,
)
from cachebed.papers.tulip.resilience import SHARES, keeps_hits
from cachebed.papers.tulip.runs import (
    BASELINES,
    CLUSTERS,
    FAILURE,
    HOTSPOT,
    LOCAL,
    MAIN,
    RESIZE,
    SCATTERED,
    SHORT,
    TULIPS,
    TWO_FAILURES,
)
from cachebed.scenario.claims import Claim, Measure

_SIX = (*BASELINES, *TULIPS)
_FLAT_MISS_MS = 100 + 5 * 3 / 4  # three requests in four are another server's


def _bars(label: str, path: str, run: LabRun = MAIN, arms: Sequence[str] = _SIX) -> Curve:
    return Curve(label, tuple((arm, run.figure(arm, path)) for arm in arms))


def _with_flat_misses(arm: str) -> Measure:
    hits = MAIN.figure(arm, "hit_ratio")
    return hits * MAIN.figure(arm, HITS) + (1 - hits) * _FLAT_MISS_MS


_READINGS: dict[str, Callable[[str], Measure]] = {
    "All requests": lambda arm: MAIN.figure(arm, ALL),
    "With every miss at the paper's 100 ms": _with_flat_misses,
    "Hits alone": lambda arm: MAIN.figure(arm, HITS),
}


FIGURE_6 = Drawing(
    "Figure 6",
    "Mean latency. The paper draws all requests. CPU time is free here, which flatters hits from memory "
    "most.",
    (
        Panel("", "Mean latency", "ms", (_bars("all requests", ALL),), title="All requests"),
        Panel("", "Mean latency", "ms", (_bars("hits", HITS),), title="Hits alone"),
    ),
)


def _read_three_ways(arm: str, than: str, paper: float) -> tuple[str | Trial, ...]:
    def trial(saving: Measure) -> Trial:
        if than != "hash":
            return Trial(about("It saves about 31%.", saving, paper))
        return Trial(
            Claim("It saves 51 to 69%.", saving, at_least=LEAST_SAVING, at_most=MOST_SAVING, unit="%")
        )

    return (arm, than, f"{paper:.1%}", *(trial(1 - read(arm) / read(than)) for read in _READINGS.values()))


SAVINGS_READ = Listing(
    "The savings of Section 4.2, read three ways",
    "Tulip must save 51 to 69% of plain hashing's latency, and local caching about 31% of Tulip's. Our "
    "misses pay for TCP, so the second reading prices each as the paper does. The third leaves misses out, "
    "and is the one that free CPU time flatters. The paper's text counts misses, but its own figures fit "
    "the third reading better. A local cache saves 5 ms on three hits in four, or 3.75 ms a hit. It also "
    "turns at least 3.68% of the hits into misses of 100 ms, or 3.68 ms a hit. So on all requests it could "
    "gain next to nothing.",
    ("Saving of", "Against", "The paper's", *_READINGS),
    (
        *(_read_three_ways(arm, "hash", paper) for arm, paper in SAVINGS.items()),
        *(_read_three_ways(f"{each}-lc", f"{each}-nlc", paper) for each, paper in LOCAL_SAVINGS.items()),
    ),
)

FIGURES_7_AND_8 = (
    Drawing(
        "Figure 7",
        "Hits from memory and disk together, as a share of all requests.",
        (Panel("", "Hit ratio", "%", (_bars("hit ratio", "hit_ratio"),)),),
    ),
    Drawing(
        "Figure 8",
        "Where the hits come from, as shares of all requests. The paper draws each of its six traces.",
        (Panel("", "Requests", "%", (_bars("memory", "hits.memory"), _bars("disk", "hits.disk"))),),
    ),
)

_WORK = {
    "Own server's memory": ("hits.local_memory", "%"),
    "Another's memory": ("hits.remote_memory", "%"),
    "Disk": ("hits.disk", "%"),
    "Reads a request": ("disk.reads_per_request", ""),
    "Writes a request": ("disk.writes_per_request", ""),
    "A hit": (HITS, "ms"),
    "Any request": (ALL, "ms"),
}


def _work(run: LabRun, arm: str) -> tuple[Quantity, ...]:
    return tuple(Quantity(run.figure(arm, path), unit) for path, unit in _WORK.values())


GROUPINGS = Listing(
    "Dynamic against static grouping",
    "Hits by source as shares of all requests, the disks' work, and mean latency. Arm dm-lc-memory has no "
    "part of its local cache on disk.",
    ("Arm", "Share of plain hashing's hits lost", *_WORK),
    tuple((arm, Quantity(less(MAIN.figure, "hit_ratio", arm), "%"), *_work(MAIN, arm)) for arm in MAIN.arms),
)
SCATTERING = Listing(
    "The groupings, by where a page's files lie",
    "The small web. A scattered file has a random name in one of its site's 16 media directories, so its URL "
    "tells static grouping only the site.",
    ("Scattered", *(f"Memory hits, {arm}" for arm in TULIPS), "Dynamic has 8 to 12% more"),
    tuple(
        (
            f"{share}%",
            *(Quantity(run.figure(arm, "hits.memory"), "%") for arm in TULIPS),
            Trial(dynamic_leads(run.figure)),
        )
        for share, run in SCATTERED.items()
    ),
)
LOCAL_CACHES = Listing(
    "Kinds of local cache",
    "The same figures on the small web, with dynamic grouping. The last kind is a server's default.",
    ("Local cache", *_WORK),
    (
        ("None", *_work(SHORT, "dm-nlc")),
        ("Memory and disk", *_work(SHORT, "dm-lc")),
        ("Memory", *_work(LOCAL, "dm-lc-memory")),
        ("Memory, filled only by hits", *_work(LOCAL, "dm-lc-hits")),
    ),
)

FIGURE_9 = Drawing(
    "Figure 9",
    "Requests answered from memory, by the size of a cluster, on the small web. Plain hashing has no "
    "clusters. The paper's curve falls again at 256 KiB, which it puts down to unrelated files in a cluster. "
    "That gets no verdict, for two reasons. Our grouping is not the paper's, and takes only files of one "
    "site. And our memory holds 8 such clusters, where the paper's holds 1,500.",
    (
        Panel(
            "Cluster",
            "Memory hits",
            "%",
            (
                Curve("dm-nlc", tuple(MEMORY_HITS.items())),
                Curve("hash", tuple((kib, SHORT.figure("hash", "hits.memory")) for kib in CLUSTERS)),
            ),
            x_unit="KiB",
            log_x=True,
        ),
    ),
)

FIGURE_10 = Drawing(
    "Figure 10",
    "The hit ratio while one server of four is down, and that of the same requests with no failure. Arm "
    "tulip is dm-lc.",
    (
        Panel(
            "",
            "Hit ratio",
            "%",
            (
                _bars("no failure", "outage.hit_ratio_normal", FAILURE, FAILURE.arms),
                _bars("one server down", "outage.hit_ratio_during", FAILURE, FAILURE.arms),
            ),
        ),
    ),
)

FAILURES = Listing(
    "One failure and two",
    "Section 3.5 expects Tulip to bear the loss of two servers unless they are neighbours. Take-over is the "
    "longest wait for a first byte at a surviving server, a miss's included.",
    ("Servers down", "Arm", "Hits kept, of which 90% are needed", "Take-over", "Failed"),
    tuple(
        (
            down,
            arm,
            Trial(keeps_hits(run.figure, arm)),
            Quantity(run.figure(arm, "outage.take_over_s"), "s"),
            Quantity(run.figure(arm, "errors"), "requests"),
        )
        for down, run in (
            ("one", FAILURE),
            ("two, apart", TWO_FAILURES["two-apart"]),
            ("two neighbours", TWO_FAILURES["two-neighbours"]),
        )
        for arm in run.arms
    ),
)

TABLE_3 = Listing(
    "Table 3",
    "Each server's share of the answers under a Zipf load. The servers are ranked, since the seed decides "
    "which is the busiest. The last two arms are remedies that the paper proposes and does not measure.",
    ("Arm", "Busiest", "Second", "Third", "Least busy"),
    tuple(
        (
            arm,
            *(
                Quantity(HOTSPOT.figure(arm, f"load.ranked.{rank}"), "%", paper)
                for rank, paper in enumerate(SHARES.get(arm, (None,) * 4))
            ),
        )
        for arm in HOTSPOT.arms
    ),
)

_RESIZING = {
    "Stored bytes moved": ("resize.moved_share", "%"),
    "Hits kept": ("resize.hit_ratio_kept", "%"),
    "Failed": ("errors", "requests"),
}
RESIZES = Listing(
    "Joining and leaving",
    "The resizes of Section 3.5, from four servers. The paper does not measure them. In arm hash, a server "
    "joins plain hashing.",
    ("Arm", *_RESIZING),
    tuple(
        (arm, *(Quantity(RESIZE.figure(arm, path), unit) for path, unit in _RESIZING.values()))
        for arm in RESIZE.arms
    ),
)
