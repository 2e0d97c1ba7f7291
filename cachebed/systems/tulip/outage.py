"""What a cache array's clients see while servers are down."""

from typing import NamedTuple

from cachebed.analysis.faults import twin_columns
from cachebed.analysis.figures import ratio
from cachebed.faults.actions import Signal
from cachebed.metrics import core
from cachebed.metrics.figures import Figures, LowerBound
from cachebed.metrics.table import MetricTable
from cachebed.metrics.values import Arms
from cachebed.report.charts import mean_line
from cachebed.report.findings import Finding, by_arm
from cachebed.report.page import Chart, Section
from cachebed.report.study import Runs, StudyReport
from cachebed.report.tables import arm_table, with_rows
from cachebed.report.timeline import Panel, timeline_chart, with_twins
from cachebed.results.reading import ArmRun, Columns, Floats
from cachebed.systems.tulip import figures as array
from cachebed.systems.tulip import kept

_DEFINITIONS = (
    f"The outage lasts until the failed servers are back. {kept.DEFINITION} Lost objects are those "
    "that a failed server had fetched. Take-over is the longest that a request sent to a surviving server "
    "waited for its first byte during the outage: an upper bound, which includes the miss or the disk's "
    "queue that followed. The longest wait adds the clients who first had to give up their own server."
)

_TABLE = MetricTable()
_add = _TABLE.add
*_, KEPT = _RATIOS = kept.declare(_TABLE, "outage")
_LOST = (
    _add(
        "outage.lost_share", "Requests for lost objects", "share", "Those that a failed server had fetched."
    ),
    _add("outage.lost_objects_kept", "Kept of those", "share", "Their hits over normal."),
)
_WAITS = (
    TAKE_OVER := _add("outage.take_over_s", "Take-over", "s", "The longest wait at a survivor.", "duration"),
    _add("outage.longest_wait_s", "Longest wait", "s", "At any server, for a first byte.", "duration"),
    _add("outage.normal_wait_s", "In the twin", "s", "The same without the fault.", "duration"),
    core.ERRORS,
    _add("outage.catch_up_bytes", "Sent to catch up", "bytes", "To the servers that came back."),
)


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


def _longest_wait_s(requests: Columns | None, chosen: array.Flags) -> float | LowerBound | None:
    if requests is None or not chosen.any():
        return None
    longest = float(requests.first_byte_ms[chosen].max()) / 1000
    return LowerBound(longest) if requests.failed[chosen].any() else longest


def _lost_over_time(run: ArmRun, outage: _Outage) -> tuple[Floats, Floats]:
    return kept.reach_over_time(run, array.fetched_by(run, outage.lost, outage.start))


class _ArrayOutage(StudyReport):
    table, rests_on = _TABLE, (KEPT, TAKE_OVER)

    def figures(self, run: ArmRun) -> Figures:
        if (outage := _outage(run)) is None:
            return {}
        columns, lost = run.columns, array.fetched_by(run, outage.lost, outage.start)
        during = (columns.done_s >= outage.start) & (columns.at_s < outage.stop)
        figures: Figures = {
            **kept.hit_ratio_kept(run, outage.start, outage.stop),
            "take_over_s": _longest_wait_s(columns, during & ~array.began_at(run, outage.lost)),
            "longest_wait_s": _longest_wait_s(columns, during),
            "normal_wait_s": _longest_wait_s(twin_columns(run), during),
            "lost_share": ratio((lost & during).sum(), during.sum()),
            "lost_objects_kept": kept.hit_ratio_kept(run, outage.start, outage.stop, lost)["hit_ratio_kept"],
            "catch_up_bytes": array.total(run, 'sent_bytes_total{for="catch-up"}'),
        }
        return {"outage": figures}

    def findings(self, runs: Runs, arms: Arms) -> list[Finding]:
        if not (arms := _with_outage(runs, arms)):
            return []
        return [
            Finding(
                "The share of its normal hits that the array kept in the outage was {}.", by_arm(arms, KEPT)
            ),
            Finding("The longest wait at a surviving server was {}.", by_arm(arms, TAKE_OVER)),
        ]

    def chart(self, runs: Runs, arms: Arms) -> Chart | None:
        if not (struck := {arm: runs[arm] for arm in _with_outage(runs, arms)}):
            return None
        lost = [
            mean_line(arm, [_lost_over_time(run, outage) for run in repeats if (outage := _outage(run))])
            for arm, repeats in struck.items()
        ]
        panels = [
            Panel("Objects that a failed server had fetched (%)", lost),
            Panel("All objects (%)", with_twins(struck, kept.reach_over_time)),
        ]
        return timeline_chart(struck, panels, kept.CAPTION)

    def sections(self, runs: Runs, arms: Arms) -> list[Section]:
        arms = _with_outage(runs, arms)
        tables = with_rows(arm_table(arms, (*_RATIOS, *_LOST)), arm_table(arms, _WAITS))
        return [Section("The outage", [_DEFINITIONS, *tables])] if arms else []


def _with_outage(runs: Runs, arms: Arms) -> Arms:
    return {name: arm for name, arm in arms.items() if any(map(_outage, runs[name]))}


STUDY = _ArrayOutage()
