"""The paper's figures and its Table 2, redrawn, and sweeps over what its text leaves open."""

from collections.abc import Mapping

from cachebed.papers.client_cluster import claims
from cachebed.papers.client_cluster.claims import Figure
from cachebed.papers.client_cluster.runs import (
    BY_CHANCES,
    BY_CLIENTS,
    BY_PROXY,
    CHURN,
    CLIENTS,
    FACTOR,
    FAR,
    FULL_SIZE,
    HASHING,
    MAIN,
    MAIN_MB,
    PROXY_MB,
    SHARING_A_DAY,
    SPREAD,
    SPREAD_FACTOR,
    SPREAD_SHRINK,
    TRACE,
    UNSCALED,
)
from cachebed.papers.client_cluster.simulated import (
    CROWDED_MB,
    OTHER_WINDOWS,
    SIZE_CLASSES,
    SIZES_MB,
    figures_of,
    within,
)
from cachebed.papers.client_cluster.workload import WINDOW
from cachebed.papers.model import Curve, Drawing, LabRun, Listing, Panel, Quantity, Trial
from cachebed.systems.station.ideal import WARM_UP

_Row = tuple[str | Quantity | Trial, ...]

_LAB, _IDEAL = f"In the lab, at 1/{FACTOR}", "Simulated at the paper's size"
_NAMES = {"hit_ratio": "Hit ratio", "byte_hit_ratio": "Byte hit ratio"}
# By clients: the mean, the most and the deviation of kB stored, of requests, and of kB served.
_TABLE_2 = {
    100: ((20967, 21659, 1.65), (3662, 3899, 2.12), (120025, 127762, 2.1)),
    200: ((10586, 11141, 2.48), (1842, 2001, 2.99), (60374, 65568, 2.98)),
    300: ((7081, 7372, 1.98), (1230, 1375, 4.1), (40327, 45056, 4.09)),
}


def _figure_4() -> Drawing:
    def panel(label: str, name: str, unit: str, divisor: float) -> Panel:
        points = tuple(
            (size / 1000, FULL_SIZE.figure("day-infinite", f"{name}.{size}") / divisor)
            for size in SIZE_CLASSES
        )
        curves = (Curve("infinite cache", points),)
        return Panel("Object size", label, unit, curves, x_unit="kB", log_x=True, log_y=True)

    return Drawing(
        "Figure 4",
        "An infinite cache's hits by the size of the object, at the paper's size. This describes our "
        "workload, which is fitted to what the paper says of this figure.",
        (panel("Hits", "hits_by_size", "requests", 1), panel("Bytes hit", "bytes_by_size", "MB", 1e6)),
    )


def _panel(title: str, x_label: str, path: str, points: Mapping[float, Figure], x_unit: str = "") -> Panel:
    lines = {
        "proxy only": ("proxy", path),
        "with the cluster": ("cluster", path),
        "the proxy's part of that": ("cluster", f"proxy_own.{path}"),
        "infinite": ("proxy", f"infinite.{path}"),
    }
    curves = tuple(
        Curve(label, tuple((x, figure(*line)) for x, figure in points.items()))
        for label, line in lines.items()
    )
    return Panel(x_label, _NAMES[path], "%", curves, x_unit=x_unit, log_x=bool(x_unit), title=title)


def _over_proxy_sizes(title: str, path: str) -> Drawing:
    lab = {mb: run.figure for mb, run in BY_PROXY.items()}
    ideal = {mb: figures_of("day", mb) for mb in SIZES_MB}
    return Drawing(
        title,
        f"The {_NAMES[path].lower()} with 100 clients. The proxy's size is given at the paper's scale.",
        (_panel(_LAB, "Proxy", path, lab, "MB"), _panel(_IDEAL, "Proxy", path, ideal, "MB")),
    )


def _over_clients(title: str, path: str) -> Drawing:
    def panel(title: str, sizes: Mapping[int, Mapping[int, Figure]]) -> Panel:
        curves = tuple(
            Curve(f"{label}, {mb} MB", tuple((count, figure(arm, path)) for count, figure in points.items()))
            for mb, points in sizes.items()
            for label, arm in (("alone", "proxy"), ("with Stations", "cluster"))
        )
        return Panel("Clients", _NAMES[path], "%", curves, title=title)

    lab = {MAIN_MB: {count: run.figure for count, run in BY_CLIENTS.items()}}
    ideal = {mb: {count: figures_of(f"clients{count}", mb) for count in CLIENTS} for mb in CROWDED_MB}
    return Drawing(
        title,
        f"The {_NAMES[path].lower()} for several sizes of proxy. Each 100 clients make half a day's "
        "requests.",
        (panel(_LAB, lab), panel(_IDEAL, ideal)),
    )


