"""Whether a run's numbers can be trusted. Each check is made whether or not the others pass."""

import signal
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from cachebed.analysis.failures import describe_failures
from cachebed.analysis.lateness import CPU_FULL, lost_share, other_work
from cachebed.analysis.timing import EXACT, Timing
from cachebed.analysis.violations import check_promises
from cachebed.results.reading import ArmRun
from cachebed.results.records import Calibrated, Died, Ended, Failed, Strain
from cachebed.scenario.plan import MININET, VIRTUAL
from nodes.client.records import RequestRecord

TIMING = "Timing"
TIMING_CHECKS = ("Links", TIMING, "CPU")  # those that a busy machine can fail
CPU_FULL_S = 2.0
# Waits for a core are measured, and count in the timing errors. A queue inside one process is not.
MACHINE_FULL_SHARE, PROCESS_FULL_SHARE = 0.25, 0.05
STOLEN_SHARE, OTHERS_SHARE = 0.02, 0.1  # worth naming beside a failed timing check
_STRAINS = {
    "overflowed": "the queue of link {link} would have overflowed, by {packets}",
    "kept_waiting": "the queue of link {link} stayed in use for seconds on end, for {packets}",
    "lost": "link {link} lost {packets}",
}


class Check(NamedTuple):
    name: str
    passed: bool
    text: str


def _finished(run: ArmRun) -> tuple[bool, str]:
    if failure := run.event(Failed):
        return False, f"the run failed: {failure.reason}"
    if not run.complete:
        how = "interrupted" if run.event(Ended) else "cut off"
        return False, f"the run was {how} after {run.reached_s:.0f} of {run.plan.duration_s:.0f} s"
    return True, "the run went to its end"


def _links(run: ArmRun) -> tuple[bool, str]:
    calibrated = run.event(Calibrated)
    if calibrated is None:
        return False, "the links were not measured"
    missed = [check for check in calibrated.checks if not check.passed]
    if not missed:
        return True, f"all {len(calibrated.checks)} link measurements are within tolerance"
    count = f"{len(missed)} of {len(calibrated.checks)}"
    return _behind(run, f"{count} link measurements missed calibration: {missed[0]}")


def _behind(run: ArmRun, text: str) -> tuple[bool, str]:
    """A failed timing check. In a virtual machine the cause may lie outside, where the user cannot see it."""
    stolen = np.mean([sample.stolen for sample in run.measured_samples] or [0.0])
    if stolen >= STOLEN_SHARE:
        text += f" (this virtual machine's host withheld {stolen:.0%} of its CPU time)"
    elif (others := other_work(run)) >= OTHERS_SHARE:
        text += f" (other programs took {others:.0%} of the CPU)"
    return False, text


def _timing(run: ArmRun, timing: Timing) -> tuple[bool, str]:
    if not timing.spoilt:
        late_ms = np.percentile([request.late_ms for request in run.measured_requests] or [0.0], 99)
        return True, (
            f"no figure that a finding or a claim rests on is unsound; 99% of requests left within "
            f"{late_ms:.1f} ms of their time, and {lost_share(run):.1%} of the time was lost to stalls"
        )
    path, *others = timing.spoilt
    value, error, *_ = timing.errors[path]
    text = f"it decides whether there is a {path}"
    if value is not None and error < np.inf:
        text = f"{path} is {_rounded(value)}, and may be off by {_rounded(error)}"
    more = f", with {len(others)} more figure{'s' * (len(others) > 1)} in doubt" * bool(others)
    return _behind(run, f"the machine was late: {text}{more}")


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _cpu(run: ArmRun) -> tuple[bool, str]:
    samples = run.measured_samples
    if len(samples) < 2:
        return True, "the run was too short to tell"
    lengths = np.diff([sample.at_s for sample in samples])
    machine_s, full = 0.0, Counter[str]()
    for sample, length in zip(samples[1:], lengths, strict=True):
        machine_s += length * (sample.cpu > CPU_FULL)
        full[sample.busiest] += length * (sample.busiest_cpu > CPU_FULL)
    has_waits = samples[0].lab_cpu is not None  # an older result did not measure them
    for name, seconds, share in (
        ("the machine", machine_s, MACHINE_FULL_SHARE if has_waits else PROCESS_FULL_SHARE),
        (*full.most_common(1)[0], PROCESS_FULL_SHARE),
    ):
        if seconds > max(CPU_FULL_S, share * lengths.sum()):
            return _behind(run, f"the CPU saturated: {name} was over {CPU_FULL:.0%} busy for {seconds:.0f} s")
    mean = np.average([sample.cpu for sample in samples[1:]], weights=lengths)
    return True, f"the machine was {mean:.0%} busy on average, and saturated for {machine_s:.1f} s"


