"""The record of each request: a line in Squid's native format, and the counters."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate

from nodes.http.reply import Reply
from nodes.proxy.access_log import AccessLog, printable
from nodes.proxy.metrics import Metric, Sample, counter

NO_ROUTE = b"HIER_NONE/-"
_BUCKETS_S = (0.001, 0.005, 0.025, 0.1, 0.25, 1.0, 2.5, 10.0, 60.0)


@lru_cache(maxsize=256)
def _last_column(content_type: bytes) -> bytes:
    return printable(content_type.partition(b";")[0].strip()[:100]) + b"\n"


class _Total:
    """Of the requests with one result and status."""

    __slots__ = ("label", "requests", "sent")

    def __init__(self, result: bytes, status: int) -> None:
        self.label = b"%b/%03d" % (result, status)
        self.requests = self.sent = 0


class RequestLog:
    def __init__(self, log: AccessLog | None) -> None:
        self.log = log
        self.upstream_requests = 0
        self.upstream_bytes = 0
        self._totals: dict[tuple[bytes, int], _Total] = {}
        self._durations = [0] * (len(_BUCKETS_S) + 1)
        self._seconds = 0.0
        self._millisecond, self._stamp = 0.0, b""  # of the last line

    def record(
        self,
        reply: Reply,
        url: bytes,
        result: bytes,
        now: float,
        took_s: float,
        route: bytes,
        content_type: bytes,
    ) -> None:
        """`url` must hold no space or control character."""
        total = self._totals.get((result, reply.status))
        if total is None:
            total = self._totals[result, reply.status] = _Total(result, reply.status)
        total.requests += 1
        total.sent += reply.sent
        self._durations[bisect_left(_BUCKETS_S, took_s) if took_s else 0] += 1
        self._seconds += took_s
        if self.log is None:
            return
        if (millisecond := now * 1000 // 1) != self._millisecond:
            self._millisecond, self._stamp = millisecond, b"%d.%03d" % divmod(millisecond, 1000)
        columns = (
            self._stamp,
            b"%6d" % (took_s * 1000 + 0.5) if took_s else b"     0",
            reply.request.client.encode() or b"-",
            total.label,
            b"%d" % reply.sent,
            reply.request.method,
            url if url.isascii() else printable(url),
            b"-",
            route,
            _last_column(content_type),
        )
        self.log.add(b" ".join(columns))

    def metrics(self) -> Iterator[Metric]:
        requests = []
        sent: Counter[str] = Counter()
        for (result, status), total in sorted(self._totals.items()):
            requests.append(Sample(total.requests, {"result": result.decode(), "status": str(status)}))
            sent[result.decode()] += total.sent
        yield Metric("cachebed_requests_total", "counter", "Requests, by result code and status.", requests)
        yield counter("cachebed_sent_bytes_total", "Bytes sent to clients, heads included.", sent, "result")
        counts = list(accumulate(self._durations))
        bounds = [*map(str, _BUCKETS_S), "+Inf"]
        buckets = [
            Sample(count, {"le": bound}, "_bucket") for bound, count in zip(bounds, counts, strict=True)
        ]
        buckets += [Sample(self._seconds, {}, "_sum"), Sample(counts[-1], {}, "_count")]
        yield Metric("cachebed_request_duration_seconds", "histogram", "Time to the last byte.", buckets)
        yield counter("cachebed_upstream_requests_total", "Requests sent upstream.", self.upstream_requests)
        yield counter("cachebed_upstream_bytes_total", "Body bytes from upstream.", self.upstream_bytes)
        lost = 0 if self.log is None else self.log.lost_lines
        yield counter("cachebed_log_lost_lines_total", "Access log lines that could not be written.", lost)
