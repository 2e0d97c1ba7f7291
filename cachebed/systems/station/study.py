"""The client-cluster's hits, latency, lookups and load, set out as its paper sets them out."""

from typing import Any

from cachebed.analysis.repeats import cases
from cachebed.report.charts import Bars, Line, bar_panels, colour_of, heights, line_chart
from cachebed.report.numbers import (
    about_mean_latency,
    by_arm,
    count,
    milliseconds,
    number,
    percent,
    shown,
    size,
)
from cachebed.report.page import Chart, Section, Table
from cachebed.report.tables import arm_table, with_rows
from cachebed.results.reading import ArmRun
from cachebed.scenario.study import ArmFigures, Runs, Study
from cachebed.systems.station import figures as cluster

_SHORT = "short of infinite"
_RATIOS = {"hit_ratio": "Hit ratio", "byte_hit_ratio": "Byte hit ratio"}
_PARTS = {"proxy_own": "proxy", "cluster_own": "cluster", "infinite": "infinite"}
_EVENTS = {
    "lookups_saved": "Lookups that the summary saved",
    "false_positives": "False positives of the summary",
    "redirects_followed": "Redirects followed",
    "blocks_read": "Blocks read",
    "blocks_moved": "Blocks moved by n-chance",
    "objects_evicted": "Large objects evicted",
    "objects_too_large": "Objects too large to store",
    "evicted_small": "Small objects evicted",
    "backups": "Objects backed up",
    "backups_spared": "Backups spared by the backup bit",
    "objects_spoiled": "Objects spoilt by a lost block",
    "range_repairs": "Range requests for lost blocks",
    "items_handed_over": "Items handed over or copied again",
}


class _Cluster(Study):
    rests_on = ("hit_ratio", "byte_hit_ratio", "latency_ms.mean")

    def figures(self, run: ArmRun) -> dict[str, Any]:
        sources = cluster.hit_sources(run)
        figures = sources | {"model": cluster.modelled_latency(run, sources)}
        if names := cluster.stations(run):
            spread = cluster.loads(run) | {"arc": cluster.arcs(run)}
            balances = {name: cluster.balance(values) for name, values in spread.items()}
            figures |= {"stations": {"count": len(names), **balances}, "cluster": cluster.cluster_events(run)}
        return figures

    def findings(self, runs: Runs, figures: ArmFigures) -> list[str]:
        sentences = [
            f"The {title.lower()} was {by_arm(figures, path, percent)}; an infinite cache's would be "
            f"{shown(figures[next(iter(runs))], f'infinite.{path}', percent)}."
            for path, title in _RATIOS.items()
        ]
        sentences.append(about_mean_latency(figures))
        if clusters := _with_stations(figures):
            deviation = by_arm(clusters, "stations.stored_bytes.deviation", percent)
            sentences.append(f"The bytes stored deviated among Stations by {deviation}.")
        return sentences

    def chart(self, runs: Runs, figures: ArmFigures) -> Chart:
        panels = []
        for path, title in _RATIOS.items():
            own, held, infinite = (heights(figures, f"{part}.{path}", 100) for part in _PARTS)
            short = [max(0, i - p - c) for p, c, i in zip(own, held, infinite, strict=True)]
            series = {"from the proxy": own, "from Stations": held, _SHORT: short}
            panels.append(Bars(f"{title} (%)", series, stacked=True, pale=_SHORT))
        return bar_panels(list(figures), panels, "Hits, by who had the body, beside an infinite cache's.")

    def sections(self, runs: Runs, figures: ArmFigures) -> list[Section]:
        sections = [_hits(figures), _latency(figures)]
        if clusters := _with_stations(figures):
            sections += [_load(runs, clusters), _work(clusters)]
        return sections


def _with_stations(figures: ArmFigures) -> ArmFigures:
    return {name: arm for name, arm in figures.items() if "stations" in arm}


def _hits(figures: ArmFigures) -> Section:
    columns = {
        f"{title}: {label}": (f"{part}.{path}", percent)
        for path, title in _RATIOS.items()
        for part, label in _PARTS.items()
    }
    caption = (
        "A request that shared another's download counts for the proxy, where there is one. A cluster hit "
        "counts whole even if a lost block was fetched again; the origins' bytes include those."
    )
    return Section("Where the hits come from", [arm_table(figures, columns, caption)])


def _latency(figures: ArmFigures) -> Section:
    paths = ("model.inside_ms", "model.outside_ms", "model.mean_ms", "latency_ms.mean")
    rows = [
        [name, formula, *(shown(arm, path, milliseconds) for path in paths)]
        for name, arm in figures.items()
        for formula in cases(arm, "model.formula")
    ]
    table = Table(
        ["Arm", "Formula", "Round trip inside", "Round trip outside", "Modelled mean", "Measured mean"],
        rows,
        "The formulas are given this run's hit ratios, mean size and link rates. The inside round trip is "
        "the median wait for a small hit. They leave out TCP's handshake and slow start, and queues.",
        text_columns=2,
    )
    return Section("Latency beside the paper's model", with_rows(table))


def _load(runs: Runs, clusters: ArmFigures) -> Section:
    kinds = {
        "stored_bytes": ("Bytes stored", size),
        "served": ("Requests served", number),
        "served_bytes": ("Bytes served", size),
    }
    rows = [
        [
            name,
            title,
            *(shown(arm, f"stations.{kind}.{key}", show) for key in ("mean", "max")),
            shown(arm, f"stations.{kind}.deviation", percent),
        ]
        for name, arm in clusters.items()
        for kind, (title, show) in kinds.items()
    ]
    table = Table(
        ["Arm", "Load", "Mean", "Most", "Deviation"],
        rows,
        "Over the Stations that are up at the end. A request is for one data block or one small object. "
        "Deviation is the standard deviation over the mean.",
        text_columns=2,
    )
    stored = {arm: sorted(cluster.loads(runs[arm])["stored_bytes"], reverse=True) for arm in clusters}
    lines = [
        Line(
            arm,
            range(1, len(held) + 1),
            [b / 1e6 for b in held],
            colour_of(list(runs).index(arm)),
            marked=True,
        )
        for arm, held in stored.items()
    ]
    chart = line_chart(lines, "Stations, fullest first", "Stored (MB)", "What each Station holds at the end.")
    return Section("Load on the Stations", [table, chart])


def _work(clusters: ArmFigures) -> Section:
    arms = clusters.values()
    rows = [
        ["Mean hops of a Station's lookup", *(shown(arm, "cluster.mean_hops", number) for arm in arms)],
        ["log16 of the number of Stations", *(shown(arm, "cluster.log16_n", number) for arm in arms)],
        *(
            [title, *(count(arm["cluster"]["events"].get(event, 0)) for arm in arms)]
            for event, title in _EVENTS.items()
            if event == "false_positives" or any(event in arm["cluster"]["events"] for arm in arms)
        ),
    ]
    caption = "From the nodes' own counters, after the warm-up. A Station that was killed loses its counts."
    return Section("Lookups and upkeep", [Table(["", *clusters], rows, caption)])


STUDY = _Cluster()
