"""The tables that the terminal and the page both show."""

from collections.abc import Iterable

from cachebed.analysis.problems import said_once
from cachebed.analysis.summary import Summary
from cachebed.metrics import core
from cachebed.metrics.formats import NONE
from cachebed.metrics.table import Metric
from cachebed.metrics.values import Arms
from cachebed.report.engines import engine_notes
from cachebed.report.findings import having
from cachebed.report.marks import NOTES
from cachebed.report.numbers import TIMING_ERROR, UNSOUND, difference_text, shown
from cachebed.report.page import Block, Mark, Table

_WITH_INTERVALS = (core.HIT_RATIO, core.BYTE_HIT_RATIO, core.LATENCY.mean, core.LATENCY.p95)

_BY_CLASS = (
    core.REQUESTS,
    core.ERRORS,
    core.HIT_RATIO,
    core.GOODPUT,
    core.LATENCY.mean,
    core.LATENCY.p95,
    *core.PAGE[1:3],
    core.FAILED_PAGES,
)


def with_rows(*candidates: Table) -> list[Block]:
    return [table for table in candidates if table.rows]


def with_validity(summary: Summary, *findings: Block) -> list[Block]:
    """A page's findings, between the run's verdict and the notes on their marks."""
    verdict = Mark("This run is valid: it passed every check.", "good")
    if not summary.valid:
        verdict = Mark(
            "This run is not valid. Do not rely on its figures.", "bad", said_once(summary.problems)
        )
    return [verdict, *retry_notes(summary), *engine_notes(summary), *findings, *timing_notes(summary)]


def timing_notes(summary: Summary) -> list[str]:
    errors = [value.timing for arm in summary.arms.values() for value in arm.values]
    has_errors = any(each.total for each in errors) or any(claim.timing_error for claim in summary.claims)
    return [NOTES[TIMING_ERROR]] * has_errors + [NOTES[UNSOUND]] * any(not each.is_sound for each in errors)


def retry_notes(summary: Summary) -> list[str]:
    tries = summary.invalid_tries
    return (
        [f"Tries that failed a timing check, were made again and enter no figure: {tries}."] if tries else []
    )


def arm_table(arms: Arms, metrics: Iterable[Metric], caption: str = "") -> Table:
    """A row for each arm, and a column for each metric that any of them has."""
    cells = {metric.label: [shown(arm[metric]) for arm in arms.values()] for metric in metrics}
    cells = {title: texts for title, texts in cells.items() if set(texts) != {NONE}}
    return Table(["Arm", *cells], list(zip(arms, *cells.values(), strict=True)) if cells else [], caption)


def metric_table(arms: Arms, metrics: Iterable[Metric], caption: str = "") -> Table:
    """A column for each arm, and a row for each metric that is not zero in all."""
    rows = [
        [each.label, *(shown(arm[each]) for arm in arms.values())] for each in metrics if having(arms, each)
    ]
    return Table(["", *arms], rows, caption)


def headline_tables(arms: Arms) -> list[Table]:
    traffic = (core.REQUESTS, core.HIT_RATIO, core.BYTE_HIT_RATIO, core.GOODPUT, core.ORIGIN_BYTES)
    about_traffic = (
        "The warm-up is left out. Goodput is the body bytes of successful requests, hits included. "
        "What was asked of origins counts each body in full, even one that was cut off."
    )
    if any(arm[core.WIRE_BYTES].samples for arm in arms.values()):
        about_traffic += (
            " Over the wire is what the link from the origins carried, with headers and any cross traffic."
        )
    about_latency, completed = "Latency counts from the time a request was due.", []
    if having(arms, core.ERRORS):
        about_latency += (
            " In the mean, a failed request counts as the client's time-out; > marks a percentile that falls "
            "among such requests."
        )
        completed = [arm_table(arms, core.COMPLETED[:3], "The same without the requests that failed.")]
    return [
        arm_table(arms, (*traffic, core.WIRE_BYTES), about_traffic),
        arm_table(arms, (core.ERRORS, *core.LATENCY), about_latency),
        *completed,
        *_page_tables(arms),
        *_class_tables(arms),
    ]


def _page_tables(arms: Arms) -> list[Table]:
    caption = "A page loads when its last object comes. It fails if one never does, or its user gives up."
    loads = (
        (core.OFFERED, core.USEFUL)
        if any(arm[core.OFFERED].mean != arm[core.USEFUL].mean for arm in arms.values())
        else ()
    )
    caption += " Offered load counts every attempt, and useful work those that succeeded." * bool(loads)
    return [arm_table(arms, (core.PAGES, core.FAILED_PAGES, *core.PAGE[:3], *loads), caption)] * bool(
        having(arms, core.PAGES)
    )


def _class_tables(arms: Arms) -> list[Table]:
    names = dict.fromkeys(name for arm in arms.values() for name in arm.keys(core.of_class(core.REQUESTS)))
    return [
        arm_table(arms, (core.of_class(each, name) for each in _BY_CLASS), f"The class {name} alone.")
        for name in names
    ]


def repeat_tables(summary: Summary) -> list[Table]:
    """None without repeats."""
    means = [
        [name, *(shown(arm[metric], interval=True) for metric in _WITH_INTERVALS)]
        for name, arm in summary.arms.items()
        if len(arm.seeds) > 1
    ]
    differences = [
        [f"{name} less {first}", *(difference_text(metric, found[metric]) for metric in _WITH_INTERVALS)]
        for (name, first), found in summary.differences.items()
        if found.keys() >= set(_WITH_INTERVALS)
    ]
    titles = [metric.label for metric in _WITH_INTERVALS]
    paired = "Paired by seed. * marks an interval that leaves out zero."
    tables = [
        Table(["Mean of repeats", *titles], means, "± is a 95% Student-t interval."),
        Table(["Difference", *titles], differences, paired),
    ]
    return tables if means else []


def link_table(arms: Arms) -> Table:
    rows = [
        [name, link, *(shown(arm[metric.at(link)]) for metric in core.LINK_FIGURES)]
        for name, arm in arms.items()
        for link in arm.keys(core.LINK_FIGURES[0])
    ]
    caption = "Toward the clients, with headers and any cross traffic. Dropped packets include random losses."
    return Table(["Arm", "Link", *(each.label for each in core.LINK_FIGURES)], rows, caption, text_columns=2)
