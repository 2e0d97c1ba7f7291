"""What it costs to change the size of a cache array while it serves."""

from cachebed.analysis.figures import ratio
from cachebed.faults.actions import Order
from cachebed.metrics.figures import Figures
from cachebed.metrics.formats import listed
from cachebed.metrics.table import MetricTable
from cachebed.metrics.values import Arms
from cachebed.report.findings import Finding, by_arm, having, values_of
from cachebed.report.numbers import in_repeats
from cachebed.report.page import Chart, Section
from cachebed.report.study import Runs, StudyReport
from cachebed.report.tables import arm_table, with_rows
from cachebed.report.timeline import Panel, timeline_chart, with_twins
from cachebed.results.reading import ArmRun
from cachebed.results.records import Started
from cachebed.systems.tulip import figures as array
from cachebed.systems.tulip import kept

_SPAN_S = 6.0
_DEFINITIONS = (
    "Bytes moved are the bodies sent to servers that had not held their subset. Stored is what all disks "
    f"held at the end. Hits are counted for {_SPAN_S:g} s from the change of routing. {kept.DEFINITION}"
)

_TABLE = MetricTable()
_add = _TABLE.add
FINISHED = _add("resize.finished", "Finished", "", "1 if every resize had ended when the load did.")
MOVED = _add("resize.moved_bytes", "Bytes moved", "bytes", "Bodies sent to servers that had not held them.")
SHARE = _add("resize.moved_share", "Of those stored", "share", "That over what all disks held at the end.")
TOOK = _add("resize.move_s", "Time to move", "s", "Of the slowest server.", "duration")
*_, KEPT = kept.declare(_TABLE, "resize")


class _ArrayResize(StudyReport):
    table, rests_on = _TABLE, (MOVED, KEPT)

    def figures(self, run: ArmRun) -> Figures:
        orders = [action for action in run.plan.timeline.actions if isinstance(action, Order)]
        epochs = set(array.gauges(run, "epoch"))
        finished = bool(orders) and epochs == {2 * len(orders)}
        resize: dict[str, float | None] = {"finished": int(finished)}
        resize |= dict.fromkeys(("moved_bytes", "moved_share", "move_s", "hit_ratio_kept"))
        if finished:
            moved, took = max(array.gauges(run, "move_bytes")), max(array.gauges(run, "move_seconds"))
            changed = min(array.gauges(run, "changed_time_seconds")) - _wall_start(run)
            stop = min(changed + _SPAN_S, run.reached_s)
            resize |= kept.hit_ratio_kept(run, changed, stop, calm_until=orders[-1].at_s)
            stored = sum(array.gauges(run, "disk_live_bytes"))
            resize |= {"moved_bytes": moved, "moved_share": ratio(moved, stored), "move_s": took}
        return {"resize": resize}

    def findings(self, runs: Runs, arms: Arms) -> list[Finding]:
        unfinished = [
            name + in_repeats(short, value)
            for name, value in values_of(arms, FINISHED).items()
            if (short := list(value.samples.values()).count(0))
        ]
        found = (
            [Finding("No resize had finished by the end in {}.", listed(unfinished))] if unfinished else []
        )
        if finished := having(arms, FINISHED):
            found += [
                Finding("The resize moved {}.", by_arm(finished, MOVED)),
                Finding(
                    "The share of its normal hits that the array kept after it was {}.",
                    by_arm(finished, KEPT),
                ),
            ]
        return found

    def chart(self, runs: Runs, arms: Arms) -> Chart:
        return timeline_chart(runs, [Panel("Hits (%)", with_twins(runs, kept.reach_over_time))], kept.CAPTION)

    def sections(self, runs: Runs, arms: Arms) -> list[Section]:
        return [
            Section("The resize", [_DEFINITIONS, *with_rows(arm_table(arms, (MOVED, SHARE, TOOK, KEPT)))])
        ]


def _wall_start(run: ArmRun) -> float:
    started = run.event(Started)
    assert started is not None
    return started.wall


STUDY = _ArrayResize()
