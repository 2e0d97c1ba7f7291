"""The paper's figures and tables, drawn from our runs."""

from collections.abc import Callable, Sequence

from cachebed.papers.model import Curve, Drawing, LabRun, Listing, Panel, Quantity
from cachebed.papers.tulip.across import BY_HITS, MEMORY_HITS, saved
from cachebed.papers.tulip.claims import ALL, HITS, LOCAL_SAVINGS, SAVINGS, less
from cachebed.papers.tulip.prices import MEAN_HOP_MS, MISS_MS, most_saved, unqueued_hit_ms
from cachebed.papers.tulip.resilience import SHARES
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
from cachebed.scenario.claims import Measure

_SIX = (*BASELINES, *TULIPS)


def _bars(label: str, path: str, run: LabRun = MAIN, arms: Sequence[str] = _SIX) -> Curve:
    return Curve(label, tuple((arm, run.figure(arm, path)) for arm in arms))


def _with_flat_misses(arm: str) -> Measure:
    hits = MAIN.figure(arm, "hit_ratio")
    return hits * MAIN.figure(arm, HITS) + (1 - hits) * (MISS_MS + MEAN_HOP_MS)


_READINGS: dict[str, Callable[[str], Measure]] = {
    "All requests": lambda arm: MAIN.figure(arm, ALL),
    "With every miss at the paper's 100 ms": _with_flat_misses,
    "Hits alone": lambda arm: MAIN.figure(arm, HITS),
    "Hits alone, with no queue": lambda arm: unqueued_hit_ms(MAIN.figure, arm),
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


def _read_each_way(arm: str, than: str, paper: float) -> tuple[str | Quantity, ...]:
    return (
        arm,
        than,
        f"{paper:.1%}",
        *(Quantity(1 - read(arm) / read(than), "%") for read in _READINGS.values()),
    )


SAVINGS_READ = Listing(
    "The savings of Section 4.2, read four ways",
    "The first reading is judged, since the paper's text counts misses. Our misses pay for TCP, so the "
    "second prices each as the paper does. The third leaves misses out, and is near all of the paper's "
    "figures. But much of it is time that plain hashing spends queueing for its disk, as a page's files come "
    "5 ms apart and a read takes over 6. The fourth prices the same hits as the paper does, with no queue.",
    ("Saving of", "Against", "The paper's", *_READINGS),
    (
        *(_read_each_way(arm, "hash", paper) for arm, paper in SAVINGS.items()),
        *(_read_each_way(f"{each}-lc", f"{each}-nlc", paper) for each, paper in LOCAL_SAVINGS.items()),
    ),
)

CEILING = Listing(
    "The most that the paper's own prices allow",
    "This is arithmetic, and all in Tulip's favour. Plain hashing pays 5 ms on three requests in four, 6.1 "
    "ms of disk for every hit, and 100 ms for a miss. Tulip pays for its misses alone, and loses the least "
    "share of hits that Section 4.3 reports, 3.68%. No hit ratio then gives the 68.87% of Section 4.2. That "
    "would need plain hashing's reads to take over 8 ms even at 100% hits, as they might with a queue.",
    ("Plain hashing's hit ratio", "The most that dm-lc can save"),
    tuple((f"{hits:.0%}", f"{most_saved(hits):.1%}") for hits in (0.5, 0.75, 0.9, 0.99, 1)),
)

CHART = Drawing(
    "The main claim",
    "Tulip's saving over plain hashing. The small web is charged the paper's least loss of hits.",
    (
        Panel(
            "Plain hashing's hit ratio",
            "Mean latency saved",
            "%",
            (
                Curve("large web", ((MAIN.figure("hash", "hit_ratio"), less(MAIN.figure, ALL, "dm-lc")),)),
                Curve(
                    "small web",
                    tuple(
                        (run.figure("hash", "hit_ratio"), saved(run.figure, "dm-lc"))
                        for run in BY_HITS.values()
                    ),
                ),
            ),
            x_unit="%",
            level=SAVINGS["dm-lc"],
        ),
    ),
)

OVERHEADS = Listing(
    "Claims on overhead, which have no label",
    "They are about the memory and CPU time of the authors' own program. CPU time is free in our runs.",
    ("Source", "The paper's claim", "Here"),
    (
        (
            "Section 3.2",
            "A lookup table of 4 million files takes under 96 MB.",
            "Not measured. That is 24 bytes a file. Ours is keyed by the URL, which alone is longer.",
        ),
        (
            "Section 3.8",
            "Dynamic grouping's data take about 4 KB for each cluster of 64 KB.",
            "Not measured. The figure is for UCFS, and our dynamic grouping is our own.",
        ),
        (
            "Section 3.8",
            "Static grouping computes much less than dynamic, and has the best performance for its cost.",
            "Not measured, here or in the paper. Our static grouping keeps no history of requests either.",
        ),
        (
            "Section 4.5",
            "Tulip has less overhead than duplicated hashing: one hash for a request, and not several.",
            "So by design here too, where duplicated hashing needs one for each server. The time is not "
            "measured.",
        ),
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
    ("Scattered", *(f"Memory hits, {arm}" for arm in TULIPS)),
    tuple(
        (
            f"{share}%",
            *(Quantity(run.figure(arm, "hits.memory"), "%") for arm in TULIPS),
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
    ("Servers down", "Arm", "Hits kept", "Take-over", "Failed"),
    tuple(
        (
            down,
            arm,
            Quantity(run.figure(arm, "outage.hit_ratio_kept"), "%"),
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
