"""Charts over a run's time, with its faults marked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from cachebed.analysis.series import LinkSeries, bin_width, link_series, over_time, toward_clients
from cachebed.report.charts import Line, add_legend, draw_lines, new_figure, to_chart
from cachebed.report.page import Chart
from cachebed.results.reading import ArmRun, Columns, Floats

_FAULT_COLOUR = "#b3261e"


@dataclass(frozen=True)
class Panel:
    title: str
    lines: Sequence[Line]
    log: bool = False


def timeline_chart(runs: Mapping[str, ArmRun], panels: Sequence[Panel], caption: str) -> Chart:
    figure = new_figure(0.8 + 1.55 * len(panels))
    column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    labels: list[str] = []
    for axes, panel in zip(column, panels, strict=True):
        draw_lines(axes, panel.lines, log_y=panel.log)
        axes.set_title(
            panel.title, loc="left", fontsize=10, fontweight="bold", pad=16 if axes is column[0] else 4
        )
        if labels != (labels := [line.label for line in panel.lines]):
            add_legend(axes)
            # A long legend may run down beside the panels that share it.
            axes.get_legend().set_in_layout(len(labels) <= 5)
        _mark_faults(axes, runs, named=axes is column[0])
    if any(len(panel.lines) > 5 for panel in panels):
        figure.set_layout_engine("constrained", rect=(0, 0, 0.82, 1))
    column[-1].set_xlabel("Time (s)")
    column[-1].set_xlim(0, max(run.plan.duration_s for run in runs.values()))
    return to_chart(figure, caption)


def _mark_faults(axes: Axes, runs: Mapping[str, ArmRun], named: bool) -> None:
    faults = {(f.at_s, f.until_s, f.kind) for run in runs.values() for f in run.plan.timeline.faults}
    marks = [(at, until, kind, _FAULT_COLOUR) for at, until, kind in sorted(faults, key=str)]
    if warmup := max(run.plan.warmup_s for run in runs.values()):
        marks.append((0, warmup, "warm-up", "#666666"))
    room = max(run.plan.duration_s for run in runs.values()) / 110  # seconds to a letter
    free_from = 0.0
    for at, until, kind, colour in sorted(marks, key=lambda mark: mark[0]):
        axes.axvline(at, color=colour, linewidth=0.9, linestyle=":")
        if until is not None:
            axes.axvspan(at, until, color=colour, alpha=0.09, linewidth=0)
        if named and (start := max(at, free_from)) < at + 12 * room:
            axes.text(start, 1.02, kind, transform=axes.get_xaxis_transform(), color=colour, fontsize=8.5)
            free_from = start + (len(kind) + 1) * room


def service_chart(runs: Mapping[str, ArmRun]) -> Chart:
    def panel(title: str, measure: Callable[[Columns], float | np.floating], log: bool = False) -> Panel:
        return Panel(title, [Line(arm, *over_time(run, measure)) for arm, run in runs.items()], log)

    saved = [Line(arm, *_saved_so_far(run)) for arm, run in runs.items()]
    panels = [
        panel("Median latency (ms)", lambda each: np.median(each.latency_ms), log=True),
        panel("95th percentile of latency (ms)", lambda each: np.percentile(each.latency_ms, 95), log=True),
        panel("Hit ratio (%)", lambda each: 100 * each.hit.mean()),
        panel("Failed or retried requests (%)", lambda each: 100 * (each.failed | each.retried).mean()),
        Panel("Bytes saved so far (MiB)", saved),
    ]
    width = bin_width(next(iter(runs.values())))
    return timeline_chart(
        runs, panels, f"What the clients saw, by the time each request was due, in bins of {width:g} s."
    )


def _saved_so_far(run: ArmRun) -> tuple[Floats, Floats]:
    times, saved = over_time(run, lambda each: each.size[each.hit].sum())
    return times, np.nancumsum(saved) / 2**20


def link_chart(runs: Mapping[str, ArmRun], link: str) -> Chart:
    series = {arm: link_series(run, link, toward_clients(run, link)) for arm, run in runs.items()}
    series = {arm: each.where(each.length_s > 0.1) for arm, each in series.items()}

    def panel(title: str, values: Callable[[LinkSeries], Floats]) -> Panel:
        return Panel(title, [Line(arm, each.middle_s, values(each)) for arm, each in series.items()])

    panels = [panel("Traffic (Mbit/s)", lambda each: each.sent_bytes * 8e-6 / each.length_s)]
    if all(np.isfinite(each.rate).all() for each in series.values()):
        panels = [
            panel("Utilisation (%)", lambda each: 100 * each.utilisation),
            panel("Queue delay (ms)", lambda each: each.queue_delay_ms),
        ]
    panels.append(panel("Dropped packets a second", lambda each: each.dropped / each.length_s))
    return timeline_chart(runs, panels, f"The link {link}, toward the clients, from the kernel's counters.")
