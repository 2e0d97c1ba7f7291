"""How much of each request's time was the machine's doing, and the run as it would have been without that.

The machine delays a request in three ways. The client sends it late. A node that should handle it waits for
a core. Or the lab stands still, or the delay line lags, while the request is under way.
"""

from dataclasses import replace
from statistics import median

import msgspec
import numpy as np

from cachebed.results.reading import ArmRun, Columns, Floats
from cachebed.results.records import Sample
from cachebed.scenario.plan import MININET
from topologies.delay_line import LATE_S

CPU_FULL = 0.92
# A stall costs more than its length, as what piled up meanwhile must then queue.
_STALL_COST = 2.0


def without_lateness(run: ArmRun) -> ArmRun:
    """Each request is faster by its delay. It still ends as it did."""
    columns = run.columns
    to_the_end, to_the_first_byte = (
        _delays_ms(run, until_s).tolist()
        for until_s in (columns.done_s, columns.at_s + columns.first_byte_ms / 1000)
    )
    requests = [
        request
        if request.error
        else msgspec.structs.replace(
            request,
            total_ms=max(request.total_ms - delay, 0.0),
            first_byte_ms=request.first_byte_ms and max(request.first_byte_ms - first_delay, 0.0),
        )
        for request, delay, first_delay in zip(run.requests, to_the_end, to_the_first_byte, strict=True)
    ]
    return replace(run, requests=requests, twin=run.twin and without_lateness(run.twin))


def punctual_columns(run: ArmRun) -> Columns:
    """With the delays taken out of the latencies alone, so that a stall is not mistaken for harm."""
    columns = run.columns
    if run.plan.engine != MININET:
        return columns
    delays_ms = _delays_ms(run, columns.at_s + columns.latency_ms / 1000) * ~columns.failed
    return replace(columns, latency_ms=np.maximum(columns.latency_ms - delays_ms, 0))


def hindered_requests(run: ArmRun) -> int:
    """Those after the warm-up that failed or failed over, and lost a long time to the machine."""
    columns, browser = run.columns, run.plan.browser
    waited_ms = np.where(columns.failed, run.timeouts_ms, 1000 * browser.connect_patience)
    is_hindered = (columns.failed | columns.retried) & (_delays_ms(run, columns.done_s) > waited_ms / 3)
    return int((is_hindered & (columns.at_s >= run.plan.warmup_s)).sum())


def lost_share(run: ArmRun) -> float:
    """Of the time after the warm-up, how much packets and nodes lost to the machine."""
    start, end = run.plan.warmup_s, run.reached_s
    before, after = _lost_s(run, np.array([start, end]))
    return float((after - before) / (end - start)) if end > start else 0.0


def other_work(run: ArmRun) -> float:
    """The mean share of the machine that was not the lab's."""
    return float(np.mean([sample.cpu * _not_ours(sample) for sample in run.measured_samples] or [0.0]))


def _delays_ms(run: ArmRun, until_s: Floats) -> Floats:
    late_ms = np.array([request.late_ms for request in run.requests], float)
    sent_s = run.columns.at_s + late_ms / 1000
    lost_ms = 1000 * np.maximum(_lost_s(run, until_s) - _lost_s(run, sent_s), 0)
    return np.asarray(late_ms + _waits_ms(run) + lost_ms)


def _lost_s(run: ArmRun, times_s: Floats) -> Floats:
    """How much time something that was under way all along would have lost by each of those times."""
    if len(run.samples) < 2:
        return np.zeros(len(times_s))

    def gained(name: str) -> Floats:
        return np.diff(np.array([getattr(sample, name) for sample in run.samples], float))

    delays = [shape.delay for link in run.plan.layout.links.values() for shape in link.shapes]
    lateness_s, delay_s = gained("frame_lateness_s"), gained("frame_delay_s")
    if not delay_s.any():  # an older result only counted its late frames
        usual_s = median([delay for delay in delays if delay] or [LATE_S])
        lateness_s, delay_s = 2 * LATE_S * gained("late_frames"), usual_s * gained("frames")
    length_s, stalled_s = gained("at_s"), gained("stalled_s")
    lagged_s = length_s * lateness_s / np.maximum(delay_s, np.maximum(LATE_S * gained("frames"), 1e-9))
    # Where all links are long, most stalls pass while a packet is on one.
    felt = np.minimum(1, stalled_s / np.maximum(gained("stalls"), 1) / max(min(delays), 1e-9))
    lost_s = np.clip(np.maximum(lagged_s, _STALL_COST * felt * stalled_s), 0, length_s)
    at_s = [sample.at_s for sample in run.samples]
    return np.asarray(np.interp(times_s, at_s, np.cumsum([0.0, *lost_s])))


def _waits_ms(run: ArmRun) -> Floats:
    """The nodes' waits for a core, shared among the requests that were under way then."""
    samples, requests = run.samples, run.columns
    if len(samples) < 2:
        return np.zeros(len(requests))
    at_s = np.array([sample.at_s for sample in samples])
    begun = np.searchsorted(requests.at_s, at_s[1:])
    ended = np.searchsorted(np.sort(requests.done_s), at_s[:-1])
    # Nodes also wait for each other. Until the machine is full, that is what they cost, and no noise.
    noise = [1.0 if sample.cpu > CPU_FULL else _not_ours(sample) for sample in samples[1:]]
    waited_ms = 1000 * np.array([sample.waited_s for sample in samples[1:]]) * noise
    places = np.clip(np.searchsorted(at_s, requests.at_s) - 1, 0, len(waited_ms) - 1)
    return np.asarray((waited_ms / np.maximum(begun - ended, 1))[places])


def _not_ours(sample: Sample) -> float:
    """Of the CPU in use."""
    return max(0.0, 1 - sample.lab_cpu / sample.cpu) if sample.cpu and sample.lab_cpu is not None else 0.0
