"""What the faults did to the clients: in sentences, in a chart and in a table."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from cachebed.analysis.assessment import OF_FAULTS
from cachebed.analysis.recovery.normal import SYMPTOMS
from cachebed.analysis.recovery.outcome import SEEN_WITHIN_S
from cachebed.analysis.series import over_time
from cachebed.metrics import core
from cachebed.metrics.formats import NONE, listed
from cachebed.metrics.table import Metric
from cachebed.metrics.values import Arms, ArmSummary, Value
from cachebed.report.charts import colour_of, mean_line
from cachebed.report.findings import ByArm, Finding, by_arm
from cachebed.report.numbers import in_repeats, shown
from cachebed.report.page import Chart, Table
from cachebed.report.study import Runs, StudyReport, every_run
from cachebed.report.timeline import Panel, service_caption, service_panels, timeline_chart
from cachebed.results.reading import ArmRun, Floats
from cachebed.scenario.plan import Plan

_MOST_FAULTS, _MOST_ARMS = 3, 6  # in sentences; the table has them all
_WORDS = {
    "never": "never recovered",
    "no-harm": "showed no harm",
    "too-few": "had too few requests to tell",
}
_HARMS = {"failed": "failures", "missed": "misses", "slow": "slowness"}
_SOURCES = {"twin": "twin", "baseline": "baseline", "drifting-baseline": "baseline, still drifting"}
_STILL = {"failed": "failed", "missed": "more missed", "slow": "were slow"}
_TRIANGLES = " A triangle marks where the harm's trend sank to its margin, such as a tenth of the hit ratio."


@dataclass(frozen=True)
class _Fault:
    """One of an arm's faults, over its repeats."""

    arm: ArmSummary
    place: str

    def __getitem__(self, metric: Metric) -> Value:
        return self.arm[metric.at(self.place)]

    @property
    def at_s(self) -> float:
        return self[core.FAULT_AT].mean or 0.0

    @property
    def kind(self) -> str:
        return self[core.FAULT_KIND].word or ""

    @property
    def end_s(self) -> float:
        return math.inf if (took := self[core.RECOVERY_TIME].mean) is None else self.at_s + took

    def harms(self) -> dict[str, Value]:
        """Those that were ever seen, by their words."""
        seen = {word: self[core.HARM.at(self.place, key)] for key, word in _HARMS.items()}
        return {word: value for word, value in seen.items() if any(value.samples.values())}

    def recoveries(self) -> list[float]:
        """Without the zeros of the repeats that showed no harm."""
        return [took for took in self[core.RECOVERY_TIME].samples.values() if took]

    def outcome(self) -> str:
        """As in "recovered after 4.2 s in 3 of 4 and never recovered in 1 of 4"."""
        seen, took, words = self[core.RECOVERY], self[core.RECOVERY_TIME], dict(_WORDS)
        if times := self.recoveries():
            time = shown(took, interval=True) if seen.word else took.metric.show(fmean(times))
            words["recovered"] = f"recovered after {time}"
        return listed(words[case] + in_repeats(repeats, seen) for case, repeats in seen.cases.items())

    def course_of(self, symptom: str, counted: bool) -> str:
        """As in "misses for 4.2 s", or "81% failed at the end". If `counted`, it says in how many repeats."""
        seen, took, left = (
            self.arm[each.at(self.place, symptom)]
            for each in (core.SYMPTOM_RECOVERY, core.SYMPTOM_TIME, core.SYMPTOM_AT_END)
        )
        if never := [left.samples.get(seed, 0) for seed, case in seen.words.items() if case == "never"]:
            text = f"{left.metric.show(fmean(never))} {_STILL[symptom]} at the end"
            # Harm that comes and goes may happen to pause in the last seconds.
            text = text if any(never) else f"{_HARMS[symptom]} on and off until near the end"
            return text + in_repeats(len(never), seen)
        times = [each for each in took.samples.values() if each]
        text = f"{_HARMS[symptom]} for {took.metric.show(fmean(times))}" if times else _HARMS[symptom]
        harm = self[core.HARM.at(self.place, symptom)]
        return text + in_repeats(harm.cases["True"], harm) * counted

    def courses(self, counted: bool = False) -> list[str]:
        return [self.course_of(symptom, counted) for symptom, word in _HARMS.items() if word in self.harms()]

    def harm(self) -> str:
        """In brackets. A restart is part of its kill, and no overlap worth a mention."""
        overlaps = self[core.SHARED].word == "True" and any(
            each != self and each.kind != "restart" and each.at_s <= self.end_s and self.at_s <= each.end_s
            for each in _faults_of(self.arm)
        )
        # A lone symptom's time is the recovery's.
        is_plain = len(self.harms()) == 1 and "never" not in self[core.RECOVERY].cases
        harms = list(self.harms()) if is_plain else self.courses()
        return f" ({', '.join(harms)}{', overlapping another fault' * overlaps})" if harms else ""


