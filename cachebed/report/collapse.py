"""Goodput and latency against load, and the load at which each arm collapses."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from cachebed.analysis.collapse import KEEPING_UP, TOO_LARGE, collapse_figures, keeps_own_times, uplink_rate
from cachebed.analysis.figures import Figures
from cachebed.analysis.repeats import cases, value_at
from cachebed.report.charts import Line, colour_of, draw_lines, new_figure, to_chart
from cachebed.report.numbers import by_arm, in_repeats, listed, milliseconds, percent, seconds, shown
from cachebed.report.page import Chart, Section, Table
from cachebed.report.tables import with_rows
from cachebed.results.reading import ArmRun
from cachebed.scenario.study import ArmFigures, Runs, Study
from nodes.units import format_rate

_MBIT, _GREY = 1e-6, "#888888"
_DEFINITION = (
    "Load is the size of the bodies that clients ask for each second, and goodput the size of those that "
    f"reach them in requests that succeed. An arm keeps up while its goodput is {KEEPING_UP:.0%} of the load "
    "or more. Its collapse load is where it falls below that for good, on a straight line between two steps."
)
_STEP_COLUMNS = {
    "From": ("at_s", seconds),
    "Load": ("load_bps", format_rate),
    "Goodput": ("goodput_bps", format_rate),
    "Failed": ("failed_share", percent),
    "Median": ("latency_ms.p50", milliseconds),
    "p95": ("latency_ms.p95", milliseconds),
    "Byte hit ratio": ("byte_hit_ratio", percent),
    "Uplink busy": ("utilisation", percent),
}


class _Collapse(Study):
    rests_on = ("collapse.load_bps", "collapse.borne_bps", "collapse.steps.*.goodput_bps", "byte_hit_ratio")

    def figures(self, run: ArmRun) -> Figures:
        return {"collapse": collapse_figures(run)}

    def findings(self, runs: Runs, figures: ArmFigures) -> list[str]:
        if all(map(keeps_own_times, runs.values())):
            return []
        rates = {uplink_rate(run) for run in runs.values()}
        rate = rates.pop() if len(rates) == 1 else None
        fates = "; ".join(f"{name} {_fate(arm)}" for name, arm in figures.items())
        sentences = [
            f"As the load on the {format_rate(rate)} uplink rose, {fates}." if rate else f"Arm {fates}.",
            _why_unknown(figures),
            _limits_elsewhere(figures),
            _at_the_peak(figures),
        ]
        if caches := {name: arm for name, arm in figures.items() if arm["byte_hit_ratio"]}:
            sentences.append(f"The byte hit ratio was {by_arm(caches, 'byte_hit_ratio', percent)}.")
        return [sentence for sentence in sentences if sentence][:4]

    def chart(self, runs: Runs, figures: ArmFigures) -> Chart | None:
        if max(len(arm["collapse"]["steps"]) for arm in figures.values()) < 2:
            return None
        figure = new_figure(3.8)
        goodput, latency = figure.subplots(1, 2, sharex=True)
        _draw_panel(goodput, figures, "goodput_bps", "Goodput (Mbit/s)", _MBIT)
        _draw_panel(latency, figures, "latency_ms.mean", "Mean latency (ms)", log=True)
        goodput.axline((0, 0), slope=1, color=_GREY, linewidth=1, linestyle="--", label="all of the load")
        for rate in sorted(filter(None, {uplink_rate(run) for run in runs.values()})):
            goodput.axhline(rate * _MBIT, color=_GREY, linewidth=1, label=f"uplink, {format_rate(rate)}")
        figure.legend(*goodput.get_legend_handles_labels(), loc="outside upper center", ncols=6)
        caption = "One point for each step of load. A failed request counts as the time-out."
        if any(arm["collapse"]["load_bps"] for arm in figures.values()):
            caption += " A dotted line marks a collapse load."
        if any(arm["intervals"] for arm in figures.values()):
            caption += " Lines are means of the repeats; bars and bands are 95% intervals."
        return to_chart(figure, caption)

    def sections(self, runs: Runs, figures: ArmFigures) -> list[Section]:
        if all(map(keeps_own_times, runs.values())):
            why = "The log's own times set the load, so it has no steps and gives no collapse load."
            return [Section("Collapse", [why])]
        rows = [
            [name, *(shown(arm, f"{step}.{path}", show) for path, show in _STEP_COLUMNS.values())]
            for name, arm in figures.items()
            for step in _step_paths(arm)
        ]
        table = Table(["Arm", *_STEP_COLUMNS], rows, "Each step of load", folded=len(rows) > 30)
        return [Section("Collapse", [_DEFINITION, *with_rows(table)])]


def _step_paths(arm: Figures) -> list[str]:
    return [f"collapse.steps.{number}" for number in range(len(arm["collapse"]["steps"]))]


def _fate(arm: Figures) -> str:
    peak = shown(arm, "collapse.peak_load_bps", format_rate)
    return listed(
        {
            # `shown` says in how many repeats.
            "collapsed": f"collapsed at {shown(arm, 'collapse.load_bps', format_rate, interval=True)}",
            "never collapsed": f"kept up to the highest load ({peak}){in_repeats(count, arm)}",
            "unknown": f"gave no collapse load{in_repeats(count, arm)}",
        }[case]
        for case, count in cases(arm, "collapse.case").items()
    )


def _why_unknown(figures: ArmFigures) -> str | None:
    """Of an arm's reasons, the commonest."""
    arms_by_reason = defaultdict(list)
    for name, arm in figures.items():
        for reason in list(cases(arm, "collapse.why_unknown"))[:1]:
            arms_by_reason[reason].append(name)
    parts = [f"in {listed(names)}, {reason}" for reason, names in arms_by_reason.items()]
    if any(reason.startswith(TOO_LARGE) for reason in arms_by_reason):
        parts.append("skip_over=512KiB would leave large objects out")
    return f"Why there is no figure: {'; '.join(parts)}." if parts else None


