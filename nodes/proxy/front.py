"""The handler of every request: admission, the URL, and the plain hit, which needs no task."""

import os
import re
from collections.abc import Coroutine
from time import time

from nodes.http.errors import BadMessage
from nodes.http.message import HOP_BY_HOP, Request, format_address, tokens
from nodes.http.reply import Reply
from nodes.http.target import split_authority, split_url, without_parameters
from nodes.proxy.access import AllowedClients, is_loopback
from nodes.proxy.access_log import printable
from nodes.proxy.backend import Backend
from nodes.proxy.context import Context, Settings
from nodes.proxy.delivery import PARTIAL_AND_CONDITIONAL
from nodes.proxy.flights import Flights
from nodes.proxy.locations import LOCATIONS
from nodes.proxy.passing import pass_on, tunnel
from nodes.proxy.request_log import NO_ROUTE, RequestLog
from nodes.proxy.retrieval import Retrieval
from nodes.proxy.slices.table import Slices
from nodes.proxy.visit import Visit
from nodes.store.base import Query
from nodes.store.entry import Entry

Work = Coroutine[None, None, None] | None

# A request with none of these wants just the stored reply.
_PARTICULAR = PARTIAL_AND_CONDITIONAL | set(
    b"authorization cache-control if-match if-unmodified-since pragma".split()
)
_ORDINARY_CONNECTION = (None, b"keep-alive", b"close")
_ORIGIN_FORM = re.compile(rb"(/[^\0- \x7f#]*)(?:#.*)?")
_DOT_DOT = re.compile(rb"(?:/|\\|%2f|%5c)(?:\.|%2e){2}(?:/|\\|%2f|%5c|;|$)", re.IGNORECASE)


class Front:
    def __init__(self, settings: Settings, backend: Backend, request_log: RequestLog) -> None:
        self.context = Context(settings, backend, request_log)
        self.flights = Flights()
        self.slices = Slices(self.context, self.flights)
        self._ignored = settings.ignored_query
        self._allowed = AllowedClients(settings.allow)
        self._reverse = settings.reverse
        self._store = backend.store
        self._divert = backend.divert

    def handle(self, request: Request, reply: Reply) -> Work:
        context, fields, method = self.context, request.fields, request.method
        if not self._allowed[request.client]:
            return self._deny(reply, 403, f"{request.client} is not allowed to use this proxy")
        if b"via" in fields and context.loop_token in fields[b"via"]:
            return self._deny(reply, 508, "the request came back to this proxy", b"proxy_loop_detected")
        try:
            if method == b"CONNECT":
                return self._connect(request, reply)
            query = self._query(request)
        except BadMessage as refusal:
            return self._deny(reply, refusal.status, str(refusal), b"http_request_error")
        if self._ignored:
            query.url = without_parameters(query.url, self._ignored)
        if fields.get(b"connection") not in _ORDINARY_CONNECTION:
            # The origin will not see these fields, so they must not choose a variant.
            named = set(tokens(fields[b"connection"])) - HOP_BY_HOP
            query.fields = {name: value for name, value in fields.items() if name not in named}
        if request.session is not None and request.session.logged_in:
            # Its connection to the origin stands for credentials. This is for our rules, and is not sent.
            fields[b"authorization"] = query.fields[b"authorization"] = (
                b"session %b" % os.urandom(8).hex().encode()
            )

        if request.body is not None or (method != b"GET" and method != b"HEAD"):
            return self.pass_on(query, reply)
        return self.retrieve(query, reply)

    def pass_on(self, query: Query, reply: Reply) -> Work:
        """Only relays the request, with no store and no shared fetch."""
        return pass_on(Visit(self.context, reply, query.url), query, self.flights)

    def retrieve(self, query: Query, reply: Reply) -> Work:
        if _PARTICULAR.isdisjoint(query.request.fields):
            entry = self._store.peek(query)
            if entry is not None and self._send_plain_hit(query, entry, reply):
                return None
        return Retrieval(Visit(self.context, reply, query.url), query, self.slices).run()

    def _send_plain_hit(self, query: Query, entry: Entry, reply: Reply) -> bool:
        """What Retrieval and deliver() would do with a fresh entry whose body is in memory, in one step."""
        now, meta, freshness, body = time(), entry.meta, entry.freshness, entry.content
        if now >= freshness.fresh_until or type(body) is not bytes:
            return False
        if meta.trailers or meta.status in (204, 206) or (query.remote and meta.loopback):
            return False
        if self._reverse is not None and not LOCATIONS.isdisjoint(entry.fields):
            return False
        if self._divert is not None and self._divert(query, entry) is not None:
            return False
        context, age = self.context, int(now - freshness.born) if now > freshness.born else 0
        head = (
            b"%bAge: %d\r\nVia: %b\r\nCache-Status: %b; hit; ttl=%d; detail=%b\r\nContent-Length: %d\r\n"
            % (
                entry.head,
                age,
                context.via(meta.version),
                context.name,
                freshness.lifetime - age,
                entry.source.encode(),
                len(body),
            )
        )
        reply.send_encoded(meta.status, head, body)
        self._store.touch(entry)
        content_type = entry.fields.get(b"content-type", b"")
        result = b"TCP_MEM_HIT" if entry.source == "memory" else b"TCP_HIT"
        context.request_log.record(reply, query.url, result, now, 0.0, NO_ROUTE, content_type)
        return True

    def _query(self, request: Request) -> Query:
        target = request.target
        if self._reverse is None:
            site, path = split_url(target)
            if request.method == b"OPTIONS" and target.count(b"/") == 2 and b"?" not in target:
                path = b"*"  # RFC 9112 section 3.2.4
            return Query(request, site, path, not is_loopback(request.client))
        site, prefix = self._reverse
        if match := _ORIGIN_FORM.fullmatch(target):
            path = match[1]
        elif target == b"*" and request.method == b"OPTIONS":
            return Query(request, site, target, False)
        else:
            path = split_url(target)[1]  # whatever host it names, there is one origin
        if prefix and _DOT_DOT.search(path.partition(b"?")[0]):
            raise BadMessage("the path has a .. segment")
        return Query(request, site, prefix + path, False)

    def _connect(self, request: Request, reply: Reply) -> Work:
        if self._reverse is not None:
            return self._deny(reply, 403, "a reverse proxy makes no tunnels")
        host, port = split_authority(request.target)
        if port is None:
            raise BadMessage("CONNECT needs HOST:PORT")
        if port not in self.context.settings.connect_ports:
            return self._deny(reply, 403, f"tunnels to port {port} are not allowed")
        visit = Visit(self.context, reply, format_address((host, port)).encode(), b"TCP_TUNNEL")
        return tunnel(visit, (host, port), not is_loopback(request.client))

    def _deny(self, reply: Reply, status: int, text: str, error: bytes = b"http_request_denied") -> Work:
        reply.request.keep_alive = False
        result = b"TCP_DENIED" if status == 403 else b"NONE_NONE"
        visit = Visit(self.context, reply, printable(reply.request.target), result)
        visit.refuse(status, text, error)
        visit.record()
        return None

    def note_refusal(self, reply: Reply) -> None:
        """The server turned a request away before it got here."""
        if not reply.request.target:
            reply.request.method = b"NONE"
            Visit(self.context, reply, b"error:invalid-request", b"NONE_NONE").record()
