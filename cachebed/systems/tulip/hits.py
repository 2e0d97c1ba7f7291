"""Where a cache array's hits come from, and what its disks do for them."""

from cachebed.metrics import core
from cachebed.metrics.figures import Figures
from cachebed.metrics.table import MetricTable
from cachebed.metrics.values import Arms
from cachebed.report.charts import Bars, bar_chart, bar_panels, heights
from cachebed.report.findings import Finding, about_mean_latency, by_arm, having
from cachebed.report.page import Chart, Mark, Section
from cachebed.report.study import Runs, StudyReport
from cachebed.report.tables import arm_table, with_rows
from cachebed.results.reading import ArmRun
from cachebed.systems.tulip import figures as array

_LABELS = dict(zip(array.SOURCES, ("Local memory", "Remote memory", "Disk", "Collapsed"), strict=True))

_TABLE = MetricTable(WHERE=array.SOURCES)
_add = _TABLE.add
SHARE = _add("hits.WHERE", "Hits", "share", "Of all requests. `other` hits waited for the origin.")
MEMORY = _add("hits.memory", "Hits in memory", "share", "Local and remote together.")
HIT_LATENCY = _TABLE.add_spread("hit_latency_ms", "latency of hits", "Without the `other` ones.").mean
LATENCY = _add("mean_latency_ms.WHERE", "Mean latency", "ms", "Of the hits from there.")
MISSES = _add("mean_latency_ms.miss", "Misses", "ms", "The same of misses and failures.")
_DISK = (
    _add("disk.reads_per_request", "Reads", "", "Of all disks, for each request."),
    _add("disk.writes_per_request", "Writes", "", "Likewise."),
    IOS := _add("disk.ios_per_request", "I/Os", "", "Reads and writes together."),
    _add("disk.bytes_per_request", "Bytes", "bytes", "Read and written, for each request."),
    _add("disk.busiest", "Busiest disk's use", "share", "Of the time."),
)
DIRECT_IO = _add("disk.direct_io", "Direct I/O", "", "1 if every server's reads went past the page cache.")


class _ArrayHits(StudyReport):
    table, rests_on = _TABLE, (core.LATENCY.mean, HIT_LATENCY, MEMORY)

    def figures(self, run: ArmRun) -> Figures:
        return {**array.hit_sources(run), "disk": array.disk_work(run)}

    def findings(self, runs: Runs, arms: Arms) -> list[Finding]:
        found = [about_mean_latency(arms)]
        if hitting := having(arms, core.HIT_RATIO):
            found += [
                Finding("For hits alone it was {}.", by_arm(hitting, HIT_LATENCY)),
                Finding("The share of requests that memory answered was {}.", by_arm(hitting, MEMORY)),
            ]
        if disks := _with_disks(arms):
            found.append(Finding("Disk I/Os for each request were {}.", by_arm(disks, IOS)))
        return found

    def chart(self, runs: Runs, arms: Arms) -> Chart:
        metrics = (core.LATENCY.mean, HIT_LATENCY, IOS.labelled("Disk I/Os a request"))
        panels = [Bars(metric.axis_label, {metric.label: heights(arms, metric)}) for metric in metrics]
        return bar_panels(
            list(arms), panels, "What clients wait for, and what the disks do. Lower is better."
        )

    def sections(self, runs: Runs, arms: Arms) -> list[Section]:
        return [_hits(arms), _disks(_with_disks(arms))]


def _with_disks(arms: Arms) -> Arms:
    return {name: arm for name, arm in arms.items() if arm[IOS].samples}


def _hits(arms: Arms) -> Section:
    shares = [SHARE.at(source).labelled(label) for source, label in _LABELS.items()]
    means = [LATENCY.at(source).labelled(_LABELS[source]) for source in array.SOURCES[:3]]
    bars = {share.label: heights(arms, share) for share in shares}
    return Section(
        "Where hits come from",
        [
            "Local memory is that of the server a client asked, its local cache included. A collapsed "
            "request shared another's fetch from the origin, or was revalidated there: it counts as a hit, "
            "but is left out of the latency of hits.",
            bar_chart(
                list(arms), bars, "Requests (%)", "Hits by source, as shares of all requests.", stacked=True
            ),
            arm_table(arms, shares, "Shares of all requests"),
            arm_table(arms, (*means, HIT_LATENCY.labelled("These hits"), MISSES), "Mean latency"),
        ],
    )


def _disks(arms: Arms) -> Section:
    blocks = with_rows(arm_table(arms, _DISK, "For each request"))
    if len(having(arms, DIRECT_IO)) < len(arms):
        blocks.append(Mark("This file system has no direct I/O: reads may have come from memory.", "unsure"))
    return Section("Disks", blocks)


STUDY = _ArrayHits()
