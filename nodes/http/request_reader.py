"""Bytes in, a queue of requests out. Framing that two parsers could read differently is refused.

That is Content-Length with Transfer-Encoding, two lengths, any coding but `chunked` alone, a folded line, a
bare LF, and no Host or two. Each gets 400 and a closed connection. A method that llhttp lacks gets 501.
"""

import re
import string
from collections import deque
from urllib.parse import quote_from_bytes

import httptools

from nodes.http.body import Body
from nodes.http.errors import BadMessage
from nodes.http.message import MAX_HEAD_BYTES, Headers, Request, Session, index, tokens
from nodes.http.wire import Wire, head_too_large

_REQUEST_LINE = re.compile(rb"[!#-'*+.^-`|~\w-]{1,40} [!-~]+ HTTP/1\.[01]\r\n")
_NOT_ASCII = re.compile(rb"[\x80-\xff][^\0- \x7f]*")  # to the end of the word
_HOST_CHARACTERS = (string.ascii_letters + string.digits + "-._~%:[]").encode()


class RequestReader(Wire):
    """The `on_` methods are called by httptools."""

    def __init__(self) -> None:
        super().__init__()
        self.client = ""
        self._parser = httptools.HttpRequestParser(self)
        self._requests: deque[Request] = deque()
        self._session = Session()
        self._target = b""
        self._headers: Headers = []
        self._head_bytes = 0
        self._undelivered = 0  # fed to the parser since it last gave anything: it buffers without limit
        self._tunnel = False
        self._replaying = False
        self._ended = False  # nothing further on this connection is a request

    def _update_reading(self) -> None:
        raise NotImplementedError

    def _parse(self, data: bytes) -> None:
        """Raises BadMessage."""
        if self._tunnel or data.isascii():
            self._feed(data)
            return
        # llhttp refuses the raw UTF-8 that some clients put in a URL. Fed apart, it can be escaped.
        at = 0
        for word in _NOT_ASCII.finditer(data):
            self._feed(data[at : word.start()])
            at = word.start()
            if self._incoming is not None or self._ended:
                break
            self._feed(word[0], escapable=True)
            at = word.end()
        self._feed(data[at:])

    def _feed(self, data: bytes, escapable: bool = False) -> None:
        if self._tunnel:
            self.on_body(data)
            return
        while data and not self._ended:
            self._undelivered += len(data)
            try:
                self._parser.feed_data(data)
                break
            except httptools.HttpParserUpgrade as upgrade:
                data = data[upgrade.args[0] :]
                if self._tunnel:
                    self.on_body(data)
                    return
                self._decline_upgrade()
            except httptools.HttpParserError as error:
                if self._ended:
                    return
                if escapable and self._target and isinstance(error, httptools.HttpParserInvalidURLError):
                    self._feed(self._begin_again(data))
                    return
                bad_method = isinstance(error, httptools.HttpParserInvalidMethodError)
                if bad_method and self._undelivered == len(data) and _REQUEST_LINE.match(data):
                    raise BadMessage("the method is not supported", 501) from None
                raise _parser_fault(error) from None
        if self._undelivered > MAX_HEAD_BYTES:
            raise head_too_large()

    def _begin_again(self, rest_of_url: bytes) -> bytes:
        """The request line so far, escaped, for a new parser."""
        escaped = quote_from_bytes(rest_of_url, string.punctuation).encode()
        line = b"%b %b%b" % (self._parser.get_method(), self._target, escaped)
        self._parser = httptools.HttpRequestParser(self)
        self._target = b""
        self._head_bytes = self._undelivered = 0
        return line

    def _decline_upgrade(self) -> None:
        """llhttp skips the body of a request with Upgrade. Prime a new parser to read it after all."""
        self._parser = httptools.HttpRequestParser(self)
        if self._incoming is not None:
            length = self._requests[-1].length
            framing = b"Transfer-Encoding: chunked" if length is None else b"Content-Length: %d" % length
            self._replaying = True
            self._parser.feed_data(b"PUT / HTTP/1.1\r\n%b\r\n\r\n" % framing)
            self._replaying = False

    def on_url(self, piece: bytes) -> None:
        self._target += piece
        self._head_bytes += len(piece)
        if self._head_bytes > MAX_HEAD_BYTES:
            raise BadMessage(f"the URL is over {MAX_HEAD_BYTES // 1024} KiB", 414)

    def on_header(self, name: bytes, value: bytes) -> None:
        self._head_bytes += len(name) + len(value) + 4
        if self._head_bytes > MAX_HEAD_BYTES:
            raise head_too_large()
        self._headers.append((name, value.rstrip(b" \t")))

    def on_headers_complete(self) -> None:
        parser, headers, target = self._parser, self._headers, self._target
        self._headers = []
        self._target = b""
        self._head_bytes = self._undelivered = 0
        if self._replaying or self._ended:
            return
        fields = index(headers)
        request = Request(
            parser.get_method(), target, parser.get_http_version(), headers, fields, self.client
        )
        if request.version != "1.1":
            if request.version != "1.0":
                raise BadMessage("only HTTP/1.0 and HTTP/1.1 are spoken here", 505)
        elif b"host" not in fields:
            raise BadMessage("the request has no Host")
        if fields.get(b"host", b"").strip(_HOST_CHARACTERS):
            raise BadMessage("the request's Host is malformed, or there are two")
        request.session = self._session
        request.keep_alive = parser.should_keep_alive()
        if b"content-length" in fields or b"transfer-encoding" in fields:
            request.length = _body_length(request)
        if request.method == b"CONNECT":
            if request.length != 0:
                raise BadMessage("CONNECT cannot have a body")
            self._tunnel = True
            request.keep_alive = False
        if request.length != 0 or self._tunnel:
            request.body = self._incoming = Body(self._update_reading)
        self._requests.append(request)

    def on_body(self, data: bytes) -> None:
        self._undelivered = 0
        if self._incoming is not None:
            self._incoming.feed(data)

    def on_message_complete(self) -> None:
        if self._incoming is not None and not self._parser.should_upgrade():
            self._incoming.trailers, self._headers = self._headers, []
            self._incoming.end()
            self._incoming = None
            self._head_bytes = self._undelivered = 0


def _parser_fault(error: Exception) -> BadMessage:
    """httptools wraps what a callback raises; give our own refusal back."""
    cause = error.__context__
    return cause if isinstance(cause, BadMessage) else BadMessage(f"malformed message: {error}")


def _body_length(request: Request) -> int | None:
    """RFC 9112 section 6.3. llhttp has already refused a repeated or non-numeric Content-Length."""
    coding = request.fields.get(b"transfer-encoding")
    if coding is None:
        return int(request.fields[b"content-length"][-20:])
    codings = tokens(coding)
    if request.version != "1.1" or b"content-length" in request.fields or codings != [b"chunked"]:
        raise BadMessage("the framing is ambiguous: send Content-Length or, in HTTP/1.1, chunked alone")
    return None
