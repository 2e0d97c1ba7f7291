"""From the rows of requests.csv, one for each attempt, to requests and pages."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from itertools import count

from msgspec.structs import replace

from cachebed.workloads.arrivals import delay_of
from cachebed.workloads.downloads import DOWNLOAD_SITE
from nodes.client.records import RequestRecord
from nodes.origin.log import OriginLine

_SAME_S = 5e-6  # due times are stored to the microsecond


def requests_of(attempts: Sequence[RequestRecord], origin_log: Sequence[OriginLine]) -> list[RequestRecord]:
    """Each as its last attempt ended, and timed from when its first was due. Both are in that order."""
    requests: dict[int, RequestRecord] = {}
    fetched = {line.request_id for line in origin_log if line.status in (200, 206)}
    for each in attempts:
        if first := requests.get(each.id):
            before_ms = 1000 * (each.scheduled_s - first.scheduled_s)
            each = replace(
                each,
                scheduled_s=first.scheduled_s,
                late_ms=first.late_ms,
                first_byte_ms=each.first_byte_ms and before_ms + each.first_byte_ms,
                total_ms=before_ms + each.total_ms,
            )
            if each.id in fetched and not each.error:  # it may have hit what it had itself fetched before
                each.outcome, each.served_by, each.detail = "miss", "origin", ""
        requests[each.id] = each
    return list(requests.values())


def find_pages(requests: Sequence[RequestRecord]) -> None:
    """For a result with no column `page`. Its clients asked for each object at a set time after its page."""
    by_client = defaultdict(list)
    for request in reversed(requests):
        if not request.url.startswith(DOWNLOAD_SITE):
            by_client[request.client].append(request)
    for left in by_client.values():  # the latest first, so that taking the earliest is cheap
        while left:
            first = left.pop()
            first.page = first.id
            for index in count(1):
                due = first.scheduled_s + delay_of(index)
                place = bisect_left(left, -due - _SAME_S, key=lambda request: -request.scheduled_s)
                if place == len(left) or left[place].scheduled_s < due - _SAME_S:
                    break
                left.pop(place).page = first.id
