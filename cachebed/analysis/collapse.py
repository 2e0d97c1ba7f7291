"""The load at which an arm stops keeping up, from its goodput in each step of a rising load.

Only the clients' records decide it, so it can be tested against what the uplink allows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cachebed.analysis.figures import goodput_bps, ratio, spread
from cachebed.analysis.series import link_series, toward_clients
from cachebed.metrics.figures import Figure, Figures, LowerBound
from cachebed.results.reading import ArmRun
from nodes.units import format_rate, format_size

KEEPING_UP = 0.9  # goodput over load
UPLINK = "uplink"
TOO_LARGE = "an object of"  # how that reason for having no figure begins
_FULL = 0.85  # an uplink that is less busy was not the limit
_WIDEST_RISE = 1.5  # between the two steps that place the collapse
_SLICE_S = 5.0  # of a load that rises smoothly


@dataclass(frozen=True)
class _Step:
    start_s: float
    end_s: float
    load_bps: float
    goodput_bps: float

    @property
    def delivered(self) -> float:
        return self.goodput_bps / self.load_bps

    @property
    def kept_up(self) -> bool:
        return self.delivered >= KEEPING_UP


def uplink_rate(run: ArmRun) -> float | None:
    link = run.plan.layout.links.get(UPLINK)
    return link.shapes[toward_clients(run, UPLINK)].rate if link else None


def keeps_own_times(run: ArmRun) -> bool:
    return bool(run.plan.replay and run.plan.replay.speed)


def collapse_figures(run: ArmRun) -> Figures:
    steps = list(_steps(run))
    kept = max((number for number, step in enumerate(steps, 1) if step.kept_up), default=0)
    figures: dict[str, Figure] = {
        **dict.fromkeys(("at_s", "load_bps", "times_capacity", "borne_bps", "limit")),
        "case": "unknown",
        "why_unknown": _why_unknown(run, steps[:kept], steps[kept:]),
        "peak_load_bps": max((step.load_bps for step in steps), default=None),
        "steps": [_step_figures(run, step) for step in steps],
    }
    if figures["why_unknown"]:
        return figures
    if kept == len(steps):
        return figures | {"case": "never collapsed", "borne_bps": LowerBound(steps[-1].load_bps)}
    good, bad = steps[kept - 1 : kept + 1]
    load = float(np.interp(KEEPING_UP, [bad.delivered, good.delivered], [bad.load_bps, good.load_bps]))
    busy = _utilisation(run, bad)
    return figures | {
        "case": "collapsed",
        "at_s": bad.start_s,
        "load_bps": load,
        "times_capacity": ratio(load, uplink_rate(run) or 0),
        "borne_bps": load,
        "limit": None if busy is None else UPLINK if busy >= _FULL else "elsewhere",
    }


def _steps(run: ArmRun) -> Iterator[_Step]:
    for start, end in _climb(run):
        if asked := float(run.columns.between(start, end).size.sum()):
            yield _Step(start, end, 8 * asked / (end - start), goodput_bps(run.columns, start, end) or 0.0)


def _climb(run: ArmRun) -> list[tuple[float, float]]:
    """The whole steps from the warm-up, or from the last fault that ends before the peak, to the peak."""
    plan = run.plan
    if keeps_own_times(run):
        return []
    _, peak_s = max((rate, time) for time, rate in plan.load.points)
    calm_s = max((f.until_s for f in plan.timeline.faults if f.until_s and f.until_s < peak_s), default=0.0)
    # A run that was cut off has no record of the requests that were under way.
    stop_s = min(peak_s, run.reached_s if run.complete else run.reached_s - plan.browser.timeout)
    spans: list[tuple[float, float]] = []
    for start, end, rate, end_rate in plan.load.stretches():
        if (start := max(start, plan.warmup_s)) < end:
            slices = 1 if rate == end_rate else max(1, round((end - start) / _SLICE_S))
            spans += pairwise(np.linspace(start, end, slices + 1).tolist())
    return [(start, end) for start, end in spans if calm_s <= start and end <= stop_s]


def _why_unknown(run: ArmRun, before: Sequence[_Step], after: Sequence[_Step]) -> str | None:
    """Why the steps give no figure. `before` ends with the last step in which the arm kept up."""
    if keeps_own_times(run):
        return "the log's own times set the load, so it does not climb in steps"
    if not (deciding := [*before[-1:], *after[:1]]):
        return "the run has no whole step of load"
    for fault in run.plan.timeline.faults if after else ():
        if [*before, *after][0].start_s <= fault.at_s < after[0].end_s:
            return f"the {fault.kind} at {fault.at_s:g} s came while the load climbed"
    for step in deciding:
        if reason := _ruled_by_large_objects(run, step):
            return reason
    loads = [format_rate(step.load_bps) for step in deciding]
    if not before:
        return f"it was already behind in the first step, at {loads[0]}"
    for pair in pairwise(before):
        if not any(step.kept_up or _ruled_by_large_objects(run, step) for step in pair):
            return f"it fell behind at {format_rate(pair[0].load_bps)}, yet kept up at {loads[0]}"
    if after and not 1 < after[0].load_bps / before[-1].load_bps <= _WIDEST_RISE:
        return f"it kept up at {loads[0]} and not at {loads[1]}, which is no small step up"
    return None


def _ruled_by_large_objects(run: ArmRun, step: _Step) -> str | None:
    """An object is too large if it alone could make the step fall short, or needs much of the time-out."""
    length, margin = step.end_s - step.start_s, 1 - KEEPING_UP
    limit = step.load_bps / 8 * min(margin * length, run.plan.browser.timeout / 4)
    asked = run.columns.between(0, step.end_s)
    large = asked.size[(asked.done_s > step.start_s) & (asked.size > limit)]
    if 8 * large.sum() <= margin / 2 * step.load_bps * length:
        return None
    return (
        f"{TOO_LARGE} {format_size(large.max())} decides the step at {format_rate(step.load_bps)}, "
        f"which can measure only objects up to {format_size(limit)}"
    )


def _utilisation(run: ArmRun, step: _Step) -> float | None:
    if not (run.samples and UPLINK in run.samples[0].links):
        return None
    link = link_series(run, UPLINK, toward_clients(run, UPLINK))
    link = link.where((step.start_s <= link.middle_s) & (link.middle_s < step.end_s))
    return ratio(8 * link.sent_bytes.sum(), (link.rate * link.length_s).sum())


def _step_figures(run: ArmRun, step: _Step) -> Figures:
    due = run.columns.between(step.start_s, step.end_s)
    return {
        "at_s": step.start_s,
        "load_bps": step.load_bps,
        "goodput_bps": step.goodput_bps,
        "failed_share": float(due.failed.mean()),
        "byte_hit_ratio": ratio(due.size[due.hit].sum(), due.size.sum()),
        "latency_ms": spread(due.latency_ms, due.failed),
        "utilisation": _utilisation(run, step),
    }
