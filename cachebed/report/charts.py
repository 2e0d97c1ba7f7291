"""The one look of all charts."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import ArrayLike

from cachebed.metrics.table import Metric
from cachebed.metrics.values import Arms
from cachebed.report.page import Chart

WIDTH = 10.0
_LEAST_BAR_PLACES = 3  # or a lone bar would fill the chart
# The Okabe-Ito colours, which the colour-blind can tell apart, and three more.
COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#e69f00",
    "#56b4e9",
    "#000000",
    "#882255",
    "#999933",
    "#888888",
)

matplotlib.rcParams.update(
    {
        "font.size": 10,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "axes.axisbelow": True,
        "grid.color": "#e6e9ed",
        "legend.frameon": False,
        "svg.hashsalt": "cachebed",  # the same records give the same page
        "pdf.fonttype": 42,  # journals refuse Type 3 fonts
        "text.parse_math": False,  # a $ in a user's name is a dollar sign
    }
)


@dataclass(frozen=True)
class Line:
    """The points `x` and `y`, with a `label` for the legend."""

    label: str
    x: ArrayLike
    y: ArrayLike
    colour: str | None = None  # by its place in the list, unless given
    dashed: bool = False
    joined: bool = True
    marked: bool = False
    error: ArrayLike | None = None  # half the height of a bar on each point
    band: tuple[ArrayLike, ArrayLike] | None = None  # its lower and upper edge


def colour_of(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def new_figure(height: float) -> Figure:
    return Figure(figsize=(WIDTH, height), layout="constrained")


def image_of(figure: Figure, suffix: str) -> bytes:
    undated = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
    figure.savefig(image := io.BytesIO(), format=suffix, metadata=undated.get(suffix), dpi=200)
    return image.getvalue()


def to_chart(figure: Figure, caption: str) -> Chart:
    return Chart(image_of(figure, "svg"), caption, figure)


def mean_line(label: str, curves: Sequence[tuple[ArrayLike, ArrayLike]], colour: str | None = None) -> Line:
    """The mean of each seed's curve, in a band from the lowest to the highest."""
    drawn = [(np.asarray(x, float), np.asarray(y, float)) for x, y in curves if np.size(x)]
    if len(drawn) < 2:
        only = (drawn or curves)[0]
        return Line(label, only[0], only[1], colour)
    x = np.unique(max((x for x, _ in drawn), key=np.max))
    ys = np.ma.masked_invalid([np.interp(x, *each, right=np.nan) for each in drawn])
    mean, low, high = (np.ma.filled(each(ys, axis=0), np.nan) for each in (np.mean, np.min, np.max))
    return Line(label, x, mean, colour, band=(low, high))


def draw_lines(axes: Axes, lines: Sequence[Line], *, log_x: bool = False, log_y: bool = False) -> None:
    for index, line in enumerate(lines):
        dashed = line.dashed or (line.colour is None and index >= len(COLOURS))
        colour = line.colour or colour_of(index)
        axes.plot(
            line.x,
            line.y,
            label=line.label,
            color=colour,
            linestyle=("--" if dashed else "-") if line.joined else "none",
            marker="o" if line.marked or not line.joined else "",
            markersize=4,
            linewidth=1.5,
        )
        if line.band:
            axes.fill_between(line.x, *line.band, color=colour, alpha=0.15, linewidth=0)
        if line.error is not None and np.any(line.error):
            axes.errorbar(line.x, line.y, line.error, fmt="none", ecolor=colour, capsize=3, linewidth=1)
    if log_x and any((np.asarray(line.x, float) > 0).any() for line in lines):
        axes.set_xscale("log")
        _plain_numbers(axes.xaxis)
    if log_y and any((np.asarray(line.y, float) > 0).any() for line in lines):
        axes.set_yscale("log")
        _plain_numbers(axes.yaxis)
    elif 0 <= axes.dataLim.y0 <= axes.dataLim.y1:  # with no points at all, the two are reversed
        axes.set_ylim(0, axes.dataLim.y1 * 1.08 or 1)


def _plain_numbers(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,), numticks=12))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(NullFormatter())


def add_legend(axes: Axes) -> None:
    axes.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0))


def line_chart(
    lines: Sequence[Line],
    x_label: str,
    y_label: str,
    caption: str,
    *,
    log_x: bool = False,
    log_y: bool = False,
) -> Chart:
    """A chart of `lines`. `log_x` and `log_y` make an axis logarithmic."""
    figure = new_figure(3.6)
    axes = figure.subplots()
    draw_lines(axes, lines, log_x=log_x, log_y=log_y)
    axes.set(xlabel=x_label, ylabel=y_label)
    add_legend(axes)
    return to_chart(figure, caption)


@dataclass(frozen=True)
class Bars:
    """One bar in each group for each series, side by side or stacked. Series `pale` is what is lacking."""

    y_label: str
    series: Mapping[str, Sequence[float]]
    stacked: bool = False
    pale: str | None = None


def bar_chart(
    groups: Sequence[str],
    series: Mapping[str, Sequence[float]],
    y_label: str,
    caption: str,
    *,
    stacked: bool = False,
    pale: str | None = None,
) -> Chart:
    """For each name in `series`, one bar in each of the `groups`. With `stacked`, they pile up."""
    return bar_panels(groups, [Bars(y_label, series, stacked, pale)], caption)


def bar_panels(groups: Sequence[str], panels: Sequence[Bars], caption: str) -> Chart:
    """Side by side, with the last one's legend."""
    figure = new_figure(3.6)
    crowded = len(groups) * (max(map(len, "\n".join(groups).split("\n"))) + 1) * len(panels) > 95
    for axes, bars in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        _draw_bars(axes, len(groups), bars)
        slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
        axes.set_xticks(range(len(groups)), groups, **slant)
    if len(panels[-1].series) > 1:
        add_legend(axes)
    return to_chart(figure, caption)


def _draw_bars(axes: Axes, groups: int, bars: Bars) -> None:
    places, floor = np.arange(groups), np.zeros(groups)
    width = 0.6 if bars.stacked else 0.8 / max(1, len(bars.series))
    for index, (label, values) in enumerate(bars.series.items()):
        shift = 0 if bars.stacked else (index - (len(bars.series) - 1) / 2) * width
        colour = "#d9dee5" if label == bars.pale else colour_of(index)
        axes.bar(places + shift, values, width, bottom=floor, label=label, color=colour)
        floor = floor + np.nan_to_num(values) * bars.stacked
    axes.set_xlim(-0.6, max(groups, _LEAST_BAR_PLACES) - 0.4)
    axes.set_ylabel(bars.y_label)
    axes.grid(False, axis="x")


def heights(arms: Arms, metric: Metric) -> list[float]:
    """Each arm's mean, in the unit of the metric's axis. One that is missing draws no bar."""
    means = (arm[metric].mean for arm in arms.values())
    return [np.nan if mean is None else metric.style.factor * mean for mean in means]
