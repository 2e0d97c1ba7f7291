"""What the loss of Stations costs: large objects, or parts of them, that the origins had to send again."""

import math
from collections import Counter
from itertools import accumulate, pairwise
from typing import Any

from cachebed.analysis.figures import ratio
from cachebed.faults.actions import Signal
from cachebed.report.numbers import by_arm, count, percent, shown, size
from cachebed.report.page import Chart, Section, Table
from cachebed.report.tables import with_rows
from cachebed.report.timeline import Panel, timeline_chart, with_twins
from cachebed.results.reading import ArmRun
from cachebed.scenario.study import ArmFigures, Runs, Study
from cachebed.systems.station.figures import large_threshold, repeats, stations
from nodes.origin.log import OriginLine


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


class _StationLoss(Study):
    rests_on = ("loss.extra_bytes", "loss.total_bytes", "loss.refetched_share")

    def figures(self, run: ArmRun) -> dict[str, Any]:
        starts = [fault.at_s for fault in run.plan.timeline.faults]
        again = [line for line in _refetches(run) if line.at_s >= min(starts, default=0)]
        disturbed = {action.host for action in run.plan.timeline.actions if isinstance(action, Signal)}
        steady = set(stations(run)) - disturbed
        refetched = _bytes_by_fault(run, starts)
        # Eviction makes the origins send objects again too, so only what the twin lacks is a fault's cost.
        normal = _bytes_by_fault(run.twin, starts) if run.twin else None
        large = large_threshold(run)
        asked = _by_fault([(r.scheduled_s, r.size) for r in repeats(run) if r.size > large], starts)
        loss = {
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

    def findings(self, runs: Runs, figures: ArmFigures) -> list[str]:
        if not (arms := {name: arm for name, arm in figures.items() if arm["loss"]["refetched_bytes"]}):
            return []
        if all(runs[name].twin for name in arms):
            cost = "Beyond what they sent without faults, the origins sent again"
            amounts = by_arm(arms, "loss.extra_bytes", _signed_size)
        else:
            cost = "From the first fault on, whether lost or evicted, the origins sent again"
            amounts = by_arm(arms, "loss.total_bytes", size)
        ranges, whole = (by_arm(arms, f"loss.{key}", count) for key in ("range_requests", "whole_objects"))
        return [
            f"{cost} {amounts}.",
            "Of the large objects' bytes that were asked for again, they sent "
            f"{by_arm(arms, 'loss.refetched_share', percent)}.",
            f"Range requests for lost parts numbered {ranges}; whole objects, {whole}.",
        ]

    def chart(self, runs: Runs, figures: ArmFigures) -> Chart | None:
        if not (struck := {arm: run for arm, run in runs.items() if run.plan.timeline.faults}):
            return None
        caption = "Bytes of large objects that the origins sent a second time, whether lost or evicted."
        return timeline_chart(
            struck, [Panel("Sent again so far (MB)", with_twins(struck, _sent_again_so_far))], caption
        )

    def sections(self, runs: Runs, figures: ArmFigures) -> list[Section]:
        rows = [
            [
                arm,
                f"{fault.kind} {fault.target}",
                f"{fault.at_s:g} s",
                *(
                    shown(figures[arm], f"loss.{key}.{place}", size)
                    for key in ("refetched_bytes", "normal_bytes")
                ),
            ]
            for arm, run in runs.items()
            for place, fault in enumerate(run.plan.timeline.faults)
        ]
        header = ["Arm", "Fault", "At", "Sent again, until the next fault", "In the twin"]
        return [Section("What lost Stations cost", with_rows(Table(header, rows, text_columns=2)))]


def _signed_size(value: float) -> str:
    return size(value) if value >= 0 else f"\N{MINUS SIGN}{size(-value)}"


STUDY = _StationLoss()
