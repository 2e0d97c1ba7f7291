"""Normal service, from a twin or from a baseline, and the symptoms by which a request falls short of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cachebed.analysis.recovery.episodes import Symptom, differ
from cachebed.analysis.recovery.evidence import Flags
from cachebed.results.reading import Columns, Floats

SYMPTOMS = ("failed", "missed", "slow")
_FAILED_MARGIN = 0.005
_MISSED_MARGIN, _LEAST_MISSED_MARGIN = 0.1, 0.02  # of the normal hit ratio; and of all requests
_SLOWER = 1.25  # times, and some slack on top:
_TWIN_SLACK_MS, _BASELINE_SLACK_MS = 25.0, 10.0  # two runs differ by more than two parts of one
# Many requests may be slower than in the twin, or than the baseline's median; or a few than nearly all.
_TWIN_MARGIN, _TWIN_TAIL_MARGIN = 0.05, 0.01
_MEDIAN_MARGIN, _TAIL_MARGIN = 0.1, 0.02
# Users who are stuck send few requests, so a few that take far longer than nearly all are harm too.
_STUCK_SLACK_MS, _STUCK_MARGIN = 1000.0, 0.001
_MEDIAN, _TAIL = 50, 95
_NEARLY_ALL = 0.8
_FEWEST_FOR_A_PERCENTILE = 20
_STEADY_S, _DRIFTING_S, _BASELINE_REQUESTS = 30.0, 10.0, 1000  # a baseline is whichever holds more


@dataclass(frozen=True)
class Normal:
    source: Literal["twin", "baseline", "drifting-baseline"]
    requests: Columns  # that stand for normal service; a twin's pair off with the watched ones
    symptoms: list[Symptom]


def by_twin(calm: tuple[Columns, Columns], watched: tuple[Columns, Columns], closed_loop: bool) -> Normal:
    """Each is the arm's requests and the same ones in its twin, before the fault and from it on."""
    twin, symptoms = watched[1], []
    pairs = (calm, calm[::-1], watched, watched[::-1])
    for before, before_back, after, back in zip(
        *(_worse(*pair, twin, closed_loop) for pair in pairs), strict=True
    ):
        # By chance a request does worse than in the twin as often as it does better.
        chance = np.concatenate([before.worse, before_back.worse, back.worse])
        if after.name != "missed" or twin.hit.any():
            symptoms.append(after.symptom(back.worse.astype(float), chance, closed_loop))
    return Normal("twin", twin, symptoms)


def by_baseline(
    calm: Columns, watched: Columns, repeated_then: Flags, repeated_now: Flags, closed_loop: bool
) -> Normal:
    """The flags say which of the calm and of the watched requests ask for a URL again."""
    baseline = _latest(calm, _STEADY_S)
    drifting = any(_has_trend(each) for each in _against(baseline, baseline, False))
    if drifting:
        baseline = _latest(calm, _DRIFTING_S)
    symptoms = _against(baseline, watched, closed_loop)
    filling = _is_filling(baseline, repeated_then[-len(baseline) :], repeated_now)
    drifting = drifting or filling or any(_ends_better(each) for each in symptoms)
    return Normal("drifting-baseline" if drifting else "baseline", baseline, symptoms)


@dataclass(frozen=True)
class _Marked:
    name: str
    requests: Columns
    worse: Flags
    margin: float

    def symptom(self, usual: Floats, chance: Flags, closed_loop: bool) -> Symptom:
        done_s = self.requests.done_s if closed_loop else None
        return Symptom(self.name, self.requests.at_s, self.worse, usual, chance, self.margin, done_s)


