"""Charts over a run's time, with its faults marked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from cachebed.analysis.series import LinkSeries, bin_width, link_series, over_time, toward_clients
from cachebed.report.charts import Line, add_legend, colour_of, draw_lines, mean_line, new_figure, to_chart
from cachebed.report.page import Chart
from cachebed.report.study import Runs, every_run, first_runs
from cachebed.results.reading import ArmRun, Columns, Floats
from cachebed.scenario.plan import VIRTUAL

_FAULT_COLOUR, _SHARED_TWIN_COLOUR = "#b3261e", "#555555"


@dataclass(frozen=True)
class Panel:
    title: str
    lines: Sequence[Line]
    log: bool = False


def with_twins(runs: Runs, series: Callable[[ArmRun], tuple[ArrayLike, ArrayLike]]) -> list[Line]:
    """A line for each arm, and a dashed one for each twin: in its arm's colour, or grey if arms share it."""
    twins: dict[str, Line] = {}
    for index, repeats in enumerate(runs.values()):
        if own := [run.twin for run in repeats if run.twin]:
            name = own[0].plan.arm
            colour = _SHARED_TWIN_COLOUR if name in twins else colour_of(index)
            twins[name] = replace(mean_line(name, list(map(series, own)), colour), dashed=True, band=None)
    return [*(mean_line(arm, list(map(series, repeats))) for arm, repeats in runs.items()), *twins.values()]


def about_seeds(runs: Runs) -> str:
    """The end of a caption."""
    seeds = max(map(len, runs.values()))
    return f" Lines are means of {seeds} seeds; a band spans the lowest and the highest." * (seeds > 1)


def timeline_chart(
    runs: Runs,
    panels: Sequence[Panel],
    caption: str,
    moments: Mapping[str, Sequence[float]] | None = None,
    until_s: float = 0,
) -> Chart:
    """`moments` are times to mark for each arm."""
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
        for index, arm in enumerate(runs if moments else ()):
            times, foot = (moments or {})[arm], axes.get_xaxis_transform()
            axes.plot(times, [0.04] * len(times), "^", color=colour_of(index), markersize=7, transform=foot)
    if any(len(panel.lines) > 5 for panel in panels):
        figure.set_layout_engine("constrained", rect=(0, 0, 0.82, 1))
    column[-1].set_xlabel("Time (s)")
    column[-1].set_xlim(0, max(until_s, *(run.plan.duration_s for run in first_runs(runs).values())))
    return to_chart(figure, caption + about_seeds(runs))


def _mark_faults(axes: Axes, runs: Runs, named: bool) -> None:
    """Those that an arm has on all its seeds."""
    faults: set[tuple[float, float | None, str]] = set()
    for repeats in runs.values():
        spans = ({(f.at_s, f.until_s, f.kind) for f in run.plan.timeline.faults} for run in repeats)
        faults |= set.intersection(*spans)
    marks = [(at, until, kind, _FAULT_COLOUR) for at, until, kind in sorted(faults, key=str)]
    plans = [run.plan for run in first_runs(runs).values()]
    if warmup := max(plan.warmup_s for plan in plans):
        marks.append((0, warmup, "warm-up", "#666666"))
    room = max(plan.duration_s for plan in plans) / 110  # seconds to a letter
    free_from = 0.0
    for at, until, kind, colour in sorted(marks, key=lambda mark: mark[0]):
        axes.axvline(at, color=colour, linewidth=0.9, linestyle=":")
        if until is not None:
            axes.axvspan(at, until, color=colour, alpha=0.09, linewidth=0)
        if named and (start := max(at, free_from)) < at + 12 * room:
            axes.text(start, 1.02, kind, transform=axes.get_xaxis_transform(), color=colour, fontsize=8.5)
            free_from = start + (len(kind) + 1) * room


def service_panels(runs: Runs) -> dict[str, Panel]:
    def panel(title: str, measure: Callable[[Columns], float | np.floating], log: bool = False) -> Panel:
        return Panel(title, with_twins(runs, lambda run: over_time(run, measure)), log)

    return {
        "p50": panel("Median latency (ms)", lambda due: np.median(due.latency_ms), log=True),
        "p95": panel(
            "95th percentile of latency (ms)", lambda due: np.percentile(due.latency_ms, 95), log=True
        ),
        "hits": panel("Hit ratio (%)", lambda due: 100 * due.hit.mean()),
        "failed": panel(
            "Failed or retried requests (%)", lambda due: 100 * (due.failed | due.retried).mean()
        ),
        "saved": Panel("Bytes saved so far (MiB)", with_twins(runs, _saved_so_far)),
    }


def service_caption(runs: Runs) -> str:
    first = next(iter(runs.values()))[0]
    caption = f"What the clients saw, by the time each request was due, in bins of {bin_width(first):g} s."
    if any(run.columns.failed.any() for run in every_run(runs)):
        caption += (
            f" A latency of {first.plan.browser.timeout:g} s, the time-out, stands for failed requests."
        )
    return caption


def service_chart(runs: Runs) -> Chart:
    return timeline_chart(runs, list(service_panels(runs).values()), service_caption(runs))


def _saved_so_far(run: ArmRun) -> tuple[Floats, Floats]:
    times, saved = over_time(run, lambda each: each.size[each.hit].sum())
    return times, np.nancumsum(saved) / 2**20


def link_chart(runs: Runs, link: str) -> Chart:
    def series(run: ArmRun) -> LinkSeries:
        whole = link_series(run, link, toward_clients(run, link))
        return whole.where(whole.length_s > 0.1)

    def panel(title: str, values: Callable[[LinkSeries], Floats]) -> Panel:
        return Panel(title, with_twins(runs, lambda run: ((each := series(run)).middle_s, values(each))))

    panels = [panel("Traffic (Mbit/s)", lambda each: each.sent_bytes * 8e-6 / each.length_s)]
    if all(np.isfinite(series(run).rate).all() for run in every_run(runs)):
        panels = [
            panel("Utilisation (%)", lambda each: 100 * each.utilisation),
            panel("Queue delay (ms)", lambda each: each.queue_delay_ms),
        ]
    panels.append(panel("Dropped packets a second", lambda each: each.dropped / each.length_s))
    source = "the model's" if any(run.plan.engine == VIRTUAL for run in every_run(runs)) else "the kernel's"
    return timeline_chart(runs, panels, f"The link {link}, toward the clients, from {source} counters.")
