"""What every part of the front end works with, and the messages it passes upstream and back."""

import os
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from nodes.http.caching.directives import SURROGATE_NAME
from nodes.http.dates import current_date
from nodes.http.message import HOP_BY_HOP, Fields, Headers, Request, end_to_end, tokens
from nodes.http.target import Site
from nodes.proxy.access import LOOPBACK_NETWORKS, Network
from nodes.proxy.backend import Answer, Backend, Fetch
from nodes.proxy.request_log import RequestLog
from nodes.proxy.shedding import FetchLimit

_REQUEST_DROPPED = HOP_BY_HOP | {b"host", b"content-length"}
_REPLY_DROPPED = HOP_BY_HOP | {b"content-length"}


@dataclass(frozen=True)
class Settings:
    name: str = "cachebed"
    reverse: tuple[Site, bytes] | None = None  # the origin, and a path to put before each request's
    allow: tuple[Network, ...] = LOOPBACK_NETWORKS
    connect_ports: frozenset[int] = frozenset({443})
    max_stale_s: float = 86400.0  # of a reply that stands in for an origin that cannot be reached
    max_wait_s: float = 5.0  # for the head of another request's fetch
    collapse: bool = True  # concurrent misses share one fetch
    finish_abandoned: bool = False  # a fetch goes on when its clients have left, so that it can be stored
    slice_size: int = 1 << 20  # 0: ranges are only relayed
    ignored_query: frozenset[bytes] = frozenset()  # the names of parameters that are no part of the key
    max_fetches: int | None = None
    fetch_queue_s: float = 0.25  # the longest wait for a place among them


class Context:
    def __init__(self, settings: Settings, backend: Backend, request_log: RequestLog) -> None:
        self.settings = settings
        self.backend = backend
        self.store = backend.store
        self.request_log = request_log
        self.gateway = settings.reverse is not None
        self._fetch: Callable[[Fetch], Awaitable[Answer]] = backend.upstream.fetch
        if settings.max_fetches is not None:
            self._fetch = FetchLimit(self._fetch, settings.max_fetches, settings.fetch_queue_s)
        self.name = settings.name.encode()
        # Loops are found by this token and not by the name, which two proxies in a chain may share.
        self.loop_token = b"(%b)" % os.urandom(5).hex().encode()
        self._via = {
            version: b"%b %b %b" % (version.encode(), self.name, self.loop_token)
            for version in ("1.0", "1.1")
        }

    def via(self, version: str) -> bytes:
        return self._via.get(version) or self._via["1.1"]

    def upstream_headers(self, request: Request, host: bytes) -> Headers:
        dropped = _REQUEST_DROPPED if request.version == "1.1" else _REQUEST_DROPPED | {b"expect"}
        headers = [(b"Host", host), *end_to_end(request.headers, request.fields, dropped)]
        headers.append((b"Via", self.via(request.version)))
        if b"te" in request.fields and b"trailers" in tokens(request.fields[b"te"]):
            headers += [(b"TE", b"trailers"), (b"Connection", b"TE")]
        if self.gateway:
            headers.append((b"X-Forwarded-For", request.client.encode()))
            headers.append((b"Surrogate-Capability", b'%b="Surrogate/1.0"' % SURROGATE_NAME))
        return headers

    async def fetch(self, fetch: Fetch) -> Answer:
        """The answer, with only the headers that are passed on."""
        self.request_log.upstream_requests += 1
        answer = await self._fetch(fetch)
        connection = answer.fields.get(b"connection", b"")
        answer.headers = end_to_end(answer.headers, answer.fields, _REPLY_DROPPED)
        if b"date" not in answer.fields or b"date" in connection.lower():  # RFC 9110 section 6.6.1
            answer.fields[b"date"] = current_date()
            answer.headers.append((b"Date", answer.fields[b"date"]))
        if answer.status == 401 and not self.gateway and _offers_login(answer.fields):
            # Without this, browsers try no NTLM or Negotiate through a proxy (RFC 4559 section 6).
            answer.headers.append((b"Proxy-Support", b"Session-Based-Authentication"))
        return answer


def _offers_login(fields: Fields) -> bool:
    schemes = {challenge.split()[0] for challenge in tokens(fields.get(b"www-authenticate", b""))}
    return b"proxy-support" not in fields and not schemes.isdisjoint((b"ntlm", b"negotiate"))
