"""Typed messages over warm TCP connections. An idle transport sends nothing.

A connection is made on first use, in 2.5 round trips, and serves both directions. A killed peer shows at
once; a paused or unreachable one only as time-outs. Call `drop_link` on giving a peer up, or TCP's back-off
will delay its return.

The counters are public: `sent`, `sent_bytes`, `received`, `received_bytes`, `timeouts`, `handler_errors`, and

    dropped_unauthenticated   a wrong secret or protocol, or an altered frame; the connection is closed
    dropped_version           another wire version; closed
    dropped_oversized         over the protocol's largest message; closed
    dropped_malformed         not this transport (closed), or an authentic message of unknown shape
    dropped_busy              1,024 messages were in hand already
    dropped_crowded           128 connections had yet to authenticate; the oldest is closed
    unsent                    16 MiB were waiting on the connection already

Past 512 connections, the least recently used is closed.
"""

import asyncio
import logging
import os
from collections import Counter
from collections.abc import Awaitable, Coroutine
from itertools import count
from typing import Any, Generic

import msgspec

from nodes.errors import RunError
from nodes.http.message import format_address
from nodes.peer.frames import NONCE_SIZE, Frame, Framer, Kind
from nodes.peer.interface import Handler, M, PeerError
from nodes.peer.link import Link
from nodes.running import parse_address

HANDSHAKE_SECONDS = 10.0
MAX_LINKS = 512
MAX_STRANGERS = 128  # accepted connections that have not yet proved the secret
MAX_BUSY = 1024  # messages being handled at once

log = logging.getLogger(__name__)

_ADVICE = {"unauthenticated": " (is its secret or its protocol another?)", "version": " (another release?)"}