def _figure_9() -> Drawing:
    def panel(title: str, path: str) -> Panel:
        curves = tuple(
            Curve(label, tuple((count, run.figure(arm, path)) for count, run in BY_CLIENTS.items()))
            for label, arm in (("proxy only", "proxy"), ("with the cluster", "cluster"))
        )
        return Panel("Clients", "Mean latency", "ms", curves, title=title)

    return Drawing(
        "Figure 9",
        f"The mean latency with a proxy of {MAIN_MB} MB. The formulas of Section III-G are given each "
        "run's hit ratios and links. They leave out TCP, and give every request the mean size.",
        (panel("Measured", "latency_ms.mean"), panel("By the paper's formulas", "model.mean_ms")),
    )


def _loads(
    label: str, run: LabRun, clients: int, factor: int = SPREAD_FACTOR, shrink: int = SPREAD_SHRINK
) -> list[_Row]:
    day = factor / (1 - WARM_UP)
    kinds = (  # with what our figures, and the paper's, are multiplied by
        ("Stored", "MB", factor / 1e6, 1e-3),
        ("Blocks served", "requests", day / shrink, 1),
        ("Bytes served", "MB", day / 1e6, 1e-3),
    )
    rows: list[_Row] = []
    for load, (name, unit, ours, theirs), paper in zip(claims.LOADS, kinds, _TABLE_2[clients], strict=True):
        mean, most, deviation = (
            run.figure("cluster", f"stations.{load}.{key}") for key in ("mean", "max", "deviation")
        )
        cells = (
            Quantity(mean * ours, unit, paper[0] * theirs),
            Quantity(most * ours, unit, paper[1] * theirs),
        )
        rows.append((label, name, *cells, Quantity(deviation, "%", paper[2] / 100)))
    return rows


def _table_2() -> Listing:
    scaled = (row for count, run in SHARING_A_DAY.items() for row in _loads(str(count), run, count))
    return Listing(
        "Table 2",
        "Each Station's load when the clients share one day's requests, scaled up to the paper's day. The "
        "last three rows are from one seed at the paper's own size. The paper's bytes served add up to 12 "
        "GB, which is more than its trace asks for.",
        ("Clients", "Load", "Mean", "Most", "Deviation"),
        (*scaled, *_loads("300, not scaled", UNSCALED, 300, factor=1, shrink=1)),
    )


def _unscaled() -> Listing:
    runs = {f"1/{SPREAD_FACTOR} of the paper's": SHARING_A_DAY[300], "The paper's (one seed)": UNSCALED}
    paths = (*_NAMES, "cluster_own.byte_hit_ratio", "infinite.byte_hit_ratio")
    return Listing(
        "The lab at the paper's own size",
        "300 Stations share one day's independent requests. The second row has all 700,000, with a proxy of "
        "200 MB, Stations of 40 MB, large objects from 1 MB and blocks of 32 KiB.",
        ("Size", *_NAMES.values(), "Bytes that the Stations serve", "An infinite cache's byte hit ratio"),
        tuple(
            (name, *(Quantity(run.figure("cluster", path), "%") for path in paths))
            for name, run in runs.items()
        ),
    )


def _placements() -> Listing:
    arms = {"By hash, as in the paper": "cluster", "Even": "cluster-even", "Objects whole": "cluster-whole"}
    rows: tuple[_Row, ...] = tuple(
        (
            name,
            *(Quantity(SPREAD.figure(arm, f"stations.{load}.deviation"), "%") for load in claims.LOADS),
            Trial(claims.balance(SPREAD.figure, arm)),
            Quantity(SPREAD.figure(arm, "byte_hit_ratio"), "%"),
        )
        for name, arm in arms.items()
    )
    return Listing(
        "Balance, by where blocks are placed",
        f"Deviations among 100 Stations. Each has 1/{SPREAD_FACTOR // SPREAD_SHRINK} of the paper's blocks, "
        "so chance spreads them more than it would there. A Station's quota caps what it stores.",
        ("Placement", "Stored", "Blocks served", "Bytes served", "All under 4%", "Byte hit ratio"),
        rows,
    )


def _hashing() -> Listing:
    def row(count: int, paper: float) -> _Row:
        ours = (Quantity(HASHING.figure(str(count), zones), "%") for zones in ("ring", "equal"))
        return (str(count), f"{paper}%", *ours)

    return Listing(
        "Table 2 is more even than hashing allows",
        "The deviation of the bytes stored, when Table 2's blocks of 32 kB get random keys. On the paper's "
        "ring a Station has the keys nearest to its own. Even with equal zones, chance leaves more than it "
        "reports.",
        ("Clients", "Table 2", "On a ring", "In equal zones"),
        tuple(row(count, loads[0][2]) for count, loads in _TABLE_2.items()),
    )


