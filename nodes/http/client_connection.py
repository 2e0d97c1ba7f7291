"""One connection to a server, carrying one exchange at a time."""

import asyncio
from collections.abc import AsyncIterable, Callable

import httptools

from nodes.http.body import Body
from nodes.http.errors import BadMessage, CutOff, HttpError, StaleConnection, TimedOut
from nodes.http.message import MAX_HEAD_BYTES, Fields, Headers, chunk_frames, index, last_chunk, tokens
from nodes.http.wire import Wire, head_too_large, parser_fault

Interim = Callable[[int, Headers], None]

MAX_INTERIM_REPLIES = 32
# We never offer these in TE, and passing the bytes on undecoded would corrupt the body.
_COMPRESSIONS = frozenset({b"gzip", b"x-gzip", b"deflate", b"compress", b"x-compress"})


class Response:
    """A reply whose head has arrived. Use it in `with`: leaving early closes the connection."""

    __slots__ = ("_connection", "body", "fields", "headers", "length", "peer", "reason", "status", "version")

    def __init__(
        self, connection: "ClientConnection", status: int, reason: bytes, version: str, headers: Headers
    ) -> None:
        self._connection = connection
        self.status = status
        self.reason = reason
        self.version = version
        self.headers = headers
        self.fields: Fields = index(headers)
        self.peer = connection.peer
        declared = self.fields.get(b"content-length")
        self.length = None if declared is None else int(declared[-20:])
        self.body = Body(connection.update_reading)

    def close(self) -> None:
        if not self.body.complete and self.body.error is None:
            self._connection.fail(CutOff("the reply was abandoned"))

    def __enter__(self) -> "Response":
        return self

    def __exit__(self, *details: object) -> None:
        self.close()