def _limits_elsewhere(figures: ArmFigures) -> str | None:
    arms = [
        name + in_repeats(count, arm)
        for name, arm in figures.items()
        if (count := cases(arm, "collapse.limit").get("elsewhere"))
    ]
    if not arms:
        return None
    return (
        f"The uplink had room to spare at the collapse of {listed(arms)}, so the limit lay elsewhere, "
        "perhaps in this machine's CPU."
    )


def _at_the_peak(figures: ArmFigures) -> str | None:
    """Only where all arms ended on one step."""
    last_steps = {step for arm in figures.values() for step in _step_paths(arm)[-1:] or [""]}
    if len(last_steps) > 1 or not (last := last_steps.pop()):
        return None
    loads = {shown(arm, f"{last}.load_bps", format_rate) for arm in figures.values()}
    if len(loads) > 1:
        return None
    return f"At a load of {loads.pop()}, goodput was {by_arm(figures, f'{last}.goodput_bps', format_rate)}."


def _draw_panel(
    axes: Axes, figures: ArmFigures, path: str, label: str, factor: float = 1.0, log: bool = False
) -> None:
    curves = [_curve(name, arm, path, factor) for name, arm in figures.items()]
    draw_lines(axes, [replace(curve, error=None) for curve in curves], log_y=log)
    # The means set the view: the intervals of a few repeats can be many times as wide.
    low, high = axes.get_ylim()
    axes.set(
        xlim=axes.get_xlim(), ylim=(low * 0.8, high * 1.15), xlabel="Offered load (Mbit/s)", ylabel=label
    )
    for index, (curve, arm) in enumerate(zip(curves, figures.values(), strict=True)):
        colour = colour_of(index)
        if arm["intervals"]:
            axes.errorbar(curve.x, curve.y, curve.error, fmt="none", ecolor=colour, capsize=3, linewidth=1)
        if load := arm["collapse"]["load_bps"]:
            axes.axvline(load * _MBIT, color=colour, linewidth=1.2, linestyle=":")
        if ends := arm["intervals"].get("collapse.load_bps"):
            axes.axvspan(ends[0] * _MBIT, ends[1] * _MBIT, color=colour, alpha=0.12, linewidth=0)


def _curve(name: str, arm: Figures, path: str, factor: float) -> Line:
    steps = _step_paths(arm)
    loads, values = (
        np.array([value_at(arm, f"{step}.{key}") for step in steps], float) for key in ("load_bps", path)
    )
    heights = np.array([np.ptp(arm["intervals"].get(f"{step}.{path}", 0)) for step in steps])
    return Line(name, loads * _MBIT, values * factor, marked=True, error=heights / 2 * factor)


STUDY = _Collapse()
