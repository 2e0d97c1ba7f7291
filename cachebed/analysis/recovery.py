"""When service was back to normal after a fault, by a cumulative-sum test.

Each request scores its badness (a miss, a failure, a slow reply) less the baseline's mean and a margin.
The running sum climbs while service is worse than that allowance, and falls while it is within it.
Recovery is the sum's peak: no window has to be chosen, and one lucky or unlucky second cannot move it far.
"""

import numpy as np

from cachebed.results.reading import Columns, Floats

MIN_BASELINE = 50  # requests
_HIT_MARGIN = 0.1  # of the baseline's hit ratio
_SLOW_MARGIN = 0.1
_SMALLEST_MARGIN = 0.02
_SLOWER_FACTOR, _SLOWER_MS = 1.25, 5.0
_BASELINE_ERRORS = 3  # a margin is at least this many standard errors of the baseline
_EVIDENCE = 7.0  # noise alone makes a climb or fall that counts once in exp(this) times
_BATCH = 10  # requests; a page's objects hit or miss together, which plain variance would overlook


def recovered_at(baseline: Columns, after: Columns, began: float, lasts_until: float) -> float | None:
    """`began` if service never suffered; None if it was not seen to recover."""
    if len(baseline) < MIN_BASELINE or len(after) < MIN_BASELINE:
        return None
    tests = [
        (baseline.failed, after.failed, _SMALLEST_MARGIN),
        (~baseline.hit, ~after.hit, _HIT_MARGIN * float(baseline.hit.mean())),
    ]
    for usual in np.percentile(baseline.latency_ms, [50, 90]):
        slow = usual * _SLOWER_FACTOR + _SLOWER_MS
        tests.append((baseline.latency_ms > slow, after.latency_ms > slow, _SLOW_MARGIN))
    latest = began
    for before, since, margin in tests:
        end = _last_bad_time(before.astype(float), since.astype(float), after.at_s, margin, lasts_until)
        if end is None:
            return None
        latest = max(latest, end)
    return latest


def _last_bad_time(
    before: Floats, since: Floats, times: Floats, margin: float, lasts_until: float
) -> float | None:
    batches = before[len(before) % _BATCH :].reshape(-1, _BATCH).mean(axis=1)
    variance = max(float(before.var()), _BATCH * float(batches.var(ddof=1)))
    margin = max(margin, _SMALLEST_MARGIN, _BASELINE_ERRORS * (variance / len(before)) ** 0.5)
    # By about this much, noise alone lifts the sum above where it stood when service recovered.
    noise = variance / (2 * margin)
    threshold = max(0.5, _EVIDENCE * noise)
    levels = np.cumsum(since - before.mean() - margin)
    start, floor, peak, last_bad = 0, 0.0, 0.0, 0.0
    for index, (time, level) in enumerate(zip(times.tolist(), levels.tolist(), strict=True)):
        peak = max(peak, level)
        fallen, fault_over = peak - level >= threshold, time > lasts_until
        if fallen and peak - floor >= threshold:
            last_bad = float(times[start + np.argmax(levels[start:] >= peak - noise)])
        if fallen and fault_over:
            return last_bad
        if fallen or (level < floor and not fault_over):
            # The fault is still at work and may yet strike, so good service so far earns no credit.
            start, floor, peak = index, level, level
    return None if peak - floor >= threshold else last_bad