def _faults_of(arm: ArmSummary) -> list[_Fault]:
    """Without one that only some repeats reached."""
    return [fault for place in arm.keys(core.FAULT_KIND) if (fault := _Fault(arm, place)).kind]


def _title(alike: Sequence[_Fault]) -> str:
    target, *others = {fault[core.FAULT_TARGET].word for fault in alike}
    return f"{alike[0].kind}{f' ({target})' if target and not others else ''} at {alike[0].at_s:g} s"


def fault_table(arms: Arms) -> Table:
    rows = [
        [
            *(name, _title([fault]), fault.outcome() + " *" * any(fault[core.SHARED].samples.values())),
            *(shown(fault[metric]) for metric in core.FAULT_COSTS),
        ]
        for name, arm in arms.items()
        for fault in _faults_of(arm)
    ]
    caption = (
        "Recovery counts from the fault's start until failures, hits and latency stay normal, up to the next "
        "fault or the end. Dip and rise set the worst 2 s against normal. "
        "* The harm overlaps another fault, which shares these figures."
    )
    return Table(["Arm", "Fault", "Outcome", *(each.label for each in core.FAULT_COSTS)], rows, caption, 3)


def evidence_table(arms: Arms) -> Table:
    rows = []
    for name, arm in arms.items():
        for fault in _faults_of(arm):
            normal = fault[core.NORMAL]
            sources = (_SOURCES[source] + in_repeats(found, normal) for source, found in normal.cases.items())
            harms = fault.courses(counted=True)
            smallest = (shown(arm[core.SMALLEST_HARM.at(fault.place, each)]) for each in SYMPTOMS)
            rows.append([name, _title([fault]), "; ".join(sources), ", ".join(harms) or NONE, *smallest])
    caption = (
        "What each outcome rests on. The last three columns give the smallest harm that would have shown: "
        f"the further share of requests that must fail, miss or be slow for {SEEN_WITHIN_S:g} s."
    )
    header = ["Arm", "Fault", core.NORMAL.label, core.HARM.label, "Failing", "Missing", "Slow"]
    return Table(header, rows, caption, text_columns=4)


def _only_sets_up(fault: _Fault, plan: Plan) -> bool:
    """It was over within the warm-up, and no harm was seen."""
    until_s = fault[core.FAULT_UNTIL].mean
    return until_s is not None and until_s <= plan.warmup_s and not fault.harms()


def _telling_faults(runs: Runs, arms: Arms) -> list[dict[str, _Fault]]:
    """A restart within its kill's harm says nothing new, and a harmless fault gives way to a harmful one."""
    faults: dict[tuple[float, str], dict[str, _Fault]] = {}
    for name, arm in arms.items():
        for fault in _faults_of(arm):
            is_shared = fault.kind == "restart" and fault.place != "0" and fault[core.SHARED].word == "True"
            if not (is_shared or _only_sets_up(fault, runs[name][0].plan)):
                faults.setdefault((fault.at_s, fault.kind), {}).setdefault(name, fault)

    def dullness(key: tuple[float, str]) -> tuple[bool, bool, float]:
        harmless = all(fault[core.RECOVERY].word == "no-harm" for fault in faults[key].values())
        return harmless, harmless and key[1] == "restart", key[0]

    return [faults[key] for key in sorted(sorted(faults, key=dullness)[:_MOST_FAULTS])]


@dataclass(frozen=True, kw_only=True)
class _Outcomes(ByArm):
    faults: dict[str, _Fault]

    def __str__(self) -> str:
        alike: dict[str, dict[str, _Fault]] = {}
        for name, fault in self.faults.items():
            alike.setdefault(fault.outcome() + fault.harm(), {})[name] = fault
        parts = [f"{listed(own)} {outcome}{_unseen(list(own.values()))}" for outcome, own in alike.items()]
        more = f"; the table of faults has {len(parts) - _MOST_ARMS} more outcomes"
        return "; ".join(parts[:_MOST_ARMS]) + more * (len(parts) > _MOST_ARMS)


def _unseen(faults: Sequence[_Fault]) -> str:
    if any(fault[core.RECOVERY].word != "no-harm" for fault in faults):
        return ""
    smallest = []
    for key, word in zip(SYMPTOMS, ("failing", "missing", "slowed"), strict=True):
        shares = [fault[core.SMALLEST_HARM.at(fault.place, key)].mean for fault in faults]
        if None not in shares:
            smallest.append(f"{core.SMALLEST_HARM.show(max(each or 0 for each in shares))} {word}")
    return (
        f" (it would have taken {' or '.join(smallest)} for {SEEN_WITHIN_S:g} s to show)" if smallest else ""
    )


