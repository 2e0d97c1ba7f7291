"""A probe's round trip, the queue and page load times, on one time axis."""

import numpy as np

from cachebed.analysis.bufferbloat import (
    bottleneck_series,
    bufferbloat_figures,
    downloads,
    round_trips,
    under_load,
)
from cachebed.analysis.pages import pages_of
from cachebed.metrics.figures import Figures
from cachebed.metrics.formats import milliseconds
from cachebed.metrics.table import MetricTable
from cachebed.metrics.values import Arms
from cachebed.report.charts import Line, colour_of, draw_lines, mean_line, new_figure, to_chart
from cachebed.report.findings import Finding, by_arm
from cachebed.report.page import Chart, Section
from cachebed.report.study import Runs, StudyReport
from cachebed.report.tables import arm_table, with_rows
from cachebed.report.timeline import about_seeds
from cachebed.results.reading import ArmRun

_GREY = "#888888"
_DEFINITION = (
    "An arm is under load while all its downloads run, leaving out the first quarter of that time, in which "
    "the queue fills. The base is the round trip that the links' delays give. A page has loaded when "
    "its last object has come. Goodput is the body bytes that came from origins, from the first download's "
    "start to the last one's end. The other tables count each download as one request."
)

_TABLE = MetricTable()
_add, _spread = _TABLE.add, _TABLE.add_spread
BASE = _add("bufferbloat.base_ms", "Base", "ms", "The links' delays, on the probe's way there and back.")
FULL = _add("bufferbloat.full_round_trip_ms", "Base and full queue", "ms", "With a queue of full frames.")
TRIP = _spread("bufferbloat.round_trip_ms", "round trip", "Of the probes under load that were answered.")
QUEUE = _spread("bufferbloat.queue_delay_ms", "queue delay", "The bytes that wait under load, over the rate.")
_add("bufferbloat.queue_fill", "Queue fill", "share", "The median queue, over a full one.")
PAGE = _spread(
    "bufferbloat.page_ms", "page time", "Until its last object has come, for pages due under load."
)
GOODPUT = _add("bufferbloat.goodput_bps", "Goodput", "bit/s", "Bodies from origins, while any download ran.")


class _Bufferbloat(StudyReport):
    table, rests_on = _TABLE, (TRIP.p50, QUEUE.mean, PAGE.p50, PAGE.p95, GOODPUT)

    def figures(self, run: ArmRun) -> Figures:
        return {"bufferbloat": bufferbloat_figures(run)}

    def findings(self, runs: Runs, arms: Arms) -> list[Finding]:
        sentences = {
            "Under load, the median round trip was {}; with no queue it would be {}.": (TRIP.p50, BASE),
            "The queue's mean delay was {}.": (QUEUE.mean,),
            "The median page took {}; the 95th percentile was {}.": (PAGE.p50, PAGE.p95),
            "Goodput from the origins was {}.": (GOODPUT,),
        }
        return [Finding(text, *(by_arm(arms, each) for each in told)) for text, told in sentences.items()]

    def chart(self, runs: Runs, arms: Arms) -> Chart:
        figure = new_figure(7.0)
        trip, queue, page = figure.subplots(3, 1, sharex=True)
        trips, queues, pages = [], [], []
        for index, (name, repeats) in enumerate(runs.items()):
            trips.append(mean_line(name, list(map(round_trips, repeats))))
            if links := [link for link in map(bottleneck_series, repeats) if link]:
                queues.append(
                    mean_line(name, [(each.end_s, each.queue_delay_ms) for each in links], colour_of(index))
                )
            due, took = np.hstack([pages_of(run)[:2] for run in repeats])
            pages.append(Line(name, due, took, joined=False))
        for axes, lines in ((trip, trips), (queue, queues), (page, pages)):
            draw_lines(axes, lines, log_y=axes is page)
        fulls = sorted(filter(None, {arm[FULL].mean for arm in arms.values()}))
        for full in fulls:
            label = f"base and full queue, {milliseconds(full)}"
            trip.axhline(full, color=_GREY, linewidth=1, linestyle="--", label=label)
            trip.set_ylim(0, max(trip.get_ylim()[1], 1.08 * full))
        trip.set_ylabel("Probe's round trip (ms)")
        queue.set_ylabel("Queue's delay (ms)")
        page.set(ylabel="Page load time (ms)", xlabel="Time (s)")
        figure.legend(*trip.get_legend_handles_labels(), loc="outside upper center", ncols=5)
        caption = "The queue's delay is the bytes that wait, over the rate. Each dot is a page."
        name, (first, *_) = next(iter(runs.items()))
        if downloads(first):
            for axes in (trip, queue, page):
                axes.axvspan(*under_load(first), color=_GREY, alpha=0.1, linewidth=0)
            caption += f" The shade is the time under load in {name}."
        return to_chart(figure, caption + about_seeds(runs))

    def sections(self, runs: Runs, arms: Arms) -> list[Section]:
        table = arm_table(arms, (BASE, FULL, *self.rests_on), "Under load")
        return [Section("Bufferbloat", [_DEFINITION, *with_rows(table)])]


STUDY = _Bufferbloat()
