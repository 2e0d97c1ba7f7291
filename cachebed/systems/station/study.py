"""The client-cluster's hits, latency, lookups and load, set out as its paper sets them out."""

from dataclasses import replace

from cachebed.metrics import core
from cachebed.metrics.figures import Figure, Figures
from cachebed.metrics.table import MetricTable
from cachebed.metrics.values import Arms
from cachebed.report.charts import Bars, bar_panels, colour_of, heights, line_chart, mean_line
from cachebed.report.findings import Finding, about_mean_latency, by_arm, having
from cachebed.report.numbers import shown
from cachebed.report.page import Chart, Section, Table
from cachebed.report.study import Runs, StudyReport
from cachebed.report.tables import arm_table, metric_table, with_rows
from cachebed.report.timeline import about_seeds
from cachebed.results.reading import ArmRun
from cachebed.systems.station import figures as cluster
from nodes.station.holding.lru import Kind

_SHORT = "short of infinite"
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
_OTHER_EVENTS = (
    *("lookups", "lookup_hops", "lookups_failed", "lookups_in_vain", "header_cache_hits", "summary_rebuilds"),
    *("served", "served_bytes", "objects_stored", "stores_failed", "range_repair_bytes", "backups_skipped"),
    *("redirects_failed", "invalidations_failed", "headers_malformed", "blocks_corrupt", "items_damaged"),
    *("lease_waits", "lease_waits_in_vain", "leases_taken_over"),
    *("orphans_reclaimed", "peers_lost", "disk_errors", *(f"evicted_{kind.value}" for kind in Kind)),
)

_TABLE = MetricTable(CACHE=[*_PARTS, "infinite_large"], EVENT=sorted({*_EVENTS, *_OTHER_EVENTS}))
_add = _TABLE.add
_RATIOS = {
    core.HIT_RATIO: _add("CACHE.hit_ratio", "Hit ratio", "share", "Its part of all requests."),
    core.BYTE_HIT_RATIO: _add("CACHE.byte_hit_ratio", "Byte hit ratio", "share", "Its part of all bytes."),
}
_add("large_over", "Large objects are over", "bytes", "For `infinite_large`, which counts only those.")
_MODEL = (
    _add("model.formula", "Formula", "word", "The paper's `P` for a proxy alone, and `PC` with a cluster."),
    _add("model.inside_ms", "Round trip inside", "ms", "The median wait for a small hit."),
    _add("model.outside_ms", "Round trip outside", "ms", "To the origins, from the links' delays."),
    _add("model.mean_ms", "Modelled mean", "ms", "The latency that the formula gives."),
)
STATIONS = _add("stations.count", "Stations", "count", "In the arm.")
_LOADS = {
    title: (
        _add(f"stations.{name}.mean", "Mean", unit, f"{title}, over the Stations that are up at the end."),
        _add(f"stations.{name}.max", "Most", unit, "The largest of those."),
        _add(f"stations.{name}.deviation", "Deviation", "share", "Their standard deviation over their mean."),
    )
    for name, title, unit in (
        ("stored_bytes", "Bytes stored", "bytes"),
        ("served", "Requests served", ""),
        ("served_bytes", "Bytes served", "bytes"),
        ("arc", "Share of the ring", "share"),
    )
}
HOPS = _add("cluster.mean_hops", "Mean hops of a Station's lookup", "", "Through the ring.")
LOG_N = _add("cluster.log16_n", "log16 of the number of Stations", "", "The hops that Pastry expects.")
_add("cluster.false_positive_ratio", "False positives", "share", "Of the summary, among absent objects.")
EVENTS = _add("cluster.events.EVENT", "Events", "count", "The nodes' own counters, after the warm-up.")


