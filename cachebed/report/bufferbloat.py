"""A probe's round trip, the queue and page load times, on one time axis."""

from cachebed.analysis.bufferbloat import (
    bottleneck_series,
    bufferbloat_figures,
    downloads,
    page_loads,
    round_trips,
    under_load,
)
from cachebed.analysis.figures import Figures
from cachebed.report.charts import Line, colour_of, draw_lines, new_figure, to_chart
from cachebed.report.numbers import by_arm, milliseconds
from cachebed.report.page import Chart, Section
from cachebed.report.tables import arm_table, with_rows
from cachebed.results.reading import ArmRun
from cachebed.scenario.study import ArmFigures, Runs, Study
from nodes.units import format_rate

_GREY = "#888888"
_DEFINITION = (
    "An arm is under load while all its downloads run, leaving out the first quarter of that time, in which "
    "the queue fills. The base is the round trip that the links' delays give. A page has loaded when "
    "its last object has come. Goodput is the body bytes that came from origins, from the first download's "
    "start to the last one's end. The other tables count each download as one request."
)
_COLUMNS = {
    "Base": ("base_ms", milliseconds),
    "Base and full queue": ("full_round_trip_ms", milliseconds),
    "Round trip, median": ("round_trip_ms.p50", milliseconds),
    "Queue, mean": ("queue_delay_ms.mean", milliseconds),
    "Page, median": ("page_ms.p50", milliseconds),
    "Page, p95": ("page_ms.p95", milliseconds),
    "Goodput": ("goodput_bps", format_rate),
}


class _Bufferbloat(Study):
    rests_on = (
        "bufferbloat.round_trip_ms.p50",
        "bufferbloat.queue_delay_ms.mean",
        "bufferbloat.page_ms.p50",
        "bufferbloat.page_ms.p95",
        "bufferbloat.goodput_bps",
    )

    def figures(self, run: ArmRun) -> Figures:
        return {"bufferbloat": bufferbloat_figures(run)}

    def findings(self, runs: Runs, figures: ArmFigures) -> list[str]:
        def took(path: str) -> str:
            return by_arm(figures, f"bufferbloat.{path}", milliseconds)

        return [
            f"Under load, the median round trip was {took('round_trip_ms.p50')}; "
            f"with no queue it would be {took('base_ms')}.",
            f"The queue's mean delay was {took('queue_delay_ms.mean')}.",
            f"The median page took {took('page_ms.p50')}; one in twenty took over {took('page_ms.p95')}.",
            f"Goodput from the origins was {by_arm(figures, 'bufferbloat.goodput_bps', format_rate)}.",
        ]

    def chart(self, runs: Runs, figures: ArmFigures) -> Chart:
        figure = new_figure(7.0)
        trip, queue, page = figure.subplots(3, 1, sharex=True)
        links = [(name, colour_of(n), bottleneck_series(run)) for n, (name, run) in enumerate(runs.items())]
        draw_lines(trip, [Line(name, *round_trips(run)) for name, run in runs.items()])
        draw_lines(
            queue, [Line(name, link.end_s, link.queue_delay_ms, hue) for name, hue, link in links if link]
        )
        pages = {name: page_loads(run.requests, run.plan.browser.timeout) for name, run in runs.items()}
        draw_lines(page, [Line(name, *loads, joined=False) for name, loads in pages.items()], log_y=True)
        fulls = sorted(filter(None, {arm["bufferbloat"]["full_round_trip_ms"] for arm in figures.values()}))
        for full in fulls:
            label = f"base and full queue, {milliseconds(full)}"
            trip.axhline(full, color=_GREY, linewidth=1, linestyle="--", label=label)
            trip.set_ylim(0, max(trip.get_ylim()[1], 1.08 * full))
        trip.set_ylabel("Probe's round trip (ms)")
        queue.set_ylabel("Queue's delay (ms)")
        page.set(ylabel="Page load time (ms)", xlabel="Time (s)")
        figure.legend(*trip.get_legend_handles_labels(), loc="outside upper center", ncols=5)
        caption = "The queue's delay is the bytes that wait, over the rate. Each dot is a page."
        name, first = next(iter(runs.items()))
        if downloads(first):
            for axes in (trip, queue, page):
                axes.axvspan(*under_load(first), color=_GREY, alpha=0.1, linewidth=0)
            caption += f" The shade is the time under load in {name}."
        return to_chart(figure, caption)

    def sections(self, runs: Runs, figures: ArmFigures) -> list[Section]:
        columns = {title: (f"bufferbloat.{path}", show) for title, (path, show) in _COLUMNS.items()}
        return [Section("Bufferbloat", [_DEFINITION, *with_rows(arm_table(figures, columns, "Under load"))])]


STUDY = _Bufferbloat()
