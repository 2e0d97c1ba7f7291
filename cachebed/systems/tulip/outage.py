"""What a cache array's clients see while servers are down."""

from typing import Any, NamedTuple

from cachebed.analysis.faults import twin_columns
from cachebed.analysis.figures import ratio
from cachebed.analysis.repeats import AtLeast
from cachebed.faults.actions import Signal
from cachebed.report.charts import Line
from cachebed.report.numbers import by_arm, count, number, percent, size
from cachebed.report.page import Chart, Section
from cachebed.report.tables import arm_table, with_rows
from cachebed.report.timeline import Panel, timeline_chart, with_twins
from cachebed.results.reading import ArmRun, Columns
from cachebed.scenario.study import ArmFigures, Runs, Study
from cachebed.systems.tulip import figures as array
from cachebed.systems.tulip import kept

_DEFINITIONS = (
    f"The outage lasts until the failed servers are back. {kept.DEFINITION} Lost objects are those "
    "that a failed server had fetched. Take-over is the longest that a request sent to a surviving server "
    "waited for its first byte during the outage: an upper bound, which includes the miss or the disk's "
    "queue that followed. The longest wait adds the clients who first had to give up their own server."
)
_HITS = {
    "Hit ratio before": ("outage.hit_ratio_before", percent),
    "Normal": ("outage.hit_ratio_normal", percent),
    "During": ("outage.hit_ratio_during", percent),
    "Kept": ("outage.hit_ratio_kept", percent),
    "Requests for lost objects": ("outage.lost_share", percent),
    "Kept of those": ("outage.lost_objects_kept", percent),
}
_WAITS = {
    "Take-over (s)": ("outage.take_over_s", number),
    "Longest wait (s)": ("outage.longest_wait_s", number),
    "In the twin (s)": ("outage.normal_wait_s", number),
    "Requests failed": ("errors", count),
    "Sent to catch up": ("outage.catch_up_bytes", size),
}


class _Outage(NamedTuple):
    lost: set[str]
    start: float
    stop: float


def _outage(run: ArmRun) -> _Outage | None:
    """From the first server's going until all that went are back."""
    down: set[str] = set()
    lost: dict[str, float] = {}
    for signal in run.plan.timeline.actions:
        if not isinstance(signal, Signal) or signal.at_s > run.reached_s:
            continue
        if signal.verb in ("kill", "leave", "pause"):
            down.add(signal.host)
            lost.setdefault(signal.host, signal.at_s)
        elif down == {signal.host}:
            return _Outage(set(lost), min(lost.values()), signal.at_s)
        else:
            down.discard(signal.host)
    return _Outage(set(lost), min(lost.values()), run.reached_s) if lost else None


def _longest_wait_s(requests: Columns | None, chosen: array.Flags) -> float | None:
    if requests is None or not chosen.any():
        return None
    longest = float(requests.first_byte_ms[chosen].max()) / 1000
    return AtLeast(longest) if requests.failed[chosen].any() else longest


class _ArrayOutage(Study):
    rests_on = ("outage.hit_ratio_kept", "outage.take_over_s")

    def figures(self, run: ArmRun) -> dict[str, Any]:
        if (outage := _outage(run)) is None:
            return {}
        columns, lost = run.columns, array.fetched_by(run, outage.lost, outage.start)
        during = (columns.done_s >= outage.start) & (columns.at_s < outage.stop)
        figures = kept.hit_ratio_kept(run, outage.start, outage.stop) | {
            "take_over_s": _longest_wait_s(columns, during & ~array.began_at(run, outage.lost)),
            "longest_wait_s": _longest_wait_s(columns, during),
            "normal_wait_s": _longest_wait_s(twin_columns(run), during),
            "lost_share": ratio((lost & during).sum(), during.sum()),
            "lost_objects_kept": kept.hit_ratio_kept(run, outage.start, outage.stop, lost)["hit_ratio_kept"],
            "catch_up_bytes": array.total(run, 'sent_bytes_total{for="catch-up"}'),
        }
        return {"outage": figures}

    def findings(self, runs: Runs, figures: ArmFigures) -> list[str]:
        if not (arms := _with_outage(figures)):
            return []
        waits = by_arm(arms, "outage.take_over_s", lambda wait: f"{number(wait)} s")
        return [
            f"The share of its normal hits that the array kept in the outage was "
            f"{by_arm(arms, 'outage.hit_ratio_kept', percent)}.",
            f"The longest wait at a surviving server was {waits}.",
        ]

    def chart(self, runs: Runs, figures: ArmFigures) -> Chart | None:
        outages = {arm: outage for arm, run in runs.items() if (outage := _outage(run))}
        if not outages:
            return None
        struck = {arm: runs[arm] for arm in outages}
        lost = [
            Line(arm, *kept.reach_over_time(runs[arm], array.fetched_by(runs[arm], each.lost, each.start)))
            for arm, each in outages.items()
        ]
        panels = [
            Panel("Objects that a failed server had fetched (%)", lost),
            Panel("All objects (%)", with_twins(struck, kept.reach_over_time)),
        ]
        return timeline_chart(struck, panels, kept.CAPTION)

    def sections(self, runs: Runs, figures: ArmFigures) -> list[Section]:
        arms = _with_outage(figures)
        tables = with_rows(arm_table(arms, _HITS), arm_table(arms, _WAITS))
        return [Section("The outage", [_DEFINITIONS, *tables])] if arms else []


def _with_outage(figures: ArmFigures) -> ArmFigures:
    return {name: arm for name, arm in figures.items() if arm.get("outage")}


STUDY = _ArrayOutage()
