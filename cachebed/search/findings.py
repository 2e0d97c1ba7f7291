"""What counts as a bug in the records of a timeline. How long anything took does not."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from cachebed.analysis.validity import check_validity
from cachebed.analysis.violations import find_violations
from cachebed.analysis.violations.fault_windows import FaultWindows
from cachebed.results.reading import ArmRun
from cachebed.results.records import Died, Ended
from nodes.client.records import HIT_OUTCOMES

_CHECKS = {"Finished": "hang", "Bodies": "corrupt", "Counts": "counts"}
# Its last line names the error. Python complains of forgotten work without a traceback.
_TRACEBACK = re.compile(
    r"^Traceback .*\n(?: .*\n)+(.*)|(.* was never awaited|.* was never retrieved|.* but it is pending!)$",
    re.MULTILINE,
)
_ENOUGH_REPEATS = 30


class Finding(NamedTuple):
    kind: str
    text: str


def findings_in(run: ArmRun) -> list[Finding]:
    """The first of each kind, causes before their effects."""
    found: dict[str, Finding] = {}
    for rule in (_tracebacks, _deaths, _failed_checks, _hangs, _violations, _failures, _not_caching):
        for finding in rule(run):
            found.setdefault(finding.kind, finding)
    return list(found.values())


def _tracebacks(run: ArmRun) -> Iterator[Finding]:
    for log in sorted(set(run.logs.glob("*.log")) - set(run.logs.glob("*.access.log"))):
        if match := _TRACEBACK.search(log.read_text(errors="replace")):
            yield Finding("traceback", f"{log.name} has {match[1] or match[2]}")


def _deaths(run: ArmRun) -> Iterator[Finding]:
    """An operator's command may well fail in a storm."""
    services = {service.name for service in run.plan.services}
    for event in run.events:
        if isinstance(event, Died) and event.service in services:
            yield Finding(
                "died", f"{event.service} ended unasked at {event.at_s:g} s, with status {event.status}"
            )


def _failed_checks(run: ArmRun) -> Iterator[Finding]:
    for check in check_validity(run):
        if check.name in _CHECKS and not check.passed:
            yield Finding(_CHECKS[check.name], check.text)


def _hangs(run: ArmRun) -> Iterator[Finding]:
    if (ended := run.event(Ended)) and ended.hanging:
        yield Finding("hang", f"{ended.hanging[0]} did not end")
    for service in run.plan.services if run.complete else ():
        if service.metrics_url and service.name not in run.metrics("end"):
            yield Finding("hang", f"{service.name} did not give its metrics at the end")


def _violations(run: ArmRun) -> Iterator[Finding]:
    return (Finding(violation.kind, violation.text) for violation in find_violations(run))


def _failures(run: ArmRun) -> Iterator[Finding]:
    """The checker of violations judges a body that broke off."""
    faults = FaultWindows(run)
    for request in run.requests:
        failed = (request.error or request.retries) and request.cut_off_s is None
        if failed and not faults.overlap(request):
            what = f"failed ({request.error})" if request.error else "had to be retried"
            when = f"at {request.sent_s:.1f} s, with no fault to explain it"
            yield Finding("failure", f"request {request.id} for {request.url} {what} {when}")


def _not_caching(run: ArmRun) -> Iterator[Finding]:
    repeats = list(_repeats(run))
    has_caches = any(service.role == "cache" for service in run.plan.services)
    if has_caches and len(repeats) >= _ENOUGH_REPEATS and not any(repeats):
        yield Finding(
            "not caching", f"none of {len(repeats)} repeated reads was a hit when it was calm again"
        )


def _repeats(run: ArmRun) -> Iterator[bool]:
    """For each calm read of a lasting version that had been read just before, whether it was a hit."""
    lasting = {line.url for line in run.origin_log if (line.lifetime_s or 0) > run.plan.duration_s}
    seen = set()
    for request in run.measured_requests:
        if request.kind == "read" and request.url in lasting and request.made_for is None:
            if (request.url, request.version) in seen:
                yield request.outcome in HIT_OUTCOMES
            seen.add((request.url, request.version))
