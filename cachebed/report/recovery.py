"""What the faults did to the clients: in sentences, in a chart and in a table."""

import math
from collections.abc import Callable
from typing import Any

from cachebed.analysis.faults import fault_effects
from cachebed.analysis.recovery.normal import SYMPTOMS
from cachebed.analysis.recovery.outcome import SEEN_WITHIN_S
from cachebed.analysis.repeats import cases, value_at
from cachebed.analysis.series import over_time
from cachebed.report.charts import Line, colour_of
from cachebed.report.numbers import NONE, by_arm, count, in_repeats, listed, milliseconds, seconds, shown
from cachebed.report.page import Chart, Table
from cachebed.report.timeline import Panel, service_caption, service_panels, timeline_chart
from cachebed.results.reading import ArmRun, Floats
from cachebed.scenario.study import ArmFigures, Runs, Study

_MOST_FAULTS, _MOST_ARMS = 3, 6  # in sentences; the table has them all
_WORDS = {
    "never": "never recovered",
    "no-harm": "showed no harm",
    "too-few": "had too few requests to tell",
}
_HARMS = {"failed": "failures", "missed": "misses", "slow": "slowness"}
_SOURCES = {"twin": "twin", "baseline": "baseline", "drifting-baseline": "baseline, still drifting"}
_TRIANGLES = " From a triangle on, service stays near normal: the hit ratio, for one, within a tenth of it."

Arm = dict[str, Any]  # its entry in the summary
Fault = dict[str, Any]  # an entry of its faults
_Places = dict[str, int]  # of one fault, in each arm's list


def _outcome(arm: Arm, place: int) -> str:
    """As in "recovered after 4.2 s in 3 of 4 and never recovered in 1 of 4"."""
    path = f"faults.{place}.recovery_s"
    seen = cases(arm, f"faults.{place}.recovery")
    words = dict(_WORDS)
    if recovered := seen.get("recovered"):
        # The summary's mean takes in the zeros of the repeats that showed no harm.
        mean = arm["partial"].get(path, {}).get("mean", value_at(arm, path))
        time = seconds(mean * (1 + seen.get("no-harm", 0) / recovered))
        words["recovered"] = (
            f"recovered after {shown(arm, path, seconds, interval=True) if len(seen) == 1 else time}"
        )
    return listed(words[case] + in_repeats(repeats, arm) for case, repeats in seen.items())


def _ever(arm: Arm, place: int, key: str, value: object = True) -> int:
    return cases(arm, f"faults.{place}.{key}").get(str(value), 0)


def _share(value: float) -> str:
    return f"{value:.{1 if value < 0.1 else 0}%}"


def fault_table(arms: ArmFigures) -> Table:
    return Table(
        ["Arm", "Fault", "Outcome", "Failed", "Retried", "Hit ratio dip", "Latency rise"],
        [
            [
                *_named(name, arm, place),
                _outcome(arm, place) + " *" * bool(_ever(arm, place, "shared")),
                *_cells(arm, place, count, "failed", "retried"),
                *_cells(arm, place, lambda dip: f"{dip * 100:.1f} points", "hit_ratio_dip"),
                *_cells(arm, place, milliseconds, "latency_rise_ms"),
            ]
            for name, arm in arms.items()
            for place in _places_in(arm)
        ],
        "Recovery counts from the fault's start until failures, hits and latency stay normal, up to the next "
        "fault or the end. Dip and rise set the worst 2 s against normal. "
        "* The harm overlaps another fault, which shares these figures.",
        text_columns=3,
    )


def evidence_table(arms: ArmFigures) -> Table:
    rows = []
    for name, arm in arms.items():
        for place in _places_in(arm):
            sources = cases(arm, f"faults.{place}.normal").items()
            harms = {word: _ever(arm, place, f"harm.{key}") for key, word in _HARMS.items()}
            rows.append(
                [
                    *_named(name, arm, place),
                    "; ".join(_SOURCES[source] + in_repeats(repeats, arm) for source, repeats in sources),
                    ", ".join(word + in_repeats(found, arm) for word, found in harms.items() if found)
                    or NONE,
                    *_cells(arm, place, _share, *(f"smallest_harm.{each}" for each in SYMPTOMS)),
                ]
            )
    caption = (
        "What each outcome rests on. The last three columns give the smallest harm that would have shown: "
        f"the further share of requests that must fail, miss or be slow for {SEEN_WITHIN_S:g} s."
    )
    header = ["Arm", "Fault", "Normal is its", "Harm seen", "Failing", "Missing", "Slow"]
    return Table(header, rows, caption, text_columns=4)


def _places_in(arm: Arm) -> list[int]:
    """Without a fault that only some repeats reached."""
    return [place for place, fault in enumerate(arm["faults"]) if fault["kind"]]


def _named(name: str, arm: Arm, place: int) -> list[str]:
    fault = arm["faults"][place]
    return [name, _title([fault])]


def _title(alike: list[Fault]) -> str:
    first, targets = alike[0], {fault["target"] for fault in alike}
    target = f" ({first['target']})" if len(targets) == 1 and first["target"] else ""
    return f"{first['kind']}{target} at {first['at_s']:g} s"


def _cells(arm: Arm, place: int, show: Callable[[float], str], *keys: str) -> list[str]:
    return [shown(arm, f"faults.{place}.{key}", show) for key in keys]


