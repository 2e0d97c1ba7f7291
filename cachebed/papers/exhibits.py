"""A paper's figures and tables, drawn again from our runs."""

import math
from collections.abc import Sequence

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from cachebed.analysis.measuring import estimate
from cachebed.metrics.formats import NONE
from cachebed.metrics.values import Arms
from cachebed.papers.case import Case
from cachebed.papers.model import Curve, Drawing, Listing, Panel, Quantity, Trial
from cachebed.report.charts import Line, colour_of, draw_lines, new_figure, to_chart
from cachebed.report.page import Block, Chart, Heading, Mark, Table
from cachebed.report.verdicts import amount, factor_of, measured_text, point_mark, stated
from cachebed.scenario.claims import Measure

_PANEL_HEIGHT, _LEGEND_ROW_HEIGHT, _LEGEND_COLUMNS = 3.1, 0.25, 4
_LETTERS_ACROSS = 115  # the width of a chart
_THEIRS = "the paper's"


def exhibit_blocks(exhibit: Drawing | Listing, case: Case) -> list[Block]:
    if isinstance(exhibit, Listing):
        rows = [[_cell(cell, case) for cell in row] for row in exhibit.rows]
        words = [all(isinstance(cell, str) for cell in column) for column in zip(*exhibit.rows, strict=True)]
        texts = words.index(False) if False in words else len(words)
        has_figures = any(cell != NONE for row in rows for cell in row[texts:]) or texts == len(words)
        block: Block | None = Table(exhibit.header, rows, exhibit.caption, texts) if has_figures else None
    else:
        block = chart_of(exhibit, case.arms)
    return [Heading(exhibit.title), block or "Its runs have not been made."]


def _cell(cell: str | Quantity | Trial, case: Case) -> str | Mark:
    if isinstance(cell, Quantity):
        if not (found := estimate(cell.measure, case.arms)):
            return NONE
        theirs = "" if cell.paper is None else f"\n(paper: {stated(cell.paper, cell.unit)})"
        return amount(found.mean, cell.unit, found.interval) + theirs
    if isinstance(cell, Trial):
        if (judged := case.judge.at_one_point(cell.claim)).measured is None:
            return NONE
        mark = point_mark(judged)
        return Mark(f"{measured_text(judged)}\n{mark}", mark.tone)
    return cell


def chart_of(drawing: Drawing, arms: Arms) -> Chart | None:
    panels = [
        panel
        for panel in drawing.panels
        if any(estimate(y, arms) for curve in panel.curves for _, y in curve.points)
    ]
    if not panels:
        return None
    labels = list(dict.fromkeys(curve.label for panel in panels for curve in panel.curves))
    colours = {label: colour_of(index) for index, label in enumerate(labels)}
    columns = 3 if len(panels) % 3 == 0 else min(2, len(panels))
    rows = math.ceil(len(panels) / columns)
    figure = new_figure(rows * _PANEL_HEIGHT + math.ceil(len(labels) / _LEGEND_COLUMNS) * _LEGEND_ROW_HEIGHT)
    legend: dict[str, Artist] = {}
    for index, panel in enumerate(panels, start=1):
        axes = figure.add_subplot(rows, columns, index)
        has_words = any(isinstance(x, str) for curve in panel.curves for x, _ in curve.points)
        (_draw_bars if has_words else _draw_curves)(axes, panel, colours, arms)
        axes.set(xlabel=_with_unit(panel.x_label, panel.x_unit), ylabel=_with_unit(panel.y_label, panel.unit))
        axes.set_title(panel.title, fontsize="medium")
        legend |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    if len(legend) > 1:
        figure.legend(list(legend.values()), list(legend), loc="outside upper center", ncols=_LEGEND_COLUMNS)
    with matplotlib.rc_context({"svg.fonttype": "none"}):  # a quarter of the bytes, for the manual's copy
        return to_chart(figure, drawing.caption)


def _with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def _means_and_errors(values: Sequence[float | str | Measure], unit: str, arms: Arms) -> np.ndarray:
    def read(value: float | str | Measure) -> tuple[float, float]:
        if not isinstance(value, Measure):
            return float(value), 0.0
        found = estimate(value, arms)
        return (found.mean, found.interval.reach if found.interval else 0.0) if found else (math.nan, 0.0)

    return np.asarray(factor_of(unit) * np.array([read(value) for value in values])).reshape(-1, 2).T


def _draw_curves(axes: Axes, panel: Panel, colours: dict[str, str], arms: Arms) -> None:
    lines = []
    for curve in panel.curves:
        x, _ = _means_and_errors([x for x, _ in curve.points], panel.x_unit, arms)
        y, error = _means_and_errors([y for _, y in curve.points], panel.unit, arms)
        lines.append(Line(curve.label, x, y, colours[curve.label], marked=len(x) <= 16, error=error))
    draw_lines(axes, lines, log_x=panel.log_x, log_y=panel.log_y)
    for curve in (curve for curve in panel.curves if curve.paper):
        places = [factor_of(panel.x_unit) * float(x) for x, _ in curve.paper]
        _mark_theirs(axes, places, curve, panel.unit, colours[curve.label])
    if panel.level is not None:
        axes.axhline(factor_of(panel.unit) * panel.level, color="black", linestyle="--", label=_THEIRS)
    # The interval of three seeds can reach below zero, where such a figure cannot be.
    if not panel.log_y and not any(np.any(np.less(line.y, 0)) for line in lines):
        axes.set_ylim(0, max(axes.get_ylim()[1], 1.08 * axes.dataLim.y1))


def _draw_bars(axes: Axes, panel: Panel, colours: dict[str, str], arms: Arms) -> None:
    groups = list(dict.fromkeys(str(x) for curve in panel.curves for x, _ in (*curve.points, *curve.paper)))
    width = 0.8 / len(panel.curves)
    for index, curve in enumerate(panel.curves):
        shift = (index - (len(panel.curves) - 1) / 2) * width
        y, error = _means_and_errors([y for _, y in curve.points], panel.unit, arms)
        places = [groups.index(str(x)) + shift for x, _ in curve.points]
        axes.bar(places, y, width, yerr=error, capsize=2, label=curve.label, color=colours[curve.label])
        _mark_theirs(axes, [groups.index(str(x)) + shift for x, _ in curve.paper], curve, panel.unit, "white")
    axes.set_xticks(range(len(groups)), groups)
    if len(groups) * (max(map(len, groups)) + 2) > _LETTERS_ACROSS * axes.get_position().width:
        axes.set_xticklabels(groups, rotation=30, ha="right", rotation_mode="anchor")
    axes.set_yscale("log" if panel.log_y else "linear")
    axes.grid(False, axis="x")


def _mark_theirs(axes: Axes, places: Sequence[float], curve: Curve, unit: str, colour: str) -> None:
    if places:
        heights = [factor_of(unit) * y for _, y in curve.paper]
        axes.plot(places, heights, "D", markerfacecolor=colour, markeredgecolor="black", markersize=6)
        axes.plot([], [], "D", markerfacecolor="white", markeredgecolor="black", markersize=6, label=_THEIRS)
