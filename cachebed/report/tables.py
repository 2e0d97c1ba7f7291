"""The tables that the terminal and the page both show, from summary.json alone."""

from collections.abc import Mapping

from cachebed.analysis.figures import Figures
from cachebed.analysis.problems import said_once
from cachebed.analysis.summary import Summary
from cachebed.report.engines import engine_notes
from cachebed.report.marks import NOTES
from cachebed.report.numbers import (
    HEADLINES,
    NONE,
    TIMING_ERROR,
    UNSOUND,
    Show,
    count,
    difference_text,
    milliseconds,
    percent,
    shown,
    size,
)
from cachebed.report.page import Block, Mark, Table

Arms = Mapping[str, Figures]

_WITH_INTERVALS = ("hit_ratio", "byte_hit_ratio", "latency_ms.mean", "latency_ms.p95")


def with_rows(*candidates: Table) -> list[Block]:
    return [table for table in candidates if table.rows]


def with_validity(summary: Summary, *findings: Block) -> list[Block]:
    """A page's findings, between the run's verdict and the notes on their marks."""
    verdict = Mark("This run is valid: it passed every check.", "good")
    if not summary["valid"]:
        verdict = Mark("This run is not valid. Do not rely on its figures.", "bad", said_once(summary))
    return [verdict, *retry_notes(summary), *engine_notes(summary), *findings, *timing_notes(summary)]


def timing_notes(summary: Summary) -> list[str]:
    arms = summary["arms"].values()
    has_errors = any(
        each.get("timing_errors") or each.get("timing_error") for each in (*arms, *summary["claims"])
    )
    return [NOTES[TIMING_ERROR]] * has_errors + [NOTES[UNSOUND]] * any(arm.get("unsound") for arm in arms)


def retry_notes(summary: Summary) -> list[str]:
    tries = summary["invalid_tries"]
    return (
        [f"Tries that failed a timing check, were made again and enter no figure: {tries}."] if tries else []
    )


def arm_table(arms: Arms, columns: Mapping[str, tuple[str, Show]], caption: str = "") -> Table:
    """A row for each arm. `columns` gives each title's figure by its path. Empty columns are left out."""
    cells = {title: [shown(arm, *column) for arm in arms.values()] for title, column in columns.items()}
    cells = {title: texts for title, texts in cells.items() if set(texts) != {NONE}}
    return Table(["Arm", *cells], list(zip(arms, *cells.values(), strict=True)) if cells else [], caption)


def headlines(*paths: str) -> dict[str, tuple[str, Show]]:
    return {HEADLINES[path].title: (path, HEADLINES[path].show) for path in paths}


def headline_tables(arms: Arms) -> list[Table]:
    traffic = headlines("hit_ratio", "byte_hit_ratio", "goodput_bps", "origin_bytes", "wire_bytes")
    about_traffic = (
        "The warm-up is left out. Goodput is the body bytes of successful requests, hits included. "
        "What was asked of origins counts each body in full, even one that was cut off."
    )
    if any(arm["wire_bytes"] is not None for arm in arms.values()):
        about_traffic += (
            " Over the wire is what the link from the origins carried, with headers and any cross traffic."
        )
    latency = headlines("errors", *(f"latency_ms.{key}" for key in ("mean", "p50", "p95", "p99")))
    about_latency = "Latency counts from the time a request was due."
    if any(arm["errors"] for arm in arms.values()):
        latency |= {
            f"Completed: {title}": (f"completed_latency_ms.{key}", milliseconds)
            for key, title in (("mean", "mean"), ("p50", "median"), ("p95", "p95"))
        }
        about_latency += (
            " In the mean, a failed request counts as the client's time-out; > marks a percentile that falls "
            "among such requests. The last three columns leave them out."
        )
    return [
        arm_table(arms, {"Requests": ("requests", count), **traffic}, about_traffic),
        arm_table(arms, latency, about_latency),
    ]


def repeat_tables(summary: Summary) -> list[Table]:
    """None without repeats."""
    means = [
        [name, *(shown(arm, path, HEADLINES[path].show, interval=True) for path in _WITH_INTERVALS)]
        for name, arm in summary["arms"].items()
        if arm["intervals"]
    ]
    differences = [
        [
            f"{each['arm']} less {each['from']}",
            *(difference_text(p, each["figures"][p]) for p in _WITH_INTERVALS),
        ]
        for each in summary.get("differences", ())
        if all(path in each["figures"] for path in _WITH_INTERVALS)
    ]
    titles = [HEADLINES[path].title for path in _WITH_INTERVALS]
    paired = "Paired by seed. * marks an interval that leaves out zero."
    tables = [
        Table(["Mean of repeats", *titles], means, "± is a 95% Student-t interval."),
        Table(["Difference", *titles], differences, paired),
    ]
    return tables if means else []


def link_table(arms: Arms) -> Table:
    columns: dict[str, tuple[str, Show]] = {
        "Carried": ("bytes", size),
        "Utilisation": ("utilisation", percent),
        "Mean queue delay": ("queue_delay_ms.mean", milliseconds),
        "Dropped packets": ("dropped_packets", count),
        "Random losses": ("lost_packets", count),
        "Drop ratio": ("drop_ratio", percent),
    }
    rows = [
        [name, link, *(shown(arm, f"links.{link}.{key}", show) for key, show in columns.values())]
        for name, arm in arms.items()
        for link in arm["links"]
    ]
    caption = "Toward the clients, with headers and any cross traffic. Dropped packets include random losses."
    return Table(["Arm", "Link", *columns], rows, caption, text_columns=2)
