"""One request on its way through the proxy: what is done with it, as Cache-Status and the log tell it."""

import time

from nodes.http.errors import AddressRefused, BadMessage, ConnectFailed, HttpError, TimedOut
from nodes.http.message import Headers, end_to_end, index
from nodes.http.reply import Reply
from nodes.proxy.context import Context
from nodes.proxy.request_log import NO_ROUTE
from nodes.proxy.shedding import RETRY_AFTER_S, Overloaded


class Visit:
    __slots__ = ("_began", "cache_status", "content_type", "context", "reply", "result", "route", "url")

    def __init__(self, context: Context, reply: Reply, url: bytes, result: bytes = b"TCP_MISS") -> None:
        self.context = context
        self.reply = reply
        self.url = url
        self.result = result  # Squid's code
        self.cache_status = b""  # the parameters of our member (RFC 9211)
        self.route = NO_ROUTE
        self.content_type = b""
        self._began = time.monotonic()

    def own_headers(self, version: str = "1.1") -> Headers:
        context = self.context
        if not self.cache_status:
            return [(b"Via", context.via(version))]
        return [
            (b"Via", context.via(version)),
            (b"Cache-Status", b"%b; %b" % (context.name, self.cache_status)),
        ]

    def inform(self, status: int, headers: Headers) -> None:
        self.reply.inform(status, end_to_end(headers, index(headers)))

    def refuse(self, status: int, text: str, error: bytes, *more: tuple[bytes, bytes]) -> None:
        """Answer with an error of our own. `error` is its type in Proxy-Status (RFC 9209)."""
        self.content_type = b"text/plain"
        headers = [
            (b"Cache-Control", b"no-store"),
            (b"Proxy-Status", b"%b; error=%b" % (self.context.name, error)),
            *more,
        ]
        self.reply.send_text(status, text, headers + self.own_headers())

    def fail(self, error: HttpError, status: int = 502) -> None:
        """Tell the client that upstream failed. After the head, only cutting the reply off can tell it."""
        if self.reply.status:
            return
        if isinstance(error, AddressRefused):
            self.result = b"TCP_DENIED"
            self.refuse(403, str(error), b"destination_ip_prohibited")
        elif isinstance(error, Overloaded):
            self.refuse(503, str(error), b"connection_limit_reached", (b"Retry-After", b"%d" % RETRY_AFTER_S))
        elif isinstance(error, TimedOut):
            kind = b"connection_timeout" if isinstance(error, ConnectFailed) else b"http_response_timeout"
            self.refuse(504, str(error), kind)
        elif isinstance(error, ConnectFailed):
            self.refuse(status, str(error), b"destination_unavailable")
        elif isinstance(error, BadMessage):
            self.refuse(502, f"bad reply from upstream: {error}", b"http_protocol_error")
        else:
            self.refuse(status, str(error), b"http_response_incomplete")

    def record(self) -> None:
        result = self.result if self.reply.finished else self.result + b"_ABORTED"
        took_s = time.monotonic() - self._began
        request_log = self.context.request_log
        request_log.record(self.reply, self.url, result, time.time(), took_s, self.route, self.content_type)
