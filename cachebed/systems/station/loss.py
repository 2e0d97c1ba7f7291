"""What the loss of Stations costs: large objects, or parts of them, that the origins had to send again."""

import math
from collections import Counter
from itertools import accumulate, pairwise

from cachebed.analysis.figures import ratio
from cachebed.faults.actions import Signal
from cachebed.metrics.figures import Figures
from cachebed.metrics.table import MetricTable
from cachebed.metrics.values import Arms
from cachebed.report.findings import Finding, by_arm
from cachebed.report.numbers import shown
from cachebed.report.page import Chart, Section, Table
from cachebed.report.study import Runs, StudyReport, first_runs
from cachebed.report.tables import with_rows
from cachebed.report.timeline import Panel, timeline_chart, with_twins
from cachebed.results.reading import ArmRun
from cachebed.systems.station.figures import large_threshold, repeats, stations
from nodes.origin.log import OriginLine

_TABLE = MetricTable()
_add = _TABLE.add
_add("loss.asked_again_bytes.N", "Asked for again", "bytes", "Of large objects, from fault N to the next.")
REFETCHED = _add("loss.refetched_bytes.N", "Sent again, until the next fault", "bytes", "By the origins.")
NORMAL = _add("loss.normal_bytes.N", "In the twin", "bytes", "The same without faults, owing to eviction.")
TOTAL = _add("loss.total_bytes", "Sent again", "bytes", "From the first fault on.")
EXTRA = _add("loss.extra_bytes", "Extra", "bytes", "That, less the twin's.")
SHARE = _add("loss.refetched_share", "Share sent again", "share", "Of all that was asked for again.")
RANGES = _add("loss.range_requests", "Range requests", "count", "That fetched lost parts.")
WHOLE = _add("loss.whole_objects", "Whole objects", "count", "That were fetched again.")
_add("loss.largest_share", "Largest share", "share", "The most that one object has of the bytes asked for.")
_add("loss.steady_clients", "Steady clients", "count", "Those whose Station no fault touched.")
_add("loss.retries_at_steady_clients", "Their retries", "count", "The warm-up included.")


def _refetches(run: ArmRun) -> list[OriginLine]:
    """From the origins' logs, so it owes nothing to the Stations' own counts."""
    large = large_threshold(run)
    sent: set[str] = set()
    again = []
    for line in sorted(run.origin_log, key=lambda line: line.at_s):
        if line.url in sent and line.body_bytes:
            again.append(line)
        elif line.body_bytes > large:
            sent.add(line.url)
    return again


def _by_fault(amounts: list[tuple[float, int]], starts: list[float]) -> list[int]:
    """From each fault to the next."""
    return [
        sum(amount for at_s, amount in amounts if start <= at_s < stop)
        for start, stop in pairwise([*starts, math.inf])
    ]


def _bytes_by_fault(run: ArmRun, starts: list[float]) -> list[int]:
    return _by_fault([(line.at_s, line.body_bytes) for line in _refetches(run)], starts)


def _largest_share(run: ArmRun) -> float | None:
    """Of the bytes asked for, in one object. If it is high, the figures turn on that object's luck."""
    asked: Counter[str] = Counter()
    for request in run.measured_requests:
        asked[request.url] += request.size
    return ratio(max(asked.values(), default=0), asked.total())


def _sent_again_so_far(run: ArmRun) -> tuple[list[float], list[float]]:
    again = _refetches(run)
    totals = [0.0, *accumulate(line.body_bytes / 1e6 for line in again)]
    times = [0.0, *(line.at_s for line in again for _ in range(2)), run.reached_s]
    return times, [total for total in totals for _ in range(2)]


class _StationLoss(StudyReport):
    table, rests_on = _TABLE, (EXTRA, TOTAL, SHARE)

    def figures(self, run: ArmRun) -> Figures:
        starts = [fault.at_s for fault in run.plan.timeline.faults]
        again = [line for line in _refetches(run) if line.at_s >= min(starts, default=0)]
        disturbed = {action.host for action in run.plan.timeline.actions if isinstance(action, Signal)}
        steady = set(stations(run)) - disturbed
        refetched = _bytes_by_fault(run, starts)
        # Eviction makes the origins send objects again too, so only what the twin lacks is a fault's cost.
        normal = _bytes_by_fault(run.twin, starts) if run.twin else None
        large = large_threshold(run)
        asked = _by_fault([(r.scheduled_s, r.size) for r in repeats(run) if r.size > large], starts)
        loss: Figures = {
            "asked_again_bytes": asked,
            "refetched_share": ratio(sum(refetched), sum(asked)),
            "largest_share": _largest_share(run),
            "refetched_bytes": refetched,
            "normal_bytes": normal,
            "total_bytes": sum(refetched),
            "extra_bytes": None if normal is None else sum(refetched) - sum(normal),
            "range_requests": sum(line.status == 206 for line in again),
            "whole_objects": sum(line.status == 200 for line in again),
            "steady_clients": len(steady),
            "retries_at_steady_clients": sum(r.retries for r in run.requests if r.client in steady),
        }
        return {"loss": loss}

    def findings(self, runs: Runs, arms: Arms) -> list[Finding]:
        if not (arms := {name: arm for name, arm in arms.items() if arm.keys(REFETCHED)}):
            return []
        twinned = all(runs[name][0].twin for name in arms)
        start = (
            "Beyond what they sent without faults"
            if twinned
            else "From the first fault on, whether lost or evicted"
        )
        return [
            Finding("{}, the origins sent again {}.", start, by_arm(arms, EXTRA if twinned else TOTAL)),
            Finding(
                "Of the large objects' bytes that were asked for again, they sent {}.", by_arm(arms, SHARE)
            ),
            Finding(
                "Range requests for lost parts numbered {}; whole objects, {}.",
                *(by_arm(arms, each) for each in (RANGES, WHOLE)),
            ),
        ]

    def chart(self, runs: Runs, arms: Arms) -> Chart | None:
        if not (struck := {arm: repeats for arm, repeats in runs.items() if repeats[0].plan.timeline.faults}):
            return None
        caption = "Bytes of large objects that the origins sent a second time, whether lost or evicted."
        return timeline_chart(
            struck, [Panel("Sent again so far (MB)", with_twins(struck, _sent_again_so_far))], caption
        )

    def sections(self, runs: Runs, arms: Arms) -> list[Section]:
        rows = [
            [
                *(arm, f"{fault.kind} {fault.target}", f"{fault.at_s:g} s"),
                *(shown(arms[arm][metric.at(place)]) for metric in (REFETCHED, NORMAL)),
            ]
            for arm, run in first_runs(runs).items()
            for place, fault in enumerate(run.plan.timeline.faults)
        ]
        header = ["Arm", "Fault", "At", REFETCHED.label, NORMAL.label]
        return [Section("What lost Stations cost", with_rows(Table(header, rows, text_columns=2)))]


STUDY = _StationLoss()