class _Cluster(StudyReport):
    table, rests_on = _TABLE, (*_RATIOS, core.LATENCY.mean)

    def figures(self, run: ArmRun) -> Figures:
        figures: dict[str, Figure] = {**cluster.hit_sources(run), "model": cluster.modelled_latency(run)}
        if names := cluster.stations(run):
            spread = cluster.loads(run) | {"arc": cluster.arcs(run)}
            balances = {name: cluster.balance(values) for name, values in spread.items()}
            figures |= {"stations": {"count": len(names), **balances}, "cluster": cluster.cluster_events(run)}
        return figures

    def findings(self, runs: Runs, arms: Arms) -> list[Finding]:
        first, text = next(iter(arms.values())), "The {} was {}; an infinite cache's would be {}."
        found = [
            Finding(text, metric.label.lower(), by_arm(arms, metric), shown(first[part.at("infinite")]))
            for metric, part in _RATIOS.items()
        ]
        found.append(about_mean_latency(arms))
        if clusters := having(arms, STATIONS):
            deviation = by_arm(clusters, _LOADS["Bytes stored"][-1])
            found.append(Finding("The bytes stored deviated among Stations by {}.", deviation))
        return found

    def chart(self, runs: Runs, arms: Arms) -> Chart:
        panels = []
        for metric in _RATIOS.values():
            own, held, infinite = (heights(arms, metric.at(part)) for part in _PARTS)
            short = [max(0, i - p - c) for p, c, i in zip(own, held, infinite, strict=True)]
            series = {"from the proxy": own, "from Stations": held, _SHORT: short}
            panels.append(Bars(metric.axis_label, series, stacked=True, pale=_SHORT))
        return bar_panels(list(arms), panels, "Hits, by who had the body, beside an infinite cache's.")

    def sections(self, runs: Runs, arms: Arms) -> list[Section]:
        sections = [_hits(arms), _latency(arms)]
        if clusters := having(arms, STATIONS):
            sections += [_load(runs, clusters), _work(clusters)]
        return sections


def _hits(arms: Arms) -> Section:
    columns = [
        metric.at(part).labelled(f"{metric.label}: {label}")
        for metric in _RATIOS.values()
        for part, label in _PARTS.items()
    ]
    caption = (
        "A request that shared another's download counts for the proxy, where there is one. A cluster hit "
        "counts whole even if a lost block was fetched again; the origins' bytes include those."
    )
    return Section("Where the hits come from", [arm_table(arms, columns, caption)])


def _latency(arms: Arms) -> Section:
    caption = (
        "The formulas are given this run's hit ratios, mean size and link rates. The inside round trip is "
        "the median wait for a small hit. They leave out TCP's handshake and slow start, and queues."
    )
    table = arm_table(
        having(arms, _MODEL[-1]), (*_MODEL, core.LATENCY.mean.labelled("Measured mean")), caption
    )
    return Section("Latency beside the paper's model", with_rows(table))


def _load(runs: Runs, clusters: Arms) -> Section:
    rows = [
        [name, title, *(shown(arm[metric]) for metric in metrics)]
        for name, arm in clusters.items()
        for title, metrics in _LOADS.items()
    ]
    table = Table(
        ["Arm", "Load", "Mean", "Most", "Deviation"],
        rows,
        "Over the Stations that are up at the end. A request is for one data block or one small object. "
        "Deviation is the standard deviation over the mean.",
        text_columns=2,
    )
    lines = []
    for arm in clusters:
        held = (sorted(cluster.loads(run)["stored_bytes"], reverse=True) for run in runs[arm])
        curves = [(range(1, len(each) + 1), [size / 1e6 for size in each]) for each in held]
        lines.append(replace(mean_line(arm, curves, colour_of(list(runs).index(arm))), marked=True))
    caption = f"What each Station holds at the end.{about_seeds(runs)}"
    chart = line_chart(lines, "Stations, fullest first", "Stored (MB)", caption)
    return Section("Load on the Stations", [table, chart])


def _work(clusters: Arms) -> Section:
    events = (EVENTS.at(event).labelled(label) for event, label in _EVENTS.items())
    caption = "From the nodes' own counters, after the warm-up. A Station that was killed loses its counts."
    return Section("Lookups and upkeep", [metric_table(clusters, (HOPS, LOG_N, *events), caption)])


STUDY = _Cluster()
