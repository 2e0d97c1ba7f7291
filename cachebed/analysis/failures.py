"""Where to look when many of a run's requests fail."""

from collections import Counter
from pathlib import Path

from cachebed.results.reading import ArmRun
from cachebed.scenario.site import origin_for
from nodes.client.records import DIRECT, RequestRecord

MANY_SHARE = 0.05
_CAUSES = {
    "timeout": "a time-out",
    "unreachable": "no connection",
    "broken": "a broken connection",
    "abandoned": "a user who gave up",
    "corrupt": "a corrupt body",
}


def describe_failures(run: ArmRun) -> str | None:
    """The commonest way to fail, and the log of the process that most of those requests were sent to."""
    requests = run.measured_requests
    failed = [request for request in requests if request.error]
    if not failed or len(failed) < MANY_SHARE * len(requests):
        return None
    cause, times = Counter(map(_cause, failed)).most_common(1)[0]
    asked = Counter((_host(run, each), each.route) for each in failed if _cause(each) == cause)
    how_many = f"{len(failed):,} of {len(requests):,} requests failed"
    if len(failed) == len(requests):
        how_many = f"none of {len(requests):,} requests succeeded"
    log = _log(run, *asked.most_common(1)[0][0])
    return f"{how_many}; the commonest ending was {cause} ({times:,} times); see {log}"


def _cause(request: RequestRecord) -> str:
    return (
        f"status {request.status}" if request.error == "status" else _CAUSES.get(request.error, request.error)
    )


def _host(run: ArmRun, request: RequestRecord) -> str:
    layout, address = run.plan.layout, request.route.rpartition(":")[0]
    if request.route == DIRECT:
        return origin_for(request.url, layout.named("origin"))
    return next(
        (node.name for node in layout.nodes.values() if node.address == address != ""), request.client
    )


def _log(run: ArmRun, host: str, route: str) -> Path:
    there = [service for service in run.plan.services if service.host == host and service.role != "client"]
    there.sort(key=lambda service: not route.endswith(f":{service.port}"))
    return run.logs / f"{there[0].name}.log" if there else run.logs