def _about_normal(arms: Arms) -> Finding:
    faults = [(name, fault) for name, arm in arms.items() for fault in _faults_of(arm)]

    def using(source: str) -> list[str]:
        return list(dict.fromkeys(name for name, fault in faults if source in fault[core.NORMAL].cases))

    errors, failures = by_arm(arms, core.ERRORS), "No request failed"
    if any(v.mean for v in (*errors.values.values(), *(fault[core.FAULT_FAILED] for _, fault in faults))):
        failures = "After the warm-up, failed requests numbered {0}"
    if drifting := using("drifting-baseline"):
        normal = (
            "with no twin, normal is the time before each fault, which was still drifting in {1}, "
            "so the harm there may be longer or shorter than it seems"
        )
        return Finding(f"{failures}; {normal}.", errors, listed(drifting))
    if untwinned := using("baseline"):
        normal = "{1} had no twin, so normal is the time before each fault"
        return Finding(f"{failures}; {normal}.", errors, listed(untwinned))
    return Finding(
        f"{failures}; normal is each arm's twin, a run of the same requests without faults.", errors
    )


def _hits_lost(run: ArmRun, twin: ArmRun) -> tuple[Floats, Floats]:
    (times, own), (_, usual) = (over_time(each, lambda due: 100 * due.hit.mean()) for each in (run, twin))
    return times, usual[: len(own)] - own


def _after_triangles(runs: Runs, recoveries: Mapping[str, list[float]], service: Mapping[str, Panel]) -> str:
    """Read off the very lines that are drawn, from each arm's last triangle to its next fault."""

    def against_twins(panel: Panel) -> Iterator[tuple[float, str]]:
        lines = {line.label: line for line in panel.lines}
        for name, (run, *_) in runs.items():
            if run.twin and recoveries[name]:
                own, twin, start_s = lines[name], lines[run.twin.plan.arm], max(recoveries[name])
                stop_s = min((f.at_s for f in run.plan.timeline.faults if f.at_s > start_s), default=math.inf)
                bins = zip(*map(np.asarray, (own.x, own.y, twin.y)), strict=False)
                yield from (
                    (y / usual, name) for x, y, usual in bins if start_s <= x < stop_s and usual > 0 <= y
                )

    parts = []
    if lowest := min(against_twins(service["hits"]), default=None):
        parts.append("the hit ratio fell as low as {:.2f} of the twin's (in {})".format(*lowest))
    if highest := max(against_twins(service["p95"]), default=None):
        parts.append("the 95th percentile rose as high as {:.1f} times the twin's (in {})".format(*highest))
    return f" Single bins can still be worse. After an arm's last triangle, {listed(parts)}." if parts else ""


class _Recovery(StudyReport):
    rests_on = OF_FAULTS

    def findings(self, runs: Runs, arms: Arms) -> list[Finding]:
        found = []
        for faults in _telling_faults(runs, arms):
            times = {name: fault[core.RECOVERY_TIME] for name, fault in faults.items()}
            found.append(
                Finding("From the {}, {}.", _title([*faults.values()]), _Outcomes(times, faults=faults))
            )
        return [*found, _about_normal(arms)] if found else []

    def chart(self, runs: Runs, arms: Arms) -> Chart | None:
        if not _telling_faults(runs, arms):
            return None
        service = service_panels(runs)
        lost = [
            mean_line(arm, curves, colour_of(index))
            for index, (arm, repeats) in enumerate(runs.items())
            if (curves := [_hits_lost(run, run.twin) for run in repeats if run.twin])
        ]
        panels = []
        if any(run.columns.hit.any() for run in every_run(runs)):
            panels += [service["hits"], *[Panel("Hit ratio below the twin's (points)", lost)] * bool(lost)]
        panels.append(service["p95"])
        if any(run.columns.failed.any() for run in every_run(runs)):
            panels.append(service["failed"])
        recoveries = {
            name: [
                arm[core.FAULT_AT.at(place)].samples[seed] + took
                for place in arm.keys(core.FAULT_KIND)
                for seed, took in arm[core.RECOVERY_TIME.at(place)].samples.items()
                if took
            ]
            for name, arm in arms.items()
        }
        caption = service_caption(runs)
        if any(recoveries.values()):
            caption += _TRIANGLES + _after_triangles(runs, recoveries, service)
        return timeline_chart(runs, panels, caption, recoveries)


STUDY = _Recovery()
