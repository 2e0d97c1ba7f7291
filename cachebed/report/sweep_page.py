"""The findings and the page of a sweep, from the summaries of its points."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

from cachebed.analysis.summary import Summary, SweepSummary
from cachebed.metrics import core
from cachebed.metrics.intervals import Interval
from cachebed.metrics.table import Metric
from cachebed.metrics.values import Arms, ArmSummary
from cachebed.report import tables
from cachebed.report.charts import Line, add_legend, draw_lines, new_figure, to_chart
from cachebed.report.engines import WHERE
from cachebed.report.findings import ByArm, Finding, about_failures, values_of
from cachebed.report.numbers import shown
from cachebed.report.page import MOST_SENTENCES, Block, Bullets, Chart, Code, Link, Page, Section, Table
from cachebed.report.study import StudyReport
from cachebed.report.verdicts import Tally, claim_tables
from cachebed.results.records import REPORT
from nodes.errors import UsageError
from nodes.units import parse_duration, parse_rate, parse_share, parse_size

_TOLD = (core.HIT_RATIO, core.LATENCY.mean)
_PLOTTED = (*_TOLD, core.BYTE_HIT_RATIO, core.LATENCY.p95, core.GOODPUT, core.WIRE_BYTES, core.ORIGIN_BYTES)


class Reading(NamedTuple):
    line: str
    value: float | None
    interval: Interval | None
    is_bound: bool


class _Span(ByArm):
    """Of one arm, by the points' labels. It is empty if the figure did not change."""

    def __str__(self) -> str:
        labels = sorted(self.values, key=lambda label: self.values[label].mean or 0)
        low, high = (shown(self.values[label], interval=True) for label in (labels[0], labels[-1]))
        what = self.values[labels[0]].metric.label.lower()
        return f"{what} ran from {low} ({labels[0]}) to {high} ({labels[-1]})" * (low != high)


def _swing(points: Arms, metric: Metric) -> float:
    """How far a figure moves over a sweep's points, as a share of its highest value."""
    values = [mean for arm in points.values() if (mean := arm[metric].mean) is not None]
    return float(1 - min(values) / max(values)) if any(values) else 0.0


def _by_arm(summary: SweepSummary) -> dict[str, dict[str, ArmSummary]]:
    arms: dict[str, dict[str, ArmSummary]] = defaultdict(dict)
    for label, part in summary.parts.items():
        for name, arm in part.arms.items():
            if arm[core.HIT_RATIO].mean is not None:
                arms[name][label] = arm
    return arms


def _points(summary: SweepSummary) -> dict[str, Arms]:
    return {label: part.arms for label, part in summary.parts.items()}


def sweep_findings(summary: SweepSummary, studies: Sequence[StudyReport] = ()) -> list[Finding]:
    found = [each for study in studies for each in study.sweep_findings(_points(summary))] or _in_general(
        summary
    )
    return found + [Finding("Claims, over all points: {}.", Tally(summary.claims))] * bool(summary.claims)


def _in_general(summary: SweepSummary) -> list[Finding]:
    """One for each arm; of many, for those that the sweep moved most."""
    arms = _by_arm(summary)
    moved = sorted(arms, key=lambda name: -max(_swing(arms[name], metric) for metric in _TOLD))
    found = []
    for name in (name for name in arms if name in moved[: MOST_SENTENCES - 1]):
        spans = {metric: span for metric in _TOLD if str(span := _Span(values_of(arms[name], metric)))}
        told = "; ".join(["{}"] * len(spans)) or "hit ratio and mean latency did not change"
        caveat = about_failures(arms[name].values()) if core.LATENCY.mean in spans or not spans else ""
        found.append(Finding(f"In {{}}, {told}{caveat}.", name, *spans.values()))
    return found


