"""One client's connection: requests are answered in order, and a client that stalls is dropped."""

import asyncio
import fcntl
import logging
import socket
import struct
import termios
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Protocol

from nodes.http.errors import BadMessage, CutOff, HttpError, detached
from nodes.http.message import Request
from nodes.http.reply import Reply
from nodes.http.request_reader import RequestReader

# Closing with input unread sends a reset, which can destroy the reply. So read on for a moment.
LINGER_S = 2.0
# A client that closed its sending side may still be listening, but mostly it has gone.
HALF_CLOSED_S = 5.0
_LOOKS = 20  # at a client with bytes to read, within the shortest limit

log = logging.getLogger(__name__)

Handler = Callable[[Request, Reply], Coroutine[None, None, None] | None]


@dataclass(frozen=True)
class Limits:
    connections: int = 20_000
    idle_s: float = 120.0  # between requests, and without progress in a body either way
    head_s: float = 30.0  # from the first byte of a request to the end of its head
    tunnel_s: float = 900.0  # without a byte either way

    @property
    def shortest_s(self) -> float:
        return min(self.idle_s, self.head_s, self.tunnel_s)


class Listener(Protocol):
    """What a connection needs of the server that accepted it."""

    handler: Handler
    limits: Limits
    refused: Callable[[Reply], None]

    def admit(self, connection: "ServerConnection") -> bool: ...

    def forget(self, connection: "ServerConnection") -> None: ...


