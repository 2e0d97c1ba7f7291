"""What it costs to change the size of a cache array while it serves."""

from typing import Any

from cachebed.analysis.figures import ratio
from cachebed.faults.actions import Order
from cachebed.report.numbers import by_arm, in_repeats, listed, number, percent, size
from cachebed.report.page import Chart, Section
from cachebed.report.tables import arm_table, with_rows
from cachebed.report.timeline import Panel, timeline_chart, with_twins
from cachebed.results.reading import ArmRun
from cachebed.results.records import Started
from cachebed.scenario.study import ArmFigures, Runs, Study
from cachebed.systems.tulip import figures as array
from cachebed.systems.tulip import kept

_SPAN_S = 6.0
_DEFINITIONS = (
    "Bytes moved are the bodies sent to servers that had not held their subset. Stored is what all disks "
    f"held at the end. Hits are counted for {_SPAN_S:g} s from the change of routing. {kept.DEFINITION}"
)
_COLUMNS = {
    "Bytes moved": ("resize.moved_bytes", size),
    "Of those stored": ("resize.moved_share", percent),
    "Seconds": ("resize.move_s", number),
    "Hit ratio kept": ("resize.hit_ratio_kept", percent),
}


class _ArrayResize(Study):
    rests_on = ("resize.moved_bytes", "resize.hit_ratio_kept")

    def figures(self, run: ArmRun) -> dict[str, Any]:
        orders = [action for action in run.plan.timeline.actions if isinstance(action, Order)]
        epochs = set(array.gauges(run, "epoch"))
        finished = bool(orders) and epochs == {2 * len(orders)}
        resize: dict[str, Any] = {"finished": int(finished)}
        resize |= dict.fromkeys(("moved_bytes", "moved_share", "move_s", "hit_ratio_kept"))
        if finished:
            moved, took = max(array.gauges(run, "move_bytes")), max(array.gauges(run, "move_seconds"))
            changed = min(array.gauges(run, "changed_time_seconds")) - _wall_start(run)
            stop = min(changed + _SPAN_S, run.reached_s)
            resize |= kept.hit_ratio_kept(run, changed, stop, calm_until=orders[-1].at_s)
            stored = sum(array.gauges(run, "disk_live_bytes"))
            resize |= {"moved_bytes": moved, "moved_share": ratio(moved, stored), "move_s": took}
        return {"resize": resize}

    def findings(self, runs: Runs, figures: ArmFigures) -> list[str]:
        finished = {name: arm for name, arm in figures.items() if arm["resize"]["finished"]}
        unfinished = [
            name + in_repeats(round((1 - arm["resize"]["finished"]) * len(arm["repeats"])), arm)
            for name, arm in figures.items()
            if arm["resize"]["finished"] < 1
        ]
        sentences = [f"No resize had finished by the end in {listed(unfinished)}."] if unfinished else []
        if finished:
            sentences += [
                f"The resize moved {by_arm(finished, 'resize.moved_bytes', size)}.",
                f"The share of its normal hits that the array kept after it was "
                f"{by_arm(finished, 'resize.hit_ratio_kept', percent)}.",
            ]
        return sentences

    def chart(self, runs: Runs, figures: ArmFigures) -> Chart:
        return timeline_chart(runs, [Panel("Hits (%)", with_twins(runs, kept.reach_over_time))], kept.CAPTION)

    def sections(self, runs: Runs, figures: ArmFigures) -> list[Section]:
        return [Section("The resize", [_DEFINITIONS, *with_rows(arm_table(figures, _COLUMNS))])]


def _wall_start(run: ArmRun) -> float:
    started = run.event(Started)
    assert started is not None
    return started.wall


STUDY = _ArrayResize()