class ClientConnection(Wire):
    def __init__(self, peer: str, timeout_s: float, idle_s: float) -> None:
        super().__init__()
        self.peer = peer
        # Set by the pool: the exchange is over and another may follow; the connection has gone.
        self.on_idle: Callable[[ClientConnection], None] = lambda connection: None
        self.on_gone: Callable[[ClientConnection], None] = lambda connection: None
        self.was_idle = False
        self._timeout_s = timeout_s
        self._idle_s = idle_s
        self._parser = self._new_parser()
        self._head: asyncio.Future[Response] | None = None
        self._upload: asyncio.Task[None] | None = None
        self._interim: Interim | None = None
        self._reason = b""
        self._interim_replies = 0
        self._busy = self._heard = self._bodiless = self._reusable = self._ends_at_close = False

    def _new_parser(self) -> httptools.HttpResponseParser:
        parser = httptools.HttpResponseParser(self)
        # Old servers end lines with LF alone. That is harmless here, since every reply is framed anew.
        parser.set_dangerous_leniencies(lenient_optional_cr_before_lf=True)
        return parser

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        self._since = self.loop.time()
        self._check()

    def send(self, head: bytes, bodiless: bool, interim: Interim | None) -> asyncio.Future[Response]:
        self._head = answer = self.loop.create_future()
        self._interim, self._interim_replies = interim, 0
        self._busy, self._heard, self._bodiless = True, False, bodiless
        self._since = self.loop.time()
        if self.transport.is_closing():
            self.fail(self._closed_early())
        else:
            self.transport.write(head)
        return answer

    def upload(self, body: AsyncIterable[bytes], chunked: bool) -> None:
        """Send the request's body while listening, since the server may answer before its end."""
        self._upload = self.loop.create_task(self._send_body(body, chunked))

    async def _send_body(self, body: AsyncIterable[bytes], chunked: bool) -> None:
        try:
            async for data in body:
                if self.transport.is_closing():
                    return
                if data:
                    self.transport.writelines(chunk_frames(data) if chunked else (data,))
                self._since = self.loop.time()
                await self.drain()
            if chunked and not self.transport.is_closing():
                self.transport.write(last_chunk(getattr(body, "trailers", ())))
            self._upload = None
        except Exception as error:
            self.fail(error)

    def data_received(self, data: bytes) -> None:
        if not self._busy:
            self.fail(BadMessage("bytes after the end of the reply"))
            return
        self._heard = True
        self._since = self.loop.time()
        self._undelivered += len(data)
        try:
            self._parser.feed_data(data)
        except httptools.HttpParserUpgrade:
            self.fail(BadMessage("the server switched protocols unasked"))
        except httptools.HttpParserError as error:
            self.fail(parser_fault(error))
        else:
            if self._undelivered > MAX_HEAD_BYTES:
                self.fail(head_too_large())
            elif self._busy:
                self.update_reading()
            elif self._reusable and self._upload is None:
                if self._bodiless:
                    self._parser = self._new_parser()  # the old one still expects the body
                self._set_reading(True)
                self.on_idle(self)
            else:
                self.fail(CutOff("the connection cannot be used again"))

    def on_message_begin(self) -> None:
        if not self._busy:
            raise BadMessage("bytes after the end of the reply")

    def on_status(self, piece: bytes) -> None:
        self._reason += piece
        self._head_bytes += len(piece)

    def on_headers_complete(self) -> None:
        parser, headers, reason = self._parser, self._headers, self._reason
        self._headers, self._reason = [], b""
        self._head_bytes = self._undelivered = 0
        status = parser.get_status_code()
        if status < 200:
            self._interim_replies += 1
            if status < 100 or status == 101 or self._interim_replies > MAX_INTERIM_REPLIES:
                raise BadMessage(f"unexpected status {status}")
            if self._interim is not None:
                self._interim(status, headers)
            return
        response = Response(self, status, reason, parser.get_http_version(), headers)
        codings = (
            tokens(response.fields[b"transfer-encoding"]) if b"transfer-encoding" in response.fields else []
        )
        if codings and (response.length is not None or not _COMPRESSIONS.isdisjoint(codings)):
            raise BadMessage("the reply's framing is ambiguous or not supported")
        self._ends_at_close = response.length is None and codings[-1:] != [b"chunked"]
        self._reusable = parser.should_keep_alive()
        self._incoming = response.body
        head, self._head = self._head, None
        if head is None or head.done():
            raise BadMessage("nobody waits for this reply")
        head.set_result(response)
        if self._bodiless or status in (204, 304):
            self._bodiless = True
            if response.version == "1.1":  # llhttp would wait for a close to end a body of unknown length
                self._reusable = b"close" not in tokens(response.fields.get(b"connection", b""))
            self.on_message_complete()

    def on_body(self, data: bytes) -> None:
        if self._incoming is None:
            raise BadMessage("a body where none may be")
        super().on_body(data)

    def on_message_complete(self) -> None:
        if self._incoming is not None:
            self._incoming.trailers, self._headers = self._headers, []
            self._incoming.end()
            self._incoming = self._interim = None
            self._head_bytes = self._undelivered = 0
            self._busy = False

    def eof_received(self) -> None:
        if self._ends_at_close:
            self.on_message_complete()
        self.fail(self._closed_early())

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self.fail(self._closed_early())
        del self._parser  # it refers back to us

    def _closed_early(self) -> HttpError:
        if self.was_idle and not self._heard:
            return StaleConnection("the server closed a kept-alive connection")
        return CutOff("the server closed the connection before the end of its reply")

    def fail(self, error: Exception) -> None:
        """End the connection, and with `error` whatever is under way on it."""
        if self._head is not None and not self._head.done():
            self._head.set_exception(error)
        if self._incoming is not None:
            self._incoming.fail(error)
        if self._upload is not None:
            self._upload.cancel()
        self._head = self._incoming = self._upload = self._interim = None
        self._busy = False
        self.on_gone(self)
        self.transport.abort()

    def update_reading(self) -> None:
        self._set_reading(self._incoming is None or not self._incoming.full)

    def _check(self) -> None:
        now = self.loop.time()
        if self._read_paused:
            self._since = now
        limit = self._timeout_s if self._busy else self._idle_s
        left = self._since + limit - now
        if left > 0.001:
            self._timer = self.loop.call_later(min(left, self._timeout_s, self._idle_s), self._check)
        else:
            self.fail(TimedOut(f"the server was silent for {limit:g} s"))
