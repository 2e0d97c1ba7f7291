"""Goodput and latency against load, and the load at which each arm collapses."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.axes import Axes

from cachebed.analysis.collapse import KEEPING_UP, TOO_LARGE, collapse_figures, keeps_own_times, uplink_rate
from cachebed.metrics import core
from cachebed.metrics.figures import Figures
from cachebed.metrics.formats import listed
from cachebed.metrics.table import Metric, MetricTable
from cachebed.metrics.values import Arms, ArmSummary
from cachebed.report.charts import Line, colour_of, draw_lines, new_figure, to_chart
from cachebed.report.findings import ByArm, Finding, by_arm, having, values_of
from cachebed.report.numbers import in_repeats, shown
from cachebed.report.page import Chart, Section, Table
from cachebed.report.study import Runs, StudyReport, every_run
from cachebed.report.tables import with_rows
from cachebed.results.reading import ArmRun
from nodes.units import format_rate

_MBIT, _GREY = 1e-6, "#888888"
_DEFINITION = (
    "Load is the size of the bodies that clients ask for each second, and goodput the size of those that "
    f"reach them in requests that succeed. An arm keeps up while its goodput is {KEEPING_UP:.0%} of the load "
    "or more. Its collapse load is where it falls below that for good, on a straight line between two steps."
)

_TABLE = MetricTable()
_add = _TABLE.add
CASE = _add("collapse.case", "Case", "word", "`collapsed`, `never collapsed` or `unknown`.")
LOAD = _add("collapse.load_bps", "Collapse load", "bit/s", "Only if the arm collapsed.")
TIMES_CAPACITY = _add("collapse.times_capacity", "Times capacity", "", "That over the rate of `uplink`.")
BORNE = _add("collapse.borne_bps", "Load borne", "bit/s", "The collapse load, or the peak as a lower bound.")
_add("collapse.at_s", "Collapse at", "s", "The start of the step in which it collapsed.")
LIMIT = _add("collapse.limit", "Limit", "word", "`uplink` if that was 85% busy or more, or else `elsewhere`.")
PEAK = _add("collapse.peak_load_bps", "Peak load", "bit/s", "The highest load of any step.")
WHY_UNKNOWN = _add("collapse.why_unknown", "Why unknown", "word", "The reason that there is no figure.")
_STEP_AT = _add("collapse.steps.N.at_s", "From", "s", "The start of a step of load.")
_STEP_LOAD = _add("collapse.steps.N.load_bps", "Load", "bit/s", "The bodies asked for in it.")
_STEP_GOODPUT = _add("collapse.steps.N.goodput_bps", "Goodput", "bit/s", "Those that came, without failing.")
_STEP_LATENCY = _TABLE.add_spread("collapse.steps.N.latency_ms", "latency", "Of the requests due in it.")
_STEP_COLUMNS = (
    *(_STEP_AT, _STEP_LOAD, _STEP_GOODPUT),
    _add("collapse.steps.N.failed_share", "Failed", "share", "Of those requests."),
    *(_STEP_LATENCY.p50, _STEP_LATENCY.p95),
    _add("collapse.steps.N.byte_hit_ratio", "Byte hit ratio", "share", "Of those requests."),
    _add("collapse.steps.N.utilisation", "Uplink busy", "share", "During the step."),
)


class _Collapse(StudyReport):
    table, rests_on = _TABLE, (LOAD, BORNE, _STEP_GOODPUT, core.BYTE_HIT_RATIO)

    def figures(self, run: ArmRun) -> Figures:
        return {"collapse": collapse_figures(run)}

    def findings(self, runs: Runs, arms: Arms) -> list[Finding]:
        if all(map(keeps_own_times, every_run(runs))):
            return []
        rate, *others = {uplink_rate(run) for run in every_run(runs)}
        start = f"As the load on the {format_rate(rate)} uplink rose," if rate and not others else "Arm"
        fates = Finding("{} {}.", start, _Fates(values_of(arms, LOAD), arms=arms))
        found = [fates, _why_unknown(arms), _limits_elsewhere(arms), _at_the_peak(arms)]
        if caches := having(arms, core.BYTE_HIT_RATIO):
            found.append(Finding("The byte hit ratio was {}.", by_arm(caches, core.BYTE_HIT_RATIO)))
        return [each for each in found if each][:4]

    def chart(self, runs: Runs, arms: Arms) -> Chart | None:
        if max(len(arm.keys(_STEP_AT)) for arm in arms.values()) < 2:
            return None
        figure = new_figure(3.8)
        goodput, latency = figure.subplots(1, 2, sharex=True)
        _draw_panel(goodput, arms, _STEP_GOODPUT)
        _draw_panel(latency, arms, _STEP_LATENCY.mean, log=True)
        goodput.axline((0, 0), slope=1, color=_GREY, linewidth=1, linestyle="--", label="all of the load")
        for rate in sorted(filter(None, {uplink_rate(run) for run in every_run(runs)})):
            goodput.axhline(rate * _MBIT, color=_GREY, linewidth=1, label=f"uplink, {format_rate(rate)}")
        figure.legend(*goodput.get_legend_handles_labels(), loc="outside upper center", ncols=6)
        caption = "One point for each step of load. A failed request counts as the time-out."
        if any(arm[LOAD].mean for arm in arms.values()):
            caption += " A dotted line marks a collapse load."
        if any(len(arm.seeds) > 1 for arm in arms.values()):
            caption += " Lines are means of the repeats; bars and bands are 95% intervals."
        return to_chart(figure, caption)

    def sections(self, runs: Runs, arms: Arms) -> list[Section]:
        if all(map(keeps_own_times, every_run(runs))):
            why = "The log's own times set the load, so it has no steps and gives no collapse load."
            return [Section("Collapse", [why])]
        rows = [
            [name, *(shown(arm[metric.at(step)]) for metric in _STEP_COLUMNS)]
            for name, arm in arms.items()
            for step in arm.keys(_STEP_AT)
        ]
        header = ["Arm", *(metric.label for metric in _STEP_COLUMNS)]
        table = Table(header, rows, "Each step of load", folded=len(rows) > 30)
        return [Section("Collapse", [_DEFINITION, *with_rows(table)])]


@dataclass(frozen=True, kw_only=True)
class _Fates(ByArm):
    arms: Arms

    def __str__(self) -> str:
        return "; ".join(f"{name} {_fate(arm)}" for name, arm in self.arms.items())


def _fate(arm: ArmSummary) -> str:
    peak = shown(arm[PEAK])
    return listed(
        {
            "collapsed": f"collapsed at {shown(arm[LOAD], interval=True)}",  # which says in how many repeats
            "never collapsed": f"kept up to the highest load ({peak}){in_repeats(count, arm[CASE])}",
            "unknown": f"gave no collapse load{in_repeats(count, arm[CASE])}",
        }[case]
        for case, count in arm[CASE].cases.items()
    )


def _why_unknown(arms: Arms) -> Finding | None:
    """Of an arm's reasons, the commonest."""
    arms_by_reason = defaultdict(list)
    for name, arm in arms.items():
        for reason in list(arm[WHY_UNKNOWN].cases)[:1]:
            arms_by_reason[reason].append(name)
    parts = [f"in {listed(names)}, {reason}" for reason, names in arms_by_reason.items()]
    if any(reason.startswith(TOO_LARGE) for reason in arms_by_reason):
        parts.append("skip_over=512KiB would leave large objects out")
    return (
        Finding("Why there is no figure: {}.", "; ".join(parts), by_arm(arms, WHY_UNKNOWN)) if parts else None
    )


