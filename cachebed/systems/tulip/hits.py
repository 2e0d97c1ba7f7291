"""Where a cache array's hits come from, and what its disks do for them."""

from typing import Any

from cachebed.report.charts import Bars, bar_chart, bar_panels, heights
from cachebed.report.numbers import (
    NONE,
    Show,
    about_mean_latency,
    by_arm,
    milliseconds,
    number,
    percent,
    shown,
    size,
)
from cachebed.report.page import Chart, Mark, Section
from cachebed.report.tables import arm_table, with_rows
from cachebed.results.reading import ArmRun
from cachebed.scenario.study import ArmFigures, Runs, Study
from cachebed.systems.tulip import figures as array

_LABELS = dict(zip(array.SOURCES, ("Local memory", "Remote memory", "Disk", "Collapsed"), strict=True))


class _ArrayHits(Study):
    rests_on = ("latency_ms.mean", "hit_latency_ms.mean", "hits.memory")

    def figures(self, run: ArmRun) -> dict[str, Any]:
        return array.hit_sources(run) | {"disk": array.disk_work(run)}

    def findings(self, runs: Runs, figures: ArmFigures) -> list[str]:
        sentences = [about_mean_latency(figures)]
        if hitting := {name: arm for name, arm in figures.items() if arm["hit_ratio"]}:
            sentences += [
                f"For hits alone it was {by_arm(hitting, 'hit_latency_ms.mean', milliseconds)}.",
                f"The share of requests that memory answered was {by_arm(hitting, 'hits.memory', percent)}.",
            ]
        if disks := _with_disks(figures):
            sentences.append(
                f"Disk I/Os for each request were {by_arm(disks, 'disk.ios_per_request', number)}."
            )
        return sentences

    def chart(self, runs: Runs, figures: ArmFigures) -> Chart:
        titles = {
            "latency_ms.mean": "Mean latency of all requests (ms)",
            "hit_latency_ms.mean": "Mean latency of hits (ms)",
            "disk.ios_per_request": "Disk I/Os a request",
        }
        panels = [Bars(title, {title: heights(figures, path)}) for path, title in titles.items()]
        return bar_panels(
            list(figures), panels, "What clients wait for, and what the disks do. Lower is better."
        )

    def sections(self, runs: Runs, figures: ArmFigures) -> list[Section]:
        return [_hits(figures), _disks(_with_disks(figures))]


def _with_disks(figures: ArmFigures) -> ArmFigures:
    return {name: arm for name, arm in figures.items() if shown(arm, "disk.ios_per_request", number) != NONE}


def _hits(figures: ArmFigures) -> Section:
    bars = {label: heights(figures, f"hits.{source}", 100) for source, label in _LABELS.items()}
    shares = {label: (f"hits.{source}", percent) for source, label in _LABELS.items()}
    means = {_LABELS[source]: f"mean_latency_ms.{source}" for source in array.SOURCES[:3]}
    means |= {"These hits": "hit_latency_ms.mean", "Misses": "mean_latency_ms.miss"}
    return Section(
        "Where hits come from",
        [
            "Local memory is that of the server a client asked, its local cache included. A collapsed "
            "request shared another's fetch from the origin, or was revalidated there: it counts as a hit, "
            "but is left out of the latency of hits.",
            bar_chart(
                list(figures),
                bars,
                "Requests (%)",
                "Hits by source, as shares of all requests.",
                stacked=True,
            ),
            arm_table(figures, shares, "Shares of all requests"),
            arm_table(
                figures, {title: (path, milliseconds) for title, path in means.items()}, "Mean latency"
            ),
        ],
    )


def _disks(figures: ArmFigures) -> Section:
    columns: dict[str, tuple[str, Show]] = {
        "Reads": ("disk.reads_per_request", number),
        "Writes": ("disk.writes_per_request", number),
        "I/Os": ("disk.ios_per_request", number),
        "Bytes": ("disk.bytes_per_request", size),
        "Busiest disk's use": ("disk.busiest", percent),
    }
    blocks = with_rows(arm_table(figures, columns, "For each request"))
    if not all(arm["disk"]["direct_io"] for arm in figures.values()):
        blocks.append(Mark("This file system has no direct I/O: reads may have come from memory.", "unsure"))
    return Section("Disks", blocks)


STUDY = _ArrayHits()
