"""What each fault did to the clients."""

import math
from typing import Any

import numpy as np

from cachebed.analysis.recovery import MIN_BASELINE, recovered_at
from cachebed.faults.actions import FaultSpan
from cachebed.results.reading import ArmRun, Columns, Floats

_BASELINE_S, _BASELINE_REQUESTS = 10.0, 1000  # whichever holds more
_WINDOW_S, _WINDOW_REQUESTS = 2.0, 100  # likewise


def fault_effects(run: ArmRun) -> list[dict[str, Any]]:
    effects = []
    baseline = calm = run.columns
    disturbed_until = -math.inf
    for fault in run.plan.timeline.faults:
        if fault.at_s > run.reached_s:
            break
        # A fault that falls into another's aftermath is judged against the calm before both.
        if fault.at_s > disturbed_until:
            baseline = _baseline(calm, run.plan.warmup_s, fault.at_s)
        after = run.columns.between(fault.at_s, math.inf)
        recovered = recovered_at(baseline, after, fault.at_s, fault.until_s or fault.at_s)
        ended = math.inf if recovered is None else max(recovered, fault.until_s or fault.at_s)
        if len(baseline) >= MIN_BASELINE:
            disturbed_until = max(disturbed_until, ended)
            calm = calm.where((calm.done_s < fault.at_s) | (calm.at_s > ended))
        effects.append(_effect(fault, run.columns, baseline, recovered, max(ended, fault.at_s + _WINDOW_S)))
    return effects


def _baseline(calm: Columns, warmup_s: float, at_s: float) -> Columns:
    before = calm.between(warmup_s if warmup_s < at_s else 0, at_s)
    victims = (before.done_s > at_s) & (before.failed | before.retried)
    before = before.where(~victims)
    count = max(_BASELINE_REQUESTS, len(before.between(at_s - _BASELINE_S, at_s)))
    return before.where(slice(-count, None))


def _effect(
    fault: FaultSpan, requests: Columns, baseline: Columns, recovered: float | None, ended: float
) -> dict[str, Any]:
    touched = requests.where((requests.done_s >= fault.at_s) & (requests.at_s <= ended))
    after = requests.between(fault.at_s, math.inf)
    window = max(_WINDOW_REQUESTS, len(after.between(fault.at_s, fault.at_s + _WINDOW_S)))
    during = after.where(slice(max(window, len(after.between(fault.at_s, ended)))))
    dip = rise = None
    if len(baseline) >= MIN_BASELINE and len(during):
        dip = max(0.0, float(baseline.hit.mean() - _running_mean(during.hit.astype(float), window).min()))
        rise = max(0.0, float(_running_mean(during.latency_ms, window).max() - baseline.latency_ms.mean()))
    return {
        "kind": fault.kind,
        "target": fault.target,
        "at_s": fault.at_s,
        "until_s": fault.until_s,
        "baseline_requests": len(baseline),
        "failed": int(touched.failed.sum()),
        "retried": int(touched.retried.sum()),
        "hit_ratio_dip": dip,
        "latency_rise_ms": rise,
        "recovery_s": None if recovered is None else round(recovered - fault.at_s, 3),
    }


def _running_mean(values: Floats, window: int) -> Floats:
    window, sums = min(window, len(values)), np.concatenate([[0.0], np.cumsum(values)])
    return np.asarray((sums[window:] - sums[:-window]) / window)