def _telling_faults(arms: ArmFigures) -> list[_Places]:
    """A restart within its kill's harm says nothing new, and a harmless fault gives way to a harmful one."""
    faults: dict[tuple[float, str], _Places] = {}
    for name, arm in arms.items():
        for place in _places_in(arm):
            fault = arm["faults"][place]
            if not (fault["kind"] == "restart" and place and fault["shared"]):
                faults.setdefault((fault["at_s"], fault["kind"]), {}).setdefault(name, place)

    def dullness(key: tuple[float, str]) -> tuple[bool, bool, float]:
        harmless = all(
            arms[name]["faults"][place]["recovery"] == "no-harm" for name, place in faults[key].items()
        )
        return harmless, harmless and key[1] == "restart", key[0]

    return [faults[key] for key in sorted(sorted(faults, key=dullness)[:_MOST_FAULTS])]


def _about_fault(arms: ArmFigures, places: _Places) -> str:
    by_outcome: dict[str, list[str]] = {}
    for name, place in places.items():
        by_outcome.setdefault(_outcome(arms[name], place) + _harm(arms[name], place), []).append(name)
    parts = []
    for outcome, names in by_outcome.items():
        unseen = _unseen([arms[name]["faults"][places[name]] for name in names])
        parts.append(f"{listed(names)} {outcome}{unseen}")
    title = _title([arms[name]["faults"][place] for name, place in places.items()])
    more = f"; the table of faults has {len(parts) - _MOST_ARMS} more outcomes" * (len(parts) > _MOST_ARMS)
    return f"From the {title}, {'; '.join(parts[:_MOST_ARMS])}{more}."


def _harm(arm: Arm, place: int) -> str:
    """As in " (misses and slowness)". A restart is part of its kill, and no overlap worth a mention."""

    def end_s(fault: Fault) -> float:
        return math.inf if fault["recovery_s"] is None else float(fault["at_s"] + fault["recovery_s"])

    own = arm["faults"][place]
    others = [arm["faults"][other] for other in _places_in(arm) if other != place]
    overlaps = own["shared"] and any(
        each["kind"] != "restart" and each["at_s"] <= end_s(own) and own["at_s"] <= end_s(each)
        for each in others
    )
    harms = [word for key, word in _HARMS.items() if _ever(arm, place, f"harm.{key}")]
    return f" ({listed(harms)}{', overlapping another fault' if overlaps else ''})" if harms else ""


def _unseen(faults: list[Fault]) -> str:
    if any(fault["recovery"] != "no-harm" for fault in faults):
        return ""
    smallest = [
        f"{_share(max(shares))} {word}"
        for key, word in zip(SYMPTOMS, ("failing", "missing", "slowed"), strict=True)
        if None not in (shares := [fault["smallest_harm"][key] for fault in faults])
    ]
    return (
        f" (it would have taken {' or '.join(smallest)} for {SEEN_WITHIN_S:g} s to show)" if smallest else ""
    )


def _about_normal(arms: ArmFigures) -> str:
    def using(source: str) -> list[str]:
        return [
            name
            for name, arm in arms.items()
            if any(_ever(arm, n, "normal", source) for n in _places_in(arm))
        ]

    failures = "No request failed"
    if any(arm["errors"] or any(each["failed"] for each in arm["faults"]) for arm in arms.values()):
        failures = f"After the warm-up, failed requests numbered {by_arm(arms, 'errors', count)}"
    if drifting := using("drifting-baseline"):
        return (
            f"{failures}; with no twin, normal is the time before each fault, which was still drifting in "
            f"{listed(drifting)}, so the harm there may be longer or shorter than it seems."
        )
    if untwinned := using("baseline"):
        return f"{failures}; {listed(untwinned)} had no twin, so normal is the time before each fault."
    return f"{failures}; normal is each arm's twin, a run of the same requests without faults."


def _hits_lost(run: ArmRun, twin: ArmRun) -> tuple[Floats, Floats]:
    (times, own), (_, usual) = (over_time(each, lambda due: 100 * due.hit.mean()) for each in (run, twin))
    return times, usual[: len(own)] - own


class _Recovery(Study):
    rests_on = ("faults.*.recovery_s", "errors")

    def findings(self, runs: Runs, figures: ArmFigures) -> list[str]:
        sentences = [_about_fault(figures, places) for places in _telling_faults(figures)]
        return [*sentences, _about_normal(figures)] if sentences else []

    def chart(self, runs: Runs, figures: ArmFigures) -> Chart | None:
        if not any(arm["faults"] for arm in figures.values()):
            return None
        service = service_panels(runs)
        lost = [
            Line(arm, *_hits_lost(run, run.twin), colour=colour_of(index))
            for index, (arm, run) in enumerate(runs.items())
            if run.twin
        ]
        panels = []
        if any(run.columns.hit.any() for run in runs.values()):
            panels += [
                service["hits"],
                *([Panel("Hit ratio below the twin's (points)", lost)] if lost else []),
            ]
        panels.append(service["p95"])
        if any(run.columns.failed.any() for run in runs.values()):
            panels.append(service["failed"])
        recoveries = {
            arm: [each["at_s"] + each["recovery_s"] for each in fault_effects(run) if each["recovery_s"]]
            for arm, run in runs.items()
        }
        caption = service_caption(runs) + _TRIANGLES * any(recoveries.values())
        return timeline_chart(runs, panels, caption, recoveries)


STUDY = _Recovery()
