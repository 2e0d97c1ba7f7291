"""What each fault did to the clients."""

import numpy as np
from numpy.typing import NDArray

from cachebed.analysis.lateness import punctual_columns
from cachebed.analysis.recovery.evidence import Flags
from cachebed.analysis.recovery.normal import SYMPTOMS
from cachebed.analysis.recovery.outcome import Outcome, Records, SymptomOutcome, outcomes
from cachebed.faults.actions import FaultSpan
from cachebed.metrics.figures import Figures
from cachebed.results.reading import ArmRun, Columns, Floats

_WINDOW_S, _WINDOW_REQUESTS = 2.0, 100  # whichever holds more


def fault_effects(run: ArmRun) -> list[Figures]:
    faults = [fault for fault in run.plan.timeline.faults if fault.at_s <= run.reached_s]
    if not faults:
        return []
    places, last_s = _places_in_twin(run), max(fault.at_s for fault in faults)
    requests, again, twin, end_s = punctual_columns(run), repeated(run), None, run.reached_s
    if run.twin and places is not None:
        paired = places >= 0
        requests, again, twin = (
            requests.where(paired),
            again[paired],
            punctual_columns(run.twin).where(list(places[paired])),
        )
    elif np.inf > (level_s := run.plan.load.level_until(last_s)) > last_s:
        # The time before a fault says what is normal only while the load stays as it was.
        requests, end_s = requests.between(0, level_s), min(end_s, level_s)
    effects = effects_in(
        Records(
            requests, twin, again[: len(requests)], faults, run.plan.warmup_s, end_s, run.plan.closed_loop
        )
    )
    drifting = [twin is None and run.plan.load.level_until(fault.at_s) <= last_s for fault in faults]
    return [
        {**effect, "normal": "drifting-baseline"} if drifts else effect
        for effect, drifts in zip(effects, drifting, strict=True)
    ]


def repeated(run: ArmRun) -> Flags:
    """For each request, whether its URL was asked for before: what an infinite cache would hit."""
    first: dict[str, int] = {}
    return np.array([first.setdefault(r.url, n) != n for n, r in enumerate(run.requests)], bool)


def twin_columns(run: ArmRun) -> Columns | None:
    """The twin's record of each of the arm's requests. None unless it has them all."""
    places = _places_in_twin(run)
    return (
        None
        if run.twin is None or places is None or -1 in places
        else punctual_columns(run.twin).where(list(places))
    )


def _places_in_twin(run: ArmRun) -> NDArray[np.int_] | None:
    """-1 for a request that the twin's user did not get to. None if the twin lacks any other."""
    if run.twin is None or not run.requests:
        return None
    places = {(request.id, request.url): place for place, request in enumerate(run.twin.requests)}
    chosen = np.array([places.get((request.id, request.url), -1) for request in run.requests])
    return None if np.sum(chosen < 0) > min(run.plan.user_requests, len(chosen) // 2) else chosen


def effects_in(records: Records) -> list[Figures]:
    return [_effect(*each) for each in zip(records.faults, outcomes(records), strict=True)]


def _effect(fault: FaultSpan, outcome: Outcome) -> Figures:
    watched = outcome.watch.requests
    # What is still under way when the next fault comes is that one's, unless this one had harmed it.
    own = (watched.done_s < outcome.watched_until_s) | (watched.at_s <= outcome.harmed_until_s)
    touched = watched.where(own & (watched.done_s >= fault.at_s))
    return {
        "kind": fault.kind,
        "target": fault.target,
        "at_s": fault.at_s,
        "until_s": fault.until_s,
        "normal": outcome.watch.normal.source,
        "baseline_requests": len(outcome.watch.normal.requests),
        "failed": int(touched.failed.sum()),
        "retried": int(touched.retried.sum()),
        **_worst_window(fault, outcome),
        **_recovery(fault, outcome),
        "symptoms": {
            name: {**_recovery(fault, own), "share_at_end": own.share_at_end}
            for name, own in outcome.by_symptom.items()
        },
        "shared": outcome.shared,
        "harm": {name: name in outcome.symptoms for name in SYMPTOMS},
        "smallest_harm": outcome.smallest_harm,
    }


def _recovery(fault: FaultSpan, outcome: Outcome | SymptomOutcome) -> Figures:
    judged = outcome.case in ("recovered", "no-harm")
    return {
        "recovery": outcome.case,
        "recovery_s": round(outcome.harmed_until_s - fault.at_s, 3) if judged else None,
    }


def _worst_window(fault: FaultSpan, outcome: Outcome) -> dict[str, float | None]:
    watched, normal = outcome.watch.requests, outcome.watch.normal
    ended = max(outcome.harmed_until_s, fault.until_s or 0)
    if outcome.case == "no-harm" and normal.source == "twin":
        ended = outcome.watched_until_s  # a twin shows a dip within the margin, where a baseline shows noise
    start, early, stop = np.searchsorted(watched.at_s, [fault.at_s, fault.at_s + _WINDOW_S, ended])
    window = max(_WINDOW_REQUESTS, early - start)
    during = slice(start, max(stop, start + window))
    if not normal.symptoms or start == len(watched):
        return {"hit_ratio_dip": None, "latency_rise_ms": None}

    def excess(own: Floats, usual: Floats) -> float:
        gaps = own - (usual if normal.source == "twin" else usual.mean())
        return max(0.0, float(_running_mean(gaps[during], window).max()))

    return {
        "hit_ratio_dip": excess((~watched.hit).astype(float), (~normal.requests.hit).astype(float)),
        "latency_rise_ms": excess(watched.latency_ms, normal.requests.latency_ms),
    }


def _running_mean(values: Floats, window: int) -> Floats:
    window, sums = min(window, len(values)), np.concatenate([[0.0], np.cumsum(values)])
    return np.asarray((sums[window:] - sums[:-window]) / window)
