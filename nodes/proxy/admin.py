"""The admin address: /metrics and /health."""

import os
import time
from collections.abc import Iterator

from nodes.http.message import Request
from nodes.http.reply import Reply
from nodes.http.server import Server
from nodes.proxy.front import Front
from nodes.proxy.metrics import Metric, counter, gauge, render
from nodes.store.local import LocalStore

_EVENTS = ("stored", "refused", "skipped", "evicted", "damaged")


class Admin:
    def __init__(self, front: Front, server: Server, local: LocalStore | None) -> None:
        self._front = front
        self._server = server
        self._local = local
        self._started = time.time()

    def handle(self, request: Request, reply: Reply) -> None:
        path = request.target.partition(b"?")[0]
        if path not in (b"/metrics", b"/health"):
            reply.send_text(404, "there are /metrics and /health")
        elif request.method not in (b"GET", b"HEAD"):
            reply.send_text(405, "only GET and HEAD", [(b"Allow", b"GET, HEAD")])
        elif path == b"/metrics":
            reply.send(
                200, [(b"Content-Type", b"text/plain; version=0.0.4; charset=utf-8")], render(self.metrics())
            )
        elif self._server.leaving:
            reply.send_text(503, "leaving")
        else:
            reply.send_text(200, "ok")

    def metrics(self) -> Iterator[Metric]:
        context = self._front.context
        yield from context.request_log.metrics()
        yield gauge("cachebed_client_connections", "Open client connections.", len(self._server.connections))
        yield gauge(
            "cachebed_fetches", "Fetches that await their head or are being stored.", len(self._front.flights)
        )
        yield gauge(
            "cachebed_waiting_requests", "Requests that share those fetches.", self._front.flights.users()
        )
        if (local := self._local) is not None:
            yield gauge("cachebed_cache_objects", "Objects held.", len(local.policy))
            yield gauge("cachebed_cache_bytes", "Body bytes held.", local.policy.used)
            yield gauge("cachebed_cache_capacity_bytes", "Most body bytes held.", local.policy.capacity)
            yield gauge(
                "cachebed_memory_bytes", "Estimated memory of the objects in memory.", local.front.used
            )
            yield gauge("cachebed_disk_backlog_bytes", "Bytes that wait to be written.", local.backlog)
            events = {event: local.counts[event] for event in _EVENTS}
            yield counter("cachebed_cache_events_total", "What became of objects.", events, "event")
            yield counter("cachebed_disk_write_errors_total", "Failed writes.", local.room.write_errors)
        yield from context.backend.metrics()
        yield counter("process_cpu_seconds_total", "User and system CPU time.", time.process_time())
        yield gauge("process_resident_memory_bytes", "Resident memory.", _resident_bytes())
        yield gauge("process_start_time_seconds", "Start, in seconds since 1970.", self._started)


def _resident_bytes() -> int:
    try:
        with open("/proc/self/statm") as numbers:
            return int(numbers.read().split()[1]) * os.sysconf("SC_PAGESIZE")
    except OSError:
        return 0
