"""Once a client has been told of a version, no older one comes back, as far as the promise reaches."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate

from cachebed.analysis.violations.history import ROUNDING_S, History, Violation
from nodes.client.records import DIRECT, RequestRecord


class _News:
    """The writes and reloads of one URL, in the order they ended."""

    def __init__(self, requests: list[RequestRecord]) -> None:
        self._requests = sorted(requests, key=lambda request: request.done_s)
        self._ends = [request.done_s for request in self._requests]
        self._newest = list(accumulate((request.version or 0 for request in self._requests), max))

    def newer_than(self, read: RequestRecord) -> Iterator[RequestRecord]:
        """Those that ended before the read was sent, with a newer version than it got."""
        version = read.version or 0
        first, stop = bisect_right(self._newest, version), bisect_left(self._ends, read.sent_s - ROUNDING_S)
        return (each for each in self._requests[first:stop] if (each.version or 0) > version)


def old_versions(history: History) -> Iterator[Violation]:
    by_url = defaultdict(list)
    for request in history.attempts:
        if request.kind in ("write", "reload") and _is_acknowledged(history, request):
            by_url[request.url].append(request)
    news = {url: _News(requests) for url, requests in by_url.items()}
    for read in history.replies if news else ():
        newer = news[read.url].newer_than(read) if read.url in news else ()
        if told := next((each for each in newer if _binds(history, each, read)), None):
            text = (
                f"request {read.id} got version {read.version} of {read.url}, though it was sent "
                f"{read.sent_s - told.done_s:.3f} s after a {told.kind} had ended with version {told.version}"
            )
            source = [line for line in history.answers.get(read.url, ()) if line.version == read.version]
            yield Violation("stale", read, text, [*source[-1:], told])


def _is_acknowledged(history: History, request: RequestRecord) -> bool:
    """A write that went round the caches binds none of them."""
    if request.error or request.route == DIRECT:
        return False
    return request.kind == "write" or bool(history.answers_during(request))


def _binds(history: History, news: RequestRecord, read: RequestRecord) -> bool:
    promise = history.promise
    may_be_forgotten = news.kind == "reload" and promise.forgets_reloads
    if may_be_forgotten and history.fault_windows.restarted(read.served_by, news.sent_s, read.done_s):
        return False
    promised = promise.writes if news.kind == "write" else promise.reloads
    reach = history.fault_windows.reach_left(promised, news, read)
    if read.route == news.route:
        reached = reach != "nowhere"
    else:
        reached = reach == "everywhere" and read.sent_s > news.done_s + promise.spread_s
    return reached and not (promise.overtaken_fetches and _overtook_its_fetch(history, news, read))


def _overtook_its_fetch(history: History, news: RequestRecord, read: RequestRecord) -> bool:
    causes = (
        history.cause_of(each) for each in history.answers.get(read.url, ()) if each.version == read.version
    )
    return any(cause is None or cause.error or cause.done_s >= news.sent_s for cause in causes)


def unheeded_reloads(history: History) -> Iterator[Violation]:
    for read in history.replies if history.promise.reloads != "nowhere" else ():
        unheeded = read.kind == "reload" and read.url in history.answers and not history.answers_during(read)
        if unheeded and not history.fault_windows.overlap(read):
            text = f"request {read.id} was a reload of {read.url}, but no origin was asked"
            yield Violation("stale", read, text, history.answer_before(read))
