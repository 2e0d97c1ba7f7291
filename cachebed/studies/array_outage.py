"""What a cache array's clients see while servers are down."""

from typing import Any, NamedTuple

import numpy as np

from cachebed.analysis import array
from cachebed.analysis.figures import ratio
from cachebed.faults.actions import Signal
from cachebed.report import numbers
from cachebed.report.charts import Line
from cachebed.report.page import Section, Table
from cachebed.report.timeline import Panel, timeline_chart
from cachebed.results.reading import ArmRun
from cachebed.studies import ArmFigures, Runs, Study

_DEFINITIONS = (
    "Hit ratio kept compares the outage with as long a time before it. Each is first divided by what an "
    "infinite cache would hit, since a cache that is still filling would hide a loss. Take-over is the "
    "longest that any request to a surviving server waited for its first byte during the outage: an upper "
    "bound, which includes the miss or the disk's queue that followed."
)


class _Outage(NamedTuple):
    lost: set[str]
    start: float
    stop: float


def _outage(run: ArmRun) -> _Outage | None:
    """From the first server's going to the next return."""
    signals = [action for action in run.plan.timeline.actions if isinstance(action, Signal)]
    falls = [signal for signal in signals if signal.verb in ("kill", "leave", "pause")]
    if not falls:
        return None
    returns = (signal.at_s for signal in signals if signal not in falls and signal.at_s > falls[0].at_s)
    stop = next(returns, run.reached_s)
    return _Outage({signal.host for signal in falls if signal.at_s < stop}, falls[0].at_s, stop)


def _for_lost_sites(run: ArmRun, outage: _Outage) -> array.Flags:
    sites = array.sites_of(run, outage.lost, outage.start)
    return np.array([array.site_of(request) in sites for request in run.requests], bool)


class _ArrayOutage(Study):
    def figures(self, run: ArmRun) -> dict[str, Any]:
        if (outage := _outage(run)) is None:
            return {}
        columns, by_address = run.columns, array.servers(run)
        # A client that had to turn to another server waited for its own patience, not for the array.
        asked = [array.asked_server(r, by_address) not in outage.lost and not r.retries for r in run.requests]
        during = (columns.done_s >= outage.start) & (columns.at_s < outage.stop)
        waits = columns.first_byte_ms[during & np.array(asked, bool)]
        lost = _for_lost_sites(run, outage)
        figures = array.hit_ratio_kept(run, outage.start, outage.stop) | {
            "take_over_s": float(waits.max()) / 1000 if len(waits) else None,
            "lost_share": ratio(lost.sum(), len(lost)) or None,
            "lost_sites_kept": array.hit_ratio_kept(run, outage.start, outage.stop, lost)["hit_ratio_kept"],
            "catch_up_bytes": array.total(run, 'sent_bytes_total{for="catch-up"}'),
        }
        return {"outage": figures}

    def findings(self, runs: Runs, figures: ArmFigures) -> list[str]:
        return [
            f"Arm {arm} kept {numbers.percent(outage['hit_ratio_kept'])} of its hit ratio in the outage, "
            f"and took over within {numbers.number(outage['take_over_s'])} s."
            for arm in runs
            if (outage := figures[arm].get("outage"))
        ]

    def sections(self, runs: Runs, figures: ArmFigures) -> list[Section]:
        outages = {arm: outage for arm, run in runs.items() if (outage := _outage(run))}
        if not outages:
            return []
        shares = ("hit_ratio_before", "hit_ratio_during", "hit_ratio_kept", "lost_share", "lost_sites_kept")
        rows = [
            [
                arm,
                *(numbers.percent(figures[arm]["outage"][name]) for name in shares),
                f"{numbers.number(figures[arm]['outage']['take_over_s'])} s",
                numbers.size(figures[arm]["outage"]["catch_up_bytes"]),
            ]
            for arm in outages
        ]
        header = ["Arm", "Hit ratio before", "During", "Kept", "Requests for lost sites", "Kept of those"]
        everything = [Line(arm, *array.reach_over_time(runs[arm])) for arm in outages]
        lost = [
            Line(arm, *array.reach_over_time(runs[arm], _for_lost_sites(runs[arm], outage)))
            for arm, outage in outages.items()
        ]
        panels = [Panel("All sites (%)", everything), Panel("The sites of the lost servers (%)", lost)]
        chart = timeline_chart(runs, panels, "Hits, as a share of those that an infinite cache would have.")
        return [Section("The outage", [_DEFINITIONS, chart, Table([*header, "Take-over", "Catch-up"], rows)])]


STUDY = _ArrayOutage()