def _network_model(run: ArmRun) -> tuple[bool, str]:
    """Only an older result has strains. Its engine had no TCP, and was right only where none was needed."""
    none = Strain(0, 0, 0)
    warm = next((s.strains for s in reversed(run.samples) if s.at_s <= run.plan.warmup_s), {})
    found = [
        (count, f"{what.format(link=link, packets=f'{count:,} packet' + 's' * (count > 1))}")
        for link, strain in (run.samples[-1].strains if run.samples else {}).items()
        for key, what in _STRAINS.items()
        if (count := getattr(strain, key) - getattr(warm.get(link, none), key))
    ]
    if found:
        return False, f"{max(found)[1]}. The release that made this result had no model of TCP; run it again"
    return True, "nothing happened on a link that the model leaves out"


def _processes(run: ArmRun) -> tuple[bool, str]:
    deaths = [event for event in run.events if isinstance(event, Died)]
    if not deaths:
        return True, "no process ended unasked"
    first = deaths[0]
    how = f"status {first.status}" if first.status >= 0 else signal.strsignal(-first.status)
    more = f", and {len(deaths) - 1} more" if len(deaths) > 1 else ""
    log = run.logs / f"{first.service}.log"
    return False, f"{first.service} died unasked at {first.at_s:.1f} s ({how}){more}; see {log}"


def _requests(run: ArmRun) -> tuple[bool, str]:
    total, failed = len(run.measured), int(run.measured.failed.sum())
    if not total:  # a run that was cut short has failed another check
        return not run.complete, "no request came after the warm-up"
    return failed < total, describe_failures(run) or f"{total - failed:,} of {total:,} requests succeeded"


def _bodies(run: ArmRun) -> tuple[bool, str]:
    if corrupt := [request for request in run.attempts if request.error == "corrupt"]:
        return False, f"{len(corrupt):,} bodies were corrupt, the first from {corrupt[0].url}"
    return (
        True,
        f"all {sum(not request.error for request in run.requests):,} bodies were right, byte for byte",
    )


def _may_be_retried(run: ArmRun, request: RequestRecord) -> bool:
    """Around a fault, one cache may give up on another and ask a third, which no client can count."""
    done_s, mending_s = request.scheduled_s + request.total_ms / 1000, run.plan.promise.mending_s
    return (
        bool(request.retries)
        or request.attempt > 1
        or any(
            fault.at_s <= done_s and request.scheduled_s <= (fault.until_s or fault.at_s) + mending_s
            for fault in run.plan.timeline.faults
        )
    )


def _counts(run: ArmRun) -> tuple[bool, str]:
    """Joins the clients' records to the origins' logs, request by request."""
    plan, requests = run.plan, run.requests
    asked = {line.request_id for line in run.origin_log if line.status in (200, 206)}
    sent_whole = {line.request_id for line in run.origin_log if line.status == 200}
    hits = [r for r in requests if r.outcome in ("hit", "revalidated") and not _may_be_retried(run, r)]
    miscounted = max(0, plan.fewest_requests - len(requests), len(requests) - plan.requests)
    miscounted += len(run.attempts) - len({(each.id, each.attempt) for each in run.attempts})
    disagreements = {
        "misses that no origin answered": sum(r.outcome == "miss" and r.id not in asked for r in requests),
        "hits that an origin answered": 0 if plan.fetches_on_hits else sum(r.id in sent_whole for r in hits),
        "origin requests that no client sent": sum(n is not None and n >= plan.requests for n in asked),
        "requests with no record, or two": miscounted if run.complete else 0,
    }
    if found := [f"{count:,} {what}" for what, count in disagreements.items() if count]:
        return False, f"the clients' and origins' counts disagree: {', '.join(found)}"
    if plan.hits_from_origins:
        return True, f"all {len(requests):,} requests have a record; hits are counted from the origins' logs"
    return True, f"{len(requests):,} client records agree with {len(run.origin_log):,} origin log lines"


_Checks = dict[str, Callable[[ArmRun], tuple[bool, str]]]
_OF_RECORDS: _Checks = {
    "Processes": _processes,
    "Requests": _requests,
    "Bodies": _bodies,
    "Counts": _counts,
    "Violations": check_promises,
}


def check_validity(run: ArmRun, timing: Timing = EXACT) -> list[Check]:
    """Without `timing`, no figure is taken to rest on the machine's being punctual."""
    if run.missed_calibration and not run.samples:
        return [Check("Links", *_links(run))]
    of_engine: dict[str, _Checks] = {
        MININET: {"Links": _links, TIMING: partial(_timing, timing=timing), "CPU": _cpu},
        VIRTUAL: {"Network model": _network_model},
    }
    checks = {"Finished": _finished, **of_engine[run.plan.engine], **_OF_RECORDS}
    return [Check(name, *check(run)) for name, check in checks.items()]


def is_spoilt_by_timing(checks: Iterable[Check]) -> bool:
    """Not valid, but only in ways that a busy machine can cause."""
    failed = {check.name for check in checks if not check.passed}
    return bool(failed) and failed <= set(TIMING_CHECKS)
