"""The tables that the terminal and the page both show, from summary.json alone."""

from collections.abc import Callable, Mapping
from typing import Any

from cachebed.analysis.figures import Figures
from cachebed.analysis.recovery import MIN_BASELINE
from cachebed.report.numbers import NONE, milliseconds, number, percent, size
from cachebed.report.page import Mark, Table

_TONES = {"holds": "good", "fails": "bad", "unclear": "unsure"}
_COLUMNS: dict[str, Callable[[Figures], str]] = {
    "Requests": lambda arm: f"{arm['requests']:,}",
    "Failed": lambda arm: f"{arm['errors']:,}",
    "Hit ratio": lambda arm: percent(arm["hit_ratio"]),
    "Byte hit ratio": lambda arm: percent(arm["byte_hit_ratio"]),
    "Mean latency": lambda arm: milliseconds(arm["latency_ms"]["mean"]),
    "Median": lambda arm: milliseconds(arm["latency_ms"]["p50"]),
    "p95": lambda arm: milliseconds(arm["latency_ms"]["p95"]),
    "p99": lambda arm: milliseconds(arm["latency_ms"]["p99"]),
    "From origins": lambda arm: size(arm["origin_bytes"]),
}


def comparison_table(arms: Mapping[str, Figures]) -> Table:
    rows = [[name, *(cell(arm) for cell in _COLUMNS.values())] for name, arm in arms.items()]
    return Table(
        ["Arm", *_COLUMNS], rows, "The warm-up is left out. A failed request counts as the client's time-out."
    )


def link_table(arms: Mapping[str, Figures]) -> Table:
    rows = [
        [
            name,
            link_name,
            size(link["bytes"]),
            percent(link["utilisation"]),
            milliseconds(link["queue_delay_ms"]["mean"]),
            f"{link['dropped_packets']:,}",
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
            f"{fault['failed']:,}",
            f"{fault['retried']:,}",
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


def verdict_mark(verdict: str) -> Mark:
    return Mark(verdict, _TONES[verdict])


def claim_table(claims: list[dict[str, Any]]) -> Table:
    rows: list[list[str | Mark]] = []
    for claim in claims:
        bounds = [
            f"{sign} {number(claim[key])}"
            for sign, key in (("≥", "at_least"), ("≤", "at_most"))
            if claim[key] is not None
        ]
        text = claim["text"] + (f" (Unclear: {claim['why_unclear']}.)" if claim["why_unclear"] else "")
        verdict = verdict_mark(claim["verdict"])
        rows.append([text, number(claim["paper"]), ", ".join(bounds), number(claim["measured"]), verdict])
    return Table(["Claim", "Paper", "Needs", "Measured", "Verdict"], rows)
