"""Which arms came back from an overload by themselves, and from how high a load."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from cachebed.analysis.storm import COPING, WINDOW_S, Work, storm_figures, work_bin_s, work_over_time
from cachebed.metrics import core
from cachebed.metrics.figures import Figures
from cachebed.metrics.formats import listed
from cachebed.metrics.table import MetricTable
from cachebed.metrics.values import Arms, ArmSummary
from cachebed.report.charts import Line, line_chart
from cachebed.report.findings import ByArm, Finding, by_arm, values_of
from cachebed.report.numbers import shown
from cachebed.report.page import Chart, Section
from cachebed.report.study import Runs, StudyReport
from cachebed.report.tables import arm_table, with_rows
from cachebed.report.timeline import Panel, timeline_chart, with_twins
from cachebed.results.reading import ArmRun, Floats

_TOO_WEAK = "overloaded-before"
_WORDS = {
    "stuck": "had not come back by the end",
    _TOO_WEAK: "could not carry the load even before the fault",
    "too-short": f"had no fault with {WINDOW_S:g} s and a time-out on each side",
}
_DEFINITION = (
    f"An arm copes if {COPING:.0%} of the attempts that are due within {WINDOW_S:g} s succeed. "
    "It came back if it coped before the first fault, and again from some time to the end of the load. "
    "Amplification is all attempts over first attempts."
)

_TABLE = MetricTable(WHEN=["before", "end"])
_add = _TABLE.add
OUTCOME = _add("storm.outcome", "Outcome", "word", "`back`, `stuck`, `overloaded-before` or `too-short`.")
CAME_BACK = _add("storm.came_back", "Came back", "word", "True if the outcome is `back`.")
BACK = _add("storm.back_s", "Back after", "s", "From the first fault until it copes for good.")
LOAD = _add("storm.load_per_s", "Load", "/s", "The load's own rate at that fault.")
OFFERED = _add(
    "storm.WHEN.offered_per_s",
    "Offered load",
    "/s",
    f"Attempts, in {WINDOW_S:g} s before the fault or the end.",
)
USEFUL = _add("storm.WHEN.useful_per_s", "Useful work", "/s", "Those of them that succeeded.")
SHARE = _add("storm.WHEN.useful_share", "Useful share", "share", "Useful work over offered load.")
AMPLIFICATION = _add("storm.WHEN.amplification", "Amplification", "", "All attempts over first attempts.")


@dataclass(frozen=True, kw_only=True)
class _Outcomes(ByArm):
    arms: Arms

    def __str__(self) -> str:
        alike: dict[str, list[str]] = {}
        for name in self.values:
            alike.setdefault(_told(self.arms[name]), []).append(name)
        return "; ".join(f"{listed(names)} {told}" for told, names in alike.items())


def _told(arm: ArmSummary) -> str:
    outcome, took = arm[OUTCOME], arm[BACK]
    if outcome.word is None:
        return f"came back on {outcome.cases.get('back', 0)} of {len(outcome.seeds)} seeds"
    if outcome.word != "back":
        return _WORDS[outcome.word]
    return f"came back after {shown(took, interval=True)}" if took.mean else "coped throughout"


def hidden_capacity(points: Mapping[float, ArmSummary]) -> str:
    """The highest load that it came back from on most seeds, as it did from every lower one."""
    loads = sorted(points)
    failed = next((load for load in loads if (points[load][CAME_BACK].mean or 0) <= 0.5), None)
    if failed is None:
        return f"{LOAD.show(loads[-1])} or more"
    if failed == loads[0]:
        return f"under {LOAD.show(failed)}"
    return f"between {LOAD.show(loads[loads.index(failed) - 1])} and {LOAD.show(failed)}"


def _by_load(points: Mapping[str, Arms]) -> dict[str, dict[float, ArmSummary]]:
    """By arm. Empty unless each point has a load of its own."""
    arms: dict[str, dict[float, ArmSummary]] = {}
    for name, arm in (item for each in points.values() for item in each.items()):
        if (load := arm[LOAD].mean) is None or arms.setdefault(name, {}).setdefault(load, arm) is not arm:
            return {}
    return arms


class _Storm(StudyReport):
    table, rests_on = _TABLE, (BACK, USEFUL)

    def figures(self, run: ArmRun) -> Figures:
        return {"storm": storm_figures(run)}

    def findings(self, runs: Runs, arms: Arms) -> list[Finding]:
        found = [Finding("After the fault, {}.", _Outcomes(values_of(arms, OUTCOME), arms=arms))]
        if weak := [
            name for name, arm in arms.items() if not arm[OUTCOME].word and _TOO_WEAK in arm[OUTCOME].cases
        ]:
            found.append(Finding(f"On some seeds, {{}} {_WORDS[_TOO_WEAK]}.", listed(weak)))
        if stuck := {name: arm for name, arm in arms.items() if arm[OUTCOME].word == "stuck"}:
            work = (by_arm(stuck, each.at("end")) for each in (OFFERED, USEFUL))
            found.append(Finding("At the end, the offered load was {}, and useful work {}.", *work))
        return [*found, Finding("The share of pages that failed was {}.", by_arm(arms, core.FAILED_PAGES))]

    def chart(self, runs: Runs, arms: Arms) -> Chart:
        def panel(title: str, values: Callable[[Work], Floats]) -> Panel:
            return Panel(
                title, with_twins(runs, lambda run: ((work := work_over_time(run)).middle_s, values(work)))
            )

        panels = [
            panel("Useful work: attempts a second that succeeded", lambda work: work.useful),
            panel("Offered load: all attempts a second", lambda work: work.offered),
            panel(
                "Useful share (%)",
                lambda work: 100 * work.useful / np.where(work.offered, work.offered, np.nan),
            ),
        ]
        first = next(iter(runs.values()))[0]
        back = {
            name: [
                arm[core.FAULT_AT.at(0)].samples[seed] + took
                for seed, took in arm[BACK].samples.items()
                if took
            ]
            for name, arm in arms.items()
        }
        caption = f"By the time each attempt was due, in bins of {work_bin_s(first):g} s."
        return timeline_chart(
            runs, panels, caption + " A triangle marks when an arm came back." * any(back.values()), back
        )

    def sections(self, runs: Runs, arms: Arms) -> list[Section]:
        before = SHARE.at("before").labelled("Useful share before")
        metrics = (
            OUTCOME,
            BACK,
            before,
            *(each.at("end") for each in (OFFERED, USEFUL, SHARE, AMPLIFICATION)),
        )
        table = arm_table(arms, metrics, f"The last four columns are of the last {WINDOW_S:g} s.")
        return [Section("Coming back", [_DEFINITION, *with_rows(table)])]

    def sweep_findings(self, points: Mapping[str, Arms]) -> list[Finding]:
        capacities = [f"{hidden_capacity(own)} in {name}" for name, own in _by_load(points).items()]
        text = "The hidden capacity, the highest load from which an arm comes back by itself, was {}."
        return [Finding(text, "; ".join(capacities))] if capacities else []

    def sweep_chart(self, points: Mapping[str, Arms]) -> Chart | None:
        lines = [
            Line(
                name,
                sorted(own),
                [100 * (own[load][SHARE.at("end")].mean or np.nan) for load in sorted(own)],
                marked=True,
            )
            for name, own in _by_load(points).items()
        ]
        if not lines:
            return None
        lines.append(
            Line("coping", lines[0].x, np.full(np.size(lines[0].x), 100 * COPING), "#888888", dashed=True)
        )
        caption = f"Useful work over offered load, in the last {WINDOW_S:g} s of each run."
        return line_chart(lines, LOAD.axis_label, SHARE.axis_label, caption)


STUDY = _Storm()