def _limits_elsewhere(arms: Arms) -> Finding | None:
    limits = {name: each for name, each in values_of(arms, LIMIT).items() if "elsewhere" in each.cases}
    if not limits:
        return None
    return Finding(
        "The uplink had room to spare at the collapse of {}, so the limit lay elsewhere, "
        "perhaps in this machine's CPU.",
        listed(name + in_repeats(each.cases["elsewhere"], each) for name, each in limits.items()),
        ByArm(limits),
    )


def _at_the_peak(arms: Arms) -> Finding | None:
    """Only where all arms ended on one step, at one load."""
    last, *others = {len(arm.keys(_STEP_AT)) - 1 for arm in arms.values()}
    load, *other_loads = {shown(arm[_STEP_LOAD.at(last)]) for arm in arms.values()}
    if others or other_loads or last < 0:
        return None
    return Finding("At a load of {}, goodput was {}.", load, by_arm(arms, _STEP_GOODPUT.at(last)))


def _draw_panel(axes: Axes, arms: Arms, metric: Metric, log: bool = False) -> None:
    curves = [_curve(name, arm, metric) for name, arm in arms.items()]
    draw_lines(axes, [replace(curve, error=None) for curve in curves], log_y=log)
    # The means set the view: the intervals of a few repeats can be many times as wide.
    low, high = axes.get_ylim()
    axes.set(xlim=axes.get_xlim(), ylim=(low * 0.8, high * 1.15))
    axes.set(xlabel="Offered load (Mbit/s)", ylabel=metric.axis_label)
    for index, (curve, arm) in enumerate(zip(curves, arms.values(), strict=True)):
        colour = colour_of(index)
        if len(arm.seeds) > 1:
            axes.errorbar(curve.x, curve.y, curve.error, fmt="none", ecolor=colour, capsize=3, linewidth=1)
        if load := arm[LOAD].mean:
            axes.axvline(load * _MBIT, color=colour, linewidth=1.2, linestyle=":")
        if ends := arm[LOAD].interval:
            axes.axvspan(ends.low * _MBIT, ends.high * _MBIT, color=colour, alpha=0.12, linewidth=0)


def _curve(name: str, arm: ArmSummary, metric: Metric) -> Line:
    loads, values = ([arm[each.at(step)] for step in arm.keys(metric)] for each in (_STEP_LOAD, metric))
    x, y = (np.array([value.mean for value in column], float) for column in (loads, values))
    reach = np.array([value.interval.reach if value.interval else 0 for value in values])
    return Line(name, x * _MBIT, y * metric.style.factor, marked=True, error=reach * metric.style.factor)


STUDY = _Collapse()
