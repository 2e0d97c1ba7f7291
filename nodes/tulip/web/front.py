"""The proxy's front end, with a choice of server before it."""

import asyncio
import contextlib
from typing import TYPE_CHECKING

from nodes.http.message import Request, without
from nodes.http.reply import Reply
from nodes.proxy.access import is_loopback
from nodes.proxy.backend import Backend
from nodes.proxy.context import Settings
from nodes.proxy.front import Front, Work
from nodes.proxy.request_log import RequestLog
from nodes.store.base import Query
from nodes.tulip.array.drops import drop_key
from nodes.tulip.web.tickets import BORROWER, REFUSED, ROUTE, TICKET, verified

if TYPE_CHECKING:
    from nodes.tulip.server import TulipServer


class ArrayFront(Front):
    """GET and HEAD go to their URL's server. Other methods go straight to the origin."""

    def __init__(
        self, server: "TulipServer", settings: Settings, backend: Backend, request_log: RequestLog
    ) -> None:
        super().__init__(settings, backend, request_log)
        self._server, self._members = server, server.members
        self._key = server.secret + server.members.info.life
        self._now = asyncio.get_running_loop().time
        # Each host has a loopback of its own, and no client may reach another host's.
        self._apart = server.spans_hosts and settings.reverse is None
        server.invalidator.outdate_fetches = self.flights.outdate_where

    def handle(self, request: Request, reply: Reply) -> Work:
        if TICKET in request.fields:
            ticket = verified(request.fields.pop(TICKET), self._key, request)
            if ticket is None:
                self._server.store.counts["tickets_refused"] += 1
                reply.send_text(421, "that ticket is not from this array", [(TICKET, REFUSED)])
                return None
            request.headers = without(request.headers, (TICKET,))
            request.client, request.fields[BORROWER] = ticket.client, ticket.borrower.encode()
        return super().handle(request, reply)

    def retrieve(self, query: Query, reply: Reply) -> Work:
        server, request = self._server, query.request
        if BORROWER in request.fields:
            query.remote |= self._apart
        elif self._apart and _names_loopback(query.site.address[0]):
            request.fields[ROUTE] = b""
            return self.pass_on(query, reply)
        elif (route := self._members.route(query.url, request.client))[0] != self._members.address:
            request.fields[ROUTE] = " ".join(route).encode()
            relayed = self._store.peek(query) is None and not server.lending.on_disk(query)
            if relayed:  # the holder may answer with a newer version than the one we have borrowed
                server.lending.local.remove(drop_key(query.url))
            server.requests["relayed" if relayed else "answered"] += 1
            return self.pass_on(query, reply) if relayed else super().retrieve(query, reply)
        server.requests["answered"] += 1
        if server.store.history is not None:
            server.store.history.note(request.client, query.url, self._now())
        return super().retrieve(query, reply)


def _names_loopback(host: str) -> bool:
    if host[-1].isdigit() or ":" in host:
        with contextlib.suppress(ValueError):
            return is_loopback(host)
    return host == "localhost"