def _worse(own: Columns, other: Columns, normal: Columns, closed_loop: bool) -> Iterator[_Marked]:
    """Each harm counts once: a failure is no miss, and a miss is slow only beside misses."""
    yield _Marked("failed", own, own.failed & ~other.failed, _FAILED_MARGIN)
    own, other = (each.where(~own.failed & ~other.failed) for each in (own, other))
    yield _Marked("missed", own, other.hit & ~own.hit, _missed_margin(normal))
    slower = (own.hit == other.hit) & (own.latency_ms > _SLOWER * other.latency_ms + _TWIN_SLACK_MS)
    yield _Marked("slow", own, slower, _TWIN_MARGIN)
    for slack_ms, margin in [(_STUCK_SLACK_MS, _STUCK_MARGIN)] * closed_loop + [
        (_TWIN_SLACK_MS, _TWIN_TAIL_MARGIN)
    ]:
        in_tail, other_in_tail = (_slower_than(_TAIL, normal, each, slack_ms) for each in (own, other))
        yield _Marked("slow", own, in_tail & ~other_in_tail, margin)


def _beyond(requests: Columns, baseline: Columns, closed_loop: bool) -> Iterator[_Marked]:
    yield _Marked("failed", requests, requests.failed, _FAILED_MARGIN)
    if baseline.failed.all():
        return
    served = requests.where(~requests.failed)
    yield _Marked("missed", served, ~served.hit, _missed_margin(baseline))
    if closed_loop:
        yield _Marked("slow", served, _slower_than(_TAIL, baseline, served, _STUCK_SLACK_MS), _STUCK_MARGIN)
    for percentile, margin in ((_MEDIAN, _MEDIAN_MARGIN), (_TAIL, _TAIL_MARGIN)):
        yield _Marked("slow", served, _slower_than(percentile, baseline, served, _BASELINE_SLACK_MS), margin)


def _against(baseline: Columns, watched: Columns, closed_loop: bool) -> list[Symptom]:
    pairs = zip(
        _beyond(baseline, baseline, closed_loop), _beyond(watched, baseline, closed_loop), strict=True
    )
    return [
        now.symptom(np.full(len(now.worse), then.worse.mean()), then.worse, closed_loop)
        for then, now in pairs
    ]


def _missed_margin(normal: Columns) -> float:
    """Where nearly all requests hit, twice the misses is harm, however little the hit ratio moves."""
    hit_ratio = normal.hit.sum() / max(1, int((~normal.failed).sum()))
    return float(max(_LEAST_MISSED_MARGIN, min(_MISSED_MARGIN * hit_ratio, 1 - hit_ratio)))


def _slower_than(percentile: float, normal: Columns, requests: Columns, slack_ms: float) -> Flags:
    """Hits than this percentile of the normal hits, and misses of the misses."""

    def limit_ms(alike: Flags) -> float:
        chosen = ~normal.failed & (alike if alike.sum() >= _FEWEST_FOR_A_PERCENTILE else True)
        return float(np.percentile(normal.latency_ms[chosen], percentile)) if chosen.any() else np.inf

    limits = np.where(requests.hit, limit_ms(normal.hit), limit_ms(~normal.hit & ~normal.failed))
    return requests.latency_ms > _SLOWER * limits + slack_ms


def _latest(calm: Columns, seconds: float) -> Columns:
    count = max(_BASELINE_REQUESTS, len(calm.between(calm.at_s[-1] - seconds, np.inf)))
    return calm.where(slice(-count, None))


def _has_trend(symptom: Symptom) -> bool:
    first, _, last = np.array_split(symptom.worse, 3)
    return differ(first, last, symptom) or differ(last, first, symptom)


def _is_filling(baseline: Columns, repeated: Flags, repeated_later: Flags) -> bool:
    """A cache that hits nearly all it has seen before will hit more as fewer requests are new to it."""
    if not repeated.any() or len(repeated_later) < 3 or baseline.hit[repeated].mean() < _NEARLY_ALL:
        return False
    gain = np.array_split(repeated_later, 3)[-1].mean() - repeated.mean()
    return bool(gain > _missed_margin(baseline) / 2)


def _ends_better(symptom: Symptom) -> bool:
    """No fault improves service, so the baseline was still on its way up."""
    return differ(symptom.chance, np.array_split(symptom.worse, 3)[-1], symptom)