class ServerConnection(RequestReader):
    def __init__(self, server: Listener) -> None:
        super().__init__()
        self.server = server
        self._acknowledged = 0
        self._reply: Reply | None = None
        self._task: asyncio.Task[None] | None = None
        self._refusal: BadMessage | None = None
        self._closing = False
        self._half_closed = self._watching_closely = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        peer = transport.get_extra_info("peername")
        self.client = peer[0].removeprefix("::ffff:") if peer else ""
        self._watch(self.server.limits.shortest_s)
        if not self.server.admit(self):
            self._refusal = BadMessage("too many connections", 503)
            self._advance()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._closing = True
        self._requests.clear()
        if self._incoming is not None:
            self._incoming.fail(CutOff("the client has gone"))
            self._incoming = None
        del self._parser  # it refers back to us
        if self._task is not None:
            self._task.cancel()
        self.server.forget(self)

    def data_received(self, data: bytes) -> None:
        if not self._undelivered or self._incoming is not None:  # a head that trickles in earns no time
            if self._closing:
                return
            self._since = self.loop.time()
        try:
            self._parse(data)
        except BadMessage as refusal:
            self._refuse(refusal)
        self._advance()

    def eof_received(self) -> bool:
        self._half_closed = True
        self._since = self.loop.time()
        if self._closing:
            return False
        if self._tunnel and self._incoming is not None:
            self._incoming.end()
        elif self._incoming is not None:
            self._refuse(BadMessage("the request's body is cut off"))
        self._advance()
        self._watch(min(HALF_CLOSED_S, self.server.limits.shortest_s))
        return True

    def pause_writing(self) -> None:
        """Progress shows only when it is looked for, and others may be waiting for this client."""
        super().pause_writing()
        if not self._watching_closely:
            self._watching_closely = True
            self._watch(self.server.limits.shortest_s / _LOOKS)

    def resume_writing(self) -> None:
        super().resume_writing()
        if self._requests or self._refusal or self._half_closed:
            self.loop.call_soon(self._advance)

    def leave(self) -> None:
        self.leaving = True
        if self._reply is None and not self._requests and not self._undelivered:
            self.flush()
            self.transport.close()

    def _refuse(self, refusal: BadMessage) -> None:
        """Answer the sound requests before this one, then refuse and close."""
        self._refusal = detached(refusal)
        self._ended = True
        body, self._incoming = self._incoming, None
        if body is None:
            return
        body.fail(CutOff(str(refusal)))
        if self._requests:
            self._requests.pop()
        elif self._task is not None:
            self._task.cancel()

    def _advance(self) -> None:
        requests = self._requests
        while requests and self._reply is None and not self.write_paused and not self._closing:
            request = requests.popleft()
            reply = self._reply = Reply(self, request)
            try:
                work = self.server.handler(request, reply)
            except Exception:
                log.exception("failed to answer %r", request.target)
                work = None
            if work is not None:
                self._start(work)
            elif reply.finished and request.keep_alive:
                self._reply = None
            else:
                self._conclude(reply)
        if self._reply is None and not requests and not self._closing:
            if self._refusal is not None:
                self._conclude(Reply(self, Request(b"GET", b"", "1.1", [], {}, self.client)))
            elif self._half_closed or (self.leaving and not self._undelivered):
                self._close()
        if requests or self._read_paused or self._incoming is not None:
            self._update_reading()

    def _start(self, work: Coroutine[None, None, None]) -> None:
        self._task = self.loop.create_task(work)
        self._task.add_done_callback(self._task_done)

    def _task_done(self, task: asyncio.Task[None]) -> None:
        reply, self._task = self._reply, None
        assert reply is not None
        error = None if task.cancelled() else task.exception()
        if error is not None and not isinstance(error, HttpError):
            log.error("failed to answer %r", reply.request.target, exc_info=error)
        if not self.closed:
            self._since = self.loop.time()
            self._conclude(reply)
            self._advance()

    def _conclude(self, reply: Reply) -> None:
        self._reply = None
        if not reply.status:
            refusal = self._refusal or BadMessage("the request could not be answered", 500)
            reply.request.keep_alive = False
            reply.send_text(refusal.status, str(refusal))
            self.server.refused(reply)
        if not reply.finished and reply.ends_at_close:
            self.drop()  # a clean close would pass the part off as the whole
        elif not reply.finished or not reply.request.keep_alive:
            self._close()

    def _close(self) -> None:
        self.flush()
        self._closing = self._ended = True
        self._requests.clear()
        self._incoming = None
        self._undelivered = 0
        self._since = self.loop.time()
        if self._half_closed or self.transport.is_closing():
            self.transport.close()
        else:
            self.transport.write_eof()
            self._set_reading(True)
            self._watch(LINGER_S)

    def drop(self) -> None:
        self.flush()
        if not self.transport.is_closing():
            sock = self.transport.get_extra_info("socket")
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self.transport.abort()

    def _update_reading(self) -> None:
        if not self._half_closed:
            self._set_reading(not self._requests and not (self._incoming is not None and self._incoming.full))

    def _watch(self, seconds: float) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = self.loop.call_later(seconds, self._check)

    def _check(self) -> None:
        """Runs at least once in the shortest limit, so that no request has to set a timer."""
        self.flush()
        limits, now = self.server.limits, self.loop.time()
        unsent = self.transport.get_write_buffer_size()
        acknowledged = self.written - unsent - (self._in_kernel() if unsent else 0)
        if acknowledged > self._acknowledged and (unsent or self._tunnel):
            self._since = now
        self._acknowledged = acknowledged
        self._watching_closely = unsent > 0
        limit = limits.idle_s if unsent else self._patience()
        if limit is None:
            self._since = now
            self._watch(limits.shortest_s)
        elif (left := self._since + limit - now) > 0.001:
            self._watch(min(left, limits.shortest_s / (_LOOKS if unsent else 1)))
        elif unsent or self._half_closed or self._tunnel:
            self.drop()
        else:
            self._watch(limits.shortest_s)
            if self._closing or not (self._target or self._incoming):
                self.transport.close()
            else:
                self._refuse(BadMessage("the request did not arrive in time", 408))
                self._advance()

    def _patience(self) -> float | None:
        """How long the client may stay silent now; None while it is the one that waits."""
        limits = self.server.limits
        if self._closing:
            return LINGER_S
        if self._reply is None:
            return limits.head_s if self._target and self._incoming is None else limits.idle_s
        if self._half_closed and not self._reply.status:
            return HALF_CLOSED_S
        if self._tunnel:
            return limits.tunnel_s
        return limits.idle_s if self._incoming is not None and not self._read_paused else None

    def _in_kernel(self) -> int:
        """A slow reader frees the kernel's buffer long before the socket becomes writable again."""
        try:
            descriptor = self.transport.get_extra_info("socket").fileno()
            return int(struct.unpack("i", fcntl.ioctl(descriptor, termios.TIOCOUTQ, bytes(4)))[0])
        except (OSError, ValueError, AttributeError):
            return 0