class TcpTransport(Generic[M]):
    """`messages` is a union of tagged msgspec Structs; `protocol` names it and its version, as "mesh/1"."""

    def __init__(self, protocol: str, messages: Any, secret: bytes, max_message: int = 1 << 20) -> None:
        self.address = ""
        self._mishaps: Counter[str] = Counter()
        self._sent = self._sent_bytes = self._received = self._received_bytes = 0
        self._protocol, self._secret, self._max_message = protocol, secret, max_message
        self._encode = msgspec.msgpack.Encoder().encode
        self._decoder: msgspec.msgpack.Decoder[M] = msgspec.msgpack.Decoder(messages)
        self._routes: dict[str, Link] = {}
        self._links: dict[Link, None] = {}
        self._strangers: dict[Link, None] = {}
        self._tasks: dict[asyncio.Task[None], None] = {}
        self._numbers = count(1)
        self._closed = False

    @property
    def counters(self) -> Counter[str]:
        sent = Counter(sent=self._sent, sent_bytes=self._sent_bytes)
        return sent + Counter(received=self._received, received_bytes=self._received_bytes) + self._mishaps

    async def bind(self, host: str, port: int) -> None:
        """Take the port (0 for any) and set `address`. Nothing is accepted before `start`."""
        self._loop = asyncio.get_running_loop()
        try:
            self._server = await self._loop.create_server(
                self._accept, host, port, backlog=256, start_serving=False
            )
        except OSError as error:
            reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error
            raise RunError(f"cannot listen for peers on {format_address((host, port))}: {reason}") from None
        self.address = format_address(self._server.sockets[0].getsockname()[:2])

    async def start(self, handler: Handler[M]) -> None:
        self._handler = handler
        await self._server.start_serving()

    def close(self) -> None:
        self._closed = True
        self._server.close()
        for link in list(self._links):
            link.close()
        for task in self._tasks:
            task.cancel()

    def warm(self, peer: str) -> None:
        """Connect now, so that the first message does not wait for the handshake."""
        self._link_to(peer)

    def send(self, peer: str, message: M) -> None:
        self._write(self._routes.get(peer) or self._link_to(peer), Kind.NOTICE, 0, self._encode(message))

    async def request(self, peer: str, message: M, timeout: float) -> M:
        link, number = self._link_to(peer), next(self._numbers) & 0xFFFFFFFF
        if not self._write(link, Kind.REQUEST, number, self._encode(message)):
            raise PeerError(f"cannot send to {peer}")
        reply = link.waiting[number] = self._loop.create_future()
        timer = self._loop.call_later(timeout, self._expire, reply)
        try:
            payload = await reply
        finally:
            timer.cancel()
            del link.waiting[number]
        if payload is None or (answer := self._decode(link, payload)) is None:
            raise PeerError(f"no answer from {peer}")
        return answer

    # What a Link calls.

    def link_opened(self, link: Link) -> None:
        assert link.peer is not None
        self._strangers.pop(link, None)
        self._routes.setdefault(link.peer, link)

    def link_closed(self, link: Link, refused: bool) -> None:
        self._links.pop(link, None)
        self._strangers.pop(link, None)
        for peer in (link.dialled, link.peer):
            if peer is not None and self._routes.get(peer) is link:
                del self._routes[peer]
                if not self._closed:
                    self._loop.call_soon(self._handler.link_lost, peer, refused)

    def reject(self, reason: str, origin: str) -> None:
        self._mishaps[f"dropped_{reason}"] += 1
        if (total := self._mishaps[f"dropped_{reason}"]).bit_count() == 1:  # a flood cannot fill the log
            advice = _ADVICE.get(reason, "")
            log.warning("dropped a message from %r: %s%s; %d so far", origin, reason, advice, total)

    def frame_received(self, link: Link, frame: Frame) -> None:
        kind, number, payload = frame
        self._received += 1
        self._received_bytes += len(payload)
        link.used = self._sent + self._received
        if kind == Kind.NOTICE:
            self._dispatch(link, None, payload)
        elif kind == Kind.REQUEST:
            self._dispatch(link, number, payload)
        elif kind not in (Kind.REPLY, Kind.NO_REPLY):
            self.reject("malformed", link.remote)
        elif (reply := link.waiting.get(number)) and not reply.done():
            reply.set_result(payload if kind == Kind.REPLY else None)

    def _dispatch(self, link: Link, number: int | None, payload: bytes) -> None:
        """With a `number`, the peer waits for an answer."""
        answer = None
        if len(self._tasks) >= MAX_BUSY:
            self.reject("busy", link.remote)
        elif (message := self._decode(link, payload)) is not None:
            try:
                answer = self._handler.receive(link.peer or link.remote, message)
            except Exception:
                self._handler_failed(link)
        if answer is not None and isinstance(answer, Awaitable):  # the second test is slow
            self._spawn(self._answer_later(link, number, answer))
        elif number is not None:
            self._answer(link, number, answer)

    async def _answer_later(self, link: Link, number: int | None, pending: Awaitable[M | None]) -> None:
        answer = None
        try:
            answer = await pending
        except PeerError:
            pass  # the handler needed a third peer; ours learns that there is no answer
        except Exception:
            self._handler_failed(link)
        if number is not None:
            self._answer(link, number, answer)

    def _handler_failed(self, link: Link) -> None:
        self._mishaps["handler_errors"] += 1
        if self._mishaps["handler_errors"].bit_count() == 1:
            log.exception("failed to handle a message from %r", link.remote)

    def _answer(self, link: Link, number: int, answer: M | None) -> None:
        if answer is None or not self._write(link, Kind.REPLY, number, self._encode(answer)):
            self._write(link, Kind.NO_REPLY, number, b"")

    def _decode(self, link: Link, payload: bytes) -> M | None:
        try:
            return self._decoder.decode(payload)
        except (msgspec.DecodeError, RecursionError, UnicodeDecodeError):
            self.reject("malformed", link.remote)
            return None

    def _write(self, link: Link, kind: int, number: int, payload: bytes) -> bool:
        if link.closed or link.full or len(payload) > self._max_message:
            self._mishaps["unsent"] += 1
            return False
        self._sent += 1
        self._sent_bytes += len(payload)
        link.used = self._sent + self._received
        link.write((kind, number, payload))
        return True

    def _expire(self, reply: "asyncio.Future[bytes | None]") -> None:
        if not reply.done():
            self._mishaps["timeouts"] += 1
            reply.set_result(None)

    def drop_link(self, peer: str) -> None:
        """Forget the connection to a peer given up for dead: TCP's back-off would delay its return."""
        if link := self._routes.pop(peer, None):
            link.close()

    def _link_to(self, peer: str) -> Link:
        if (link := self._routes.get(peer)) is None:
            link = self._routes[peer] = self._new_link(peer)
            if self._closed:
                link.close()
            else:
                self._spawn(self._dial(link, peer))
        return link

    async def _dial(self, link: Link, peer: str) -> None:
        try:
            async with asyncio.timeout(HANDSHAKE_SECONDS):
                await self._loop.create_connection(lambda: link, *parse_address(peer))
        except (OSError, ValueError) as error:
            link.close(refused=isinstance(error, ConnectionRefusedError))

    def _accept(self) -> Link:
        if len(self._strangers) >= MAX_STRANGERS:
            oldest = next(iter(self._strangers))
            self.reject("crowded", oldest.remote)
            oldest.close()
        link = self._new_link(None)
        self._strangers[link] = None
        return link

    def _new_link(self, dialled: str | None) -> Link:
        if len(self._links) - len(self._strangers) >= MAX_LINKS:
            known = (link for link in self._links if link not in self._strangers)
            min(known, key=lambda link: (bool(link.waiting), link.used)).close()
        nonce = os.urandom(NONCE_SIZE)
        framer = Framer(self._secret, self._protocol, nonce, dialled is not None, self._max_message)
        link = Link(self, framer, dialled, HANDSHAKE_SECONDS)
        link.used = self._sent + self._received
        self._links[link] = None
        return link

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = self._loop.create_task(work)
        self._tasks[task] = None
        task.add_done_callback(self._tasks.pop)
