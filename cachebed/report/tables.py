"""The tables that the terminal and the page both show, from summary.json alone."""

from collections import Counter
from collections.abc import Mapping

from cachebed.analysis.figures import Figures
from cachebed.analysis.recovery import MIN_BASELINE
from cachebed.analysis.repeats import numbers_in
from cachebed.analysis.summary import Summary
from cachebed.report.numbers import (
    HEADLINES,
    NONE,
    count,
    difference_text,
    milliseconds,
    number,
    percent,
    plus_minus,
    size,
)
from cachebed.report.page import Block, Mark, Table

_TONES = {"holds": "good", "fails": "bad", "unclear": "unsure"}
_BOUNDS = {"at_least": "≥", "at_most": "≤"}
_NEAR_THE_PAPER = 0.2  # of its figure
_WITH_INTERVALS = ("hit_ratio", "byte_hit_ratio", "latency_ms.mean", "latency_ms.p95")


def with_rows(*candidates: Table) -> list[Block]:
    return [table for table in candidates if table.rows]


def validity_banner(summary: Summary) -> list[Block]:
    if summary["valid"]:
        return [Mark("This run is valid: it passed every check.", "good"), *retry_notes(summary)]
    warning = Mark("This run is not valid. Do not rely on its figures.", "bad", summary["problems"])
    return [warning, *retry_notes(summary)]


def retry_notes(summary: Summary) -> list[str]:
    tries = summary["invalid_tries"]
    return (
        [f"Tries that failed a timing check, were made again and enter no figure: {tries}."] if tries else []
    )


def comparison_table(arms: Mapping[str, Figures]) -> Table:
    rows = []
    for name, arm in arms.items():
        values = dict(numbers_in(arm))
        rows.append(
            [name, count(arm["requests"]), *(h.show(values.get(path)) for path, h in HEADLINES.items())]
        )
    header = ["Arm", "Requests", *(headline.title for headline in HEADLINES.values())]
    return Table(header, rows, "The warm-up is left out. A failed request counts as the client's time-out.")


def repeat_tables(summary: Summary) -> list[Table]:
    """None without repeats."""
    means = []
    for name, arm in summary["arms"].items():
        if arm["intervals"]:
            values, shows = dict(numbers_in(arm)), {path: HEADLINES[path].show for path in _WITH_INTERVALS}
            cells = (
                show(values.get(p)) + plus_minus(arm["intervals"].get(p), show) for p, show in shows.items()
            )
            means.append([name, *cells])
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


def link_table(arms: Mapping[str, Figures]) -> Table:
    rows = [
        [
            name,
            link_name,
            size(link["bytes"]),
            percent(link["utilisation"]),
            milliseconds(link["queue_delay_ms"]["mean"]),
            count(link["dropped_packets"]),
            percent(link["drop_ratio"]),
        ]
        for name, arm in arms.items()
        for link_name, link in arm["links"].items()
    ]
    header = ["Arm", "Link", "Carried", "Utilisation", "Mean queue delay", "Dropped packets", "Drop ratio"]
    return Table(header, rows, "Toward the clients, with headers and any cross traffic.", text_columns=2)


def recovery_text(fault: Figures) -> str:
    if fault["baseline_requests"] < MIN_BASELINE:
        return "no baseline"
    if fault["recovery_s"] is None:
        return "not seen"
    return f"{fault['recovery_s']:.1f} s" if fault["recovery_s"] else "no effect"


def fault_table(arms: Mapping[str, Figures]) -> Table:
    rows = [
        [
            name,
            f"{fault['kind']} ({fault['target']})",
            f"{fault['at_s']:g} s",
            count(fault["failed"]),
            count(fault["retried"]),
            NONE if fault["hit_ratio_dip"] is None else f"{fault['hit_ratio_dip'] * 100:.0f} points",
            milliseconds(fault["latency_rise_ms"]),
            recovery_text(fault),
        ]
        for name, arm in arms.items()
        for fault in arm["faults"]
    ]
    caption = (
        "Dip and rise set the worst 2 s (or 100 requests) against the calm before the fault. "
        "Recovery counts from the fault's start until hit ratio, latency and failures are back within their "
        "margins of that calm. Faults that overlap share their requests."
    )
    header = ["Arm", "Fault", "At", "Failed", "Retried", "Hit ratio dip", "Latency rise", "Recovery"]
    return Table(header, rows, caption, text_columns=2)


def tally(verdicts: Counter[str]) -> str:
    return f"{verdicts['holds']} held, {verdicts['fails']} failed, {verdicts['unclear']} unclear"


def verdict_mark(verdict: str) -> Mark:
    return Mark(verdict, _TONES[verdict])


def measured_text(claim: Figures) -> str:
    return number(claim["measured"]) + plus_minus(claim["interval"], number)


def _differs(claim: Figures) -> bool:
    paper, ours = claim["paper"], claim["measured"]
    far = None not in (paper, ours) and abs(ours - paper) > _NEAR_THE_PAPER * abs(paper)
    return bool(far or claim["verdict"] == "fails")


def claim_table(claims: list[Figures], explained: bool = True) -> Table:
    rows: list[list[str | Mark]] = []
    for claim in claims:
        bounds = [f"{sign} {number(claim[key])}" for key, sign in _BOUNDS.items() if claim[key] is not None]
        text = claim["text"] + (f" (Unclear: {claim['why_unclear']}.)" if claim["why_unclear"] else "")
        if explained and claim["why"] and _differs(claim):
            text += f"\nWhy it differs: {claim['why']}"
        rows.append(
            [
                text,
                number(claim["paper"]),
                ", ".join(bounds),
                measured_text(claim),
                verdict_mark(claim["verdict"]),
            ]
        )
    return Table(["Claim", "Paper", "Needs", "Measured", "Verdict"], rows)
