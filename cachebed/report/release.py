"""A release: who had it when, what it cost the uplink, and what it did to those who browsed."""

import numpy as np

from cachebed.analysis.pages import pages_of
from cachebed.analysis.release import finishing_times, release_figures
from cachebed.metrics import core
from cachebed.metrics.figures import Figures
from cachebed.metrics.table import MetricTable
from cachebed.metrics.values import Arms
from cachebed.report.charts import Line
from cachebed.report.findings import Finding, by_arm, having
from cachebed.report.page import Chart, Section
from cachebed.report.study import Runs, StudyReport
from cachebed.report.tables import arm_table, with_rows
from cachebed.report.timeline import Panel, timeline_chart, with_twins
from cachebed.results.reading import ArmRun, Floats

_TABLE = MetricTable()
_add = _TABLE.add
CLIENTS = _add("release.clients", "Clients", "count", "Those that fetch it.")
_add("release.bytes", "Size", "bytes", "Of one copy: each byte that is asked for, once.")
UNFINISHED = _add("release.unfinished", "Unfinished", "count", "Clients that never got all of it.")
MEDIAN = _add("release.median_s", "Median client", "s", "From when the release went out until it had it all.")
LAST = _add("release.last_s", "Last client", "s", "Likewise.")
COPIES = _add(
    "release.copies",
    "Copies",
    "",
    "What the link from the origins carried, less headers and other bodies, over its size. "
    "Where they share no named link, it is `asked_copies`.",
)
ASKED_COPIES = _add(
    "release.asked_copies",
    "Copies asked for",
    "",
    "From the origins' logs. A reply counts in full, even if cut off.",
)
ONE_COPY = _add("release.one_copy_s", "One copy takes", "s", "On that link, at its full rate.")
PAGE = _TABLE.add_spread("release.page_ms", "page time", "Of pages begun before the last download ended.")


def _finished_by(run: ArmRun) -> tuple[Floats, Floats]:
    if not (release := run.plan.release):
        return np.empty(0), np.empty(0)
    done_s = np.sort(finishing_times(run, release)) + release.at_s
    times = np.linspace(0, max([run.reached_s, *done_s[np.isfinite(done_s)]]), 400)
    return times, 100 * np.searchsorted(done_s, times, "right") / len(done_s)


class _Release(StudyReport):
    table, rests_on = _TABLE, (MEDIAN, LAST, COPIES)

    def figures(self, run: ArmRun) -> Figures:
        return {"release": release_figures(run, run.plan.release)} if run.plan.release else {}

    def findings(self, runs: Runs, arms: Arms) -> list[Finding]:
        if not (arms := having(arms, CLIENTS)):
            return []
        found = [
            Finding("The last client had the release after {}.", by_arm(arms, LAST)),
            Finding("The copies of it over the uplink numbered {}.", by_arm(arms, COPIES)),
        ]
        if unfinished := having(arms, UNFINISHED):
            found.append(
                Finding("The clients that never finished numbered {}.", by_arm(unfinished, UNFINISHED))
            )
        if browsed := having(arms, core.PAGES):
            found.append(
                Finding("Over the whole run, the mean page took {}.", by_arm(browsed, core.PAGE.mean))
            )
        return [*found, Finding("The median client had it after {}.", by_arm(arms, MEDIAN))][:4]

    def chart(self, runs: Runs, arms: Arms) -> Chart:
        panels = [Panel("Clients that have the whole release (%)", with_twins(runs, _finished_by))]
        loads = {name: np.hstack([pages_of(run)[:2] for run in repeats]) for name, repeats in runs.items()}
        pages = [Line(name, at_s, took_ms, joined=False) for name, (at_s, took_ms) in loads.items()]
        has_pages = bool(having(arms, core.PAGES))
        panels += [Panel("Page load time (ms)", pages, log=True)] * has_pages
        end_s = max(np.max(line.x, initial=0) for line in panels[0].lines)
        out = sorted({f"{release.at_s:g} s" for own in runs.values() if (release := own[0].plan.release)})
        caption = f"The release goes out at {' or '.join(out)}, and its figures count from then." * bool(out)
        return timeline_chart(
            runs, panels, caption + " Each dot is a page." * has_pages, until_s=1.01 * end_s
        )

    def sections(self, runs: Runs, arms: Arms) -> list[Section]:
        metrics = (CLIENTS, MEDIAN, LAST, ONE_COPY, COPIES, ASKED_COPIES, PAGE.p50, PAGE.p95)
        caption = (
            "Times count from when the release went out. Copies are from the uplink's counters, and those "
            "asked for from the origins' logs. Pages are those until the last client finished."
        )
        return [Section("The release", with_rows(arm_table(arms, metrics, caption)))]


STUDY = _Release()