def _gains(title: str, caption: str, first: str, points: Mapping[str, Figure]) -> Listing:
    def cells(figure: Figure, path: str) -> tuple[Quantity, ...]:
        return (
            Quantity(figure("proxy", path), "%"),
            Quantity(claims.gain(figure, path), "points"),
        )

    header = ("Hit ratio, proxy alone", "Stations add", "Byte hit ratio, proxy alone", "Stations add")
    rows: tuple[_Row, ...] = tuple(
        (name, *(cell for path in _NAMES for cell in cells(figure, path))) for name, figure in points.items()
    )
    return Listing(title, caption, (first, *header), rows)


def _workloads() -> Listing:
    simulated = {
        f"Within {window:.0%} of the day" if window else "At any time": within(window)
        for window in OTHER_WINDOWS
    }
    return _gains(
        "Gains by how soon repeats come",
        f"With a proxy of {MAIN_MB} MB. The claims are judged on the first row. The others decide no label: "
        "they show how much the gain depends on what the proxy does alone.",
        "An object's requests come",
        {
            f"Within {WINDOW:.0%} of the day, in the lab": MAIN.figure,
            "At any time, in the lab": SPREAD.figure,
            f"Within {WINDOW:.0%} of the day, simulated": figures_of("day"),
        }
        | {f"{name}, simulated": figures_of(key) for name, key in simulated.items()},
    )


def _chances() -> Listing:
    paths = ("cluster_own.byte_hit_ratio", "byte_hit_ratio")
    return Listing(
        "The n of n-chance",
        "With independent requests. A full Station passes blocks on, and an object is evicted once n of its "
        "blocks have moved. The paper gives no n. A Station's own default is 8.",
        ("n", "Bytes that the Stations serve", "Byte hit ratio"),
        tuple(
            (str(chances), *(Quantity(run.figure("cluster", path), "%") for path in paths))
            for chances, run in BY_CHANCES.items()
        ),
    )


def _distances() -> Listing:
    rows = tuple(
        (
            Quantity(run.figure("cluster", "model.outside_ms"), "ms"),
            Quantity(run.figure("proxy", "latency_ms.mean"), "ms"),
            Quantity(claims.saving(run.figure), "ms"),
            Quantity(0 - claims.gain(run.figure, "model.mean_ms"), "ms"),
        )
        for run in (MAIN, FAR)
    )
    return Listing(
        "Time saved, by the distance to the origins",
        "The paper saves about 20 ms, on links that it does not give.",
        ("Mean round trip", "The proxy alone", "The Stations save", "By the paper's formulas"),
        rows,
    )


def _churn() -> Listing:
    arms = {
        "One copy, no repair": "no-repair-r1",
        "Two copies, no repair": "no-repair-r2",
        "One copy, repair": "cluster-r1",
        "Two copies, repair": "cluster-r2",
    }
    phases = {
        "One dies and returns": range(2),
        "All come and go": range(2, 3),
        "A third die at once": range(3, 4),
    }
    return Listing(
        "What lost Stations cost",
        "Of the large objects' bytes that were asked for again, the share that the origins had to send. "
        "The paper has no such experiment. Its design has no repair.",
        ("Design", *phases),
        tuple(
            (name, *(Quantity(claims.sent_again(CHURN.figure, arm, each), "%") for each in phases.values()))
            for name, arm in arms.items()
        ),
    )


def _beside_the_real_log(path: str) -> Panel:
    logs = {
        "synthetic": MAIN.figure,
        "real log": figures_of("trace", MAIN_MB, TRACE),
    }
    bars = {"proxy alone": ("proxy", path), "with Stations": ("cluster", path)}
    curves = tuple(
        Curve(label, tuple((name, figure(*bar)) for name, figure in logs.items()))
        for label, bar in bars.items()
    )
    return Panel("Workload", _NAMES[path], "%", curves)


CHART = Drawing(
    "The main claim",
    "A proxy with and without Stations. The real log is simulated.",
    tuple(map(_beside_the_real_log, _NAMES)),
)
EXHIBITS = (
    _figure_4(),
    _over_proxy_sizes("Figure 5", "hit_ratio"),
    _over_proxy_sizes("Figure 6", "byte_hit_ratio"),
    _over_clients("Figure 7", "hit_ratio"),
    _over_clients("Figure 8", "byte_hit_ratio"),
    _figure_9(),
    _table_2(),
    _hashing(),
    _unscaled(),
    _gains(
        "Gains by the proxy's size and the number of clients",
        "The lab's runs of Figures 5 to 8, with sizes at the paper's scale.",
        "Run",
        {f"{mb:g} MB": run.figure for mb, run in BY_PROXY.items()}
        | {f"{MAIN_MB} MB, {count} clients": run.figure for count, run in BY_CLIENTS.items()},
    ),
    _workloads(),
    _gains(
        "Gains on a real log",
        "Simulated on the trace that was given. The caches are as large beside its objects as the paper's "
        "are beside Trace 1's.",
        "Proxy, at the paper's scale",
        {f"{mb:g} MB": figures_of("trace", mb, TRACE) for mb in PROXY_MB},
    ),
    _distances(),
    _placements(),
    _chances(),
    _churn(),
)
