"""The mesh drawn as it stands: a grid where it is one, else a circle; with load, hits and faults."""

import math
from collections.abc import Mapping
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from cachebed.faults.actions import Cut, Signal
from cachebed.report.charts import new_figure, to_chart
from cachebed.report.page import Chart
from cachebed.results.reading import ArmRun
from cachebed.systems.mesh.figures import Edges, edges_at, proxy_loads
from topologies.layout import Layout

Places = Mapping[str, tuple[float, float]]
_LINK, _NEW_LINK, _FAULT = "#9aa4b1", "#009e73", "#b3261e"
_RINGS = {"kill": ("killed", _FAULT), "leave": ("left", "#882255"), "pause": ("paused", "#e69f00")}


def mesh_map(arm: str, run: ArmRun) -> Chart:
    loads = proxy_loads(run)
    places, gap = _places(run.plan.layout)
    panels = (
        (
            "Load: documents served",
            {name: load.requests + load.lent for name, load in loads.items()},
            "Blues",
        ),
        (
            "Hit ratio of its clients (%)",
            {
                name: math.nan if load.hit_ratio is None else 100 * load.hit_ratio
                for name, load in loads.items()
            },
            "Greens",
        ),
    )
    figure = new_figure(5.8)
    legend: dict[str, Line2D] = {}
    for axes, (title, values, colours) in zip(figure.subplots(1, 2), panels, strict=True):
        axes.set(aspect="equal", xlim=(-0.08, 1.08), ylim=(-0.08, 1.08))
        axes.set_axis_off()
        axes.set_title(title, fontsize=10, fontweight="bold")
        width = min(30.0, 290 * gap)  # of a proxy, in points
        legend = _draw_links(axes, run, places) | _draw_faults(axes, run, places, width)
        _draw_proxies(axes, places, values, colours, width)
    if legend:
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=len(legend))
    order = "in rows from the top left" if _side(run.plan.layout) else "clockwise from the top"
    return to_chart(
        figure,
        f"Arm {arm} on seed {run.plan.seed}, after the warm-up; the proxies are {order}. Load counts the "
        "requests of a proxy's clients and the documents it sent to other proxies.",
    )


def _side(layout: Layout) -> int | None:
    caches = layout.named("cache")
    side = math.isqrt(len(caches))
    wired = sum(set(link.ends) <= set(caches) for link in layout.links.values())
    return side if side > 1 and side * side == len(caches) and wired == 2 * side * (side - 1) else None


def _places(layout: Layout) -> tuple[Places, float]:
    """Within the unit square, and the room that each has."""
    caches = layout.named("cache")
    if side := _side(layout):
        step = 1 / (side - 1)
        return {name: (n % side * step, 1 - n // side * step) for n, name in enumerate(caches)}, 0.66 * step
    turn = 2 * math.pi / len(caches)
    places = {
        name: (0.5 + 0.53 * math.sin((n + 0.5) * turn), 0.5 + 0.53 * math.cos((n + 0.5) * turn))
        for n, name in enumerate(caches)
    }
    return places, 0.46 * turn


def _draw_links(axes: Axes, run: ArmRun, places: Places) -> dict[str, Line2D]:
    warm, end = edges_at(run, "warm"), edges_at(run, "end")
    sides = [pair for cut in run.plan.timeline.actions if isinstance(cut, Cut) for pair in cut.sides]
    cut: Edges = {
        edge: rtt
        for edge, rtt in warm.items()
        if any(set(edge) & set(inside) and set(edge) & set(outside) for inside, outside in sides)
    }
    legend = {}
    kinds: tuple[tuple[str, set[tuple[str, str]], str, Literal["-", ":", "--"]], ...] = (
        ("neighbours", (warm.keys() & end.keys()) - cut.keys(), _LINK, "-"),
        ("linked later", end.keys() - warm.keys(), _NEW_LINK, "-"),
        ("not linked again", warm.keys() - end.keys(), "#000000", ":"),
        ("cut, and healed", cut.keys() & end.keys(), _FAULT, "--"),
    )
    for label, edges, colour, style in kinds:
        if segments := [[places[name] for name in edge] for edge in sorted(edges)]:
            axes.add_collection(LineCollection(segments, colors=colour, linestyles=style, lw=1, zorder=1))
            legend[label] = Line2D([], [], color=colour, linestyle=style)
    return legend


def _draw_faults(axes: Axes, run: ArmRun, places: Places, width: float) -> dict[str, Line2D]:
    signals = [each for each in run.plan.timeline.actions if isinstance(each, Signal) and each.host in places]
    legend = {}
    for verb, (label, colour) in _RINGS.items():
        if hit := sorted({places[each.host] for each in signals if each.verb == verb}):
            size = width + 4 + 4 * (verb == "pause")
            xs, ys = zip(*hit, strict=True)
            axes.plot(xs, ys, "o", ms=size, mfc="none", mec=colour, mew=2, clip_on=False)
            legend[label] = Line2D([], [], ls="", marker="o", ms=9, mfc="none", mec=colour, mew=2)
    return legend


def _draw_proxies(
    axes: Axes, places: Places, values: Mapping[str, float], colours: str, width: float
) -> None:
    known = [value for value in values.values() if not math.isnan(value)] or [0.0]
    low, span = min(known), max(known) - min(known) or 1
    axes.scatter(
        [places[name][0] for name in values],
        [places[name][1] for name in values],
        s=width**2,
        c=[low if math.isnan(value) else value for value in values.values()],
        cmap=colours,
        vmin=low - 0.1 * span,
        vmax=low + 1.7 * span,  # light enough for black figures
        edgecolors=_LINK,
        linewidths=0.6,
        zorder=3,
        clip_on=False,
    )
    for name, value in values.items():
        text = "" if math.isnan(value) else f"{value:.0f}"
        size = min(9.0, 1.4 * width / max(3, len(text)))
        axes.text(*places[name], text, ha="center", va="center_baseline", fontsize=size, zorder=4)