def sweep_page(summary: SweepSummary, found: Sequence[Finding], studies: Sequence[StudyReport] = ()) -> Page:
    sweep, parts = summary.sweep, summary.parts
    swept = " and ".join(sweep.points[0].values)

    def figure_chart(metric: Metric) -> Chart:
        def read(part: Summary) -> Iterable[Reading]:
            values = values_of(part.arms, metric).items()
            return (Reading(name, each.mean, each.interval, bool(each.bounded)) for name, each in values)

        return _chart(
            summary, read, metric.axis_label, f"{metric.label} against {swept}.", metric.style.factor
        )

    def claim_chart(text: str) -> Chart:
        def read(part: Summary) -> Iterable[Reading]:
            same = (claim for claim in part.claims if claim.text == text)
            return (Reading("measured", each.measured, each.interval, bool(each.bound)) for each in same)

        return _chart(summary, read, "Measured", text)

    arms = _by_arm(summary).values()
    telling = max(_TOLD, key=lambda metric: max((_swing(points, metric) for points in arms), default=0))
    known = [m for m in (*_PLOTTED, core.ERRORS) if any(arm[m].samples for arm in summary.arms.values())]
    charts = {metric: figure_chart(metric) for metric in known}
    opening: list[Block] = [chart for study in studies if (chart := study.sweep_chart(_points(summary)))]
    if not opening and telling in charts:
        opening = [charts.pop(telling)]
    claims = dict.fromkeys(c.text for part in parts.values() for c in part.claims if c.measured is not None)
    links = [
        [Link(point.label, f"{point.folder}/{REPORT}")] for point in sweep.points if point.label in parts
    ]
    sections = [
        Section("Findings", tables.with_validity(summary, *opening, Bullets(found))),
        Section("Figures", tables.with_rows(*tables.headline_tables(summary.arms))),
        Section("Notes", summary.notes),
        Section("Plots", list(charts.values())),
        Section("Claims", [*claim_tables(summary.claims), *map(claim_chart, claims)]),
        Section("Points", [Table(["Full report"], links), "To repeat this sweep:", Code(sweep.command)]),
    ]
    about = f"A sweep of {swept}, {WHERE[summary.engine]}. With repeats, bars are 95% intervals."
    return Page(sweep.scenario, about, sections)


def _chart(
    summary: SweepSummary,
    read: Callable[[Summary], Iterable[Reading]],
    y_label: str,
    caption: str,
    factor: float = 1.0,
) -> Chart:
    """Against the first swept setting; any others tell lines apart."""
    sweep, parts = summary.sweep, summary.parts
    key, *others = sweep.points[0].values
    ticks = list(dict.fromkeys(point.values[key] for point in sweep.points))
    place = dict(zip(ticks, _positions(ticks), strict=True))
    series: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
    bounds: list[tuple[float, float]] = []
    for point in sweep.points:
        for name, value, spread, bound in read(parts[point.label]) if point.label in parts else ():
            if value is not None:
                label = ", ".join([name, *(f"{other}={point.values[other]}" for other in others)])
                half = spread.reach if spread and not bound else 0.0
                series[label].append((place[point.values[key]], value * factor, half * factor))
                bounds += [series[label][-1][:2]] if bound else []
    columns = {label: list(zip(*sorted(points), strict=True)) for label, points in series.items()}
    figure = new_figure(3.0)
    axes = figure.subplots()
    draw_lines(axes, [Line(label, x, y, marked=True, error=half) for label, (x, y, half) in columns.items()])
    if bounds:
        axes.plot(*zip(*bounds, strict=True), "o", markersize=11, fillstyle="none", color="#333333")
        caption += " A ringed point is only a bound, as a percentile among time-outs is."
    axes.set_xticks(list(place.values()), ticks)
    axes.set(xlabel=key, ylabel=y_label)
    if columns:
        add_legend(axes)
    return to_chart(figure, caption)


def _positions(values: Sequence[str]) -> list[float]:
    """To scale if they are quantities (logarithmic if they span widely); otherwise evenly spaced."""
    for parse in (parse_duration, parse_size, parse_rate, parse_share):
        with suppress(UsageError):
            numbers = [float(parse(value)) for value in values]
            return (
                [math.log(number) for number in numbers] if max(numbers) > 10 * min(numbers) > 0 else numbers
            )
    return [float(index) for index in range(len(values))]
