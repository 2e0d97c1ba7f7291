"""Replies as origins really send them. No I/O.

Requests are read strictly, by llhttp. A reply is read as browsers and Squid read it, and comes out
well-formed. That is safe because it is framed anew, and because one whose framing another reader might see
otherwise is marked `ambiguous`: it is not stored, and its connection is not used again.

Repaired: a bare LF, blank lines before the head, an odd status line, stray spaces, folded lines, control
characters, one length twice. A line without a valid name is dropped, and so are bytes past the body's end.
Ambiguous: a length with chunks (the chunks count), `chunked` twice or in HTTP/1.0, either field in a line
that needed repair, a bare CR, a NUL.
Refused: two different lengths, one that is no number, a compressing transfer coding, no status line.
"""

import re

from nodes.http.errors import BadMessage
from nodes.http.message import MAX_HEAD_BYTES, Headers, index, tokens
from nodes.http.wire import head_too_large

_TOKEN = rb"[!#-'*+.^`|~\w-]++"
_NAME = re.compile(_TOKEN)
_CLEAN_LINE = re.compile(rb"\n(%b):[ \t]*+([^\0-\x08\n-\x1f\x7f]*+)(?<![ \t])(?=\r?\n)" % _TOKEN)
_STATUS_LINE = re.compile(rb"(?i:HTTP/(\d(?:\.\d)?)|ICY)[ \t]+(\d{3})(?!\d)[ \t]*([^\r\n]*)[^\n]*")
_BLANK_LINE = re.compile(rb"\n\r?\n")
_CHUNK_SIZE = re.compile(rb"[ \t]*0*([0-9a-fA-F]{1,15})[ \t]*(?:;[^\r]*)?\r?")
_FRAMING = re.compile(rb"content.length|transfer.encoding", re.IGNORECASE)
_CONTROLS = bytes(set(range(32)) - {9} | {127})
_CONTROLS_TO_SPACES = bytes.maketrans(_CONTROLS, b" " * len(_CONTROLS))
# We never offer these in TE, and passing the bytes on undecoded would corrupt the body.
_COMPRESSIONS = frozenset({b"gzip", b"x-gzip", b"deflate", b"compress", b"x-compress"})


class Head:
    """With no `length`, and not `chunked`, the body ends when the connection does."""

    __slots__ = ("ambiguous", "chunked", "fields", "headers", "length", "reason", "status", "version")

    def __init__(self, text: bytes) -> None:
        """`text` ends with its blank line. Raises BadMessage."""
        match = _STATUS_LINE.match(text)
        if match is None:
            raise BadMessage("the reply does not begin with a status line")
        self.version = "1.1" if (match[1] or b"") >= b"1.1" else "1.0"
        self.status = int(match[2])
        self.reason = match[3].translate(_CONTROLS_TO_SPACES)
        self.headers, self.ambiguous = _read_lines(text[match.end() :])
        self.fields = fields = index(self.headers)
        self.chunked = False
        self.length: int | None = None
        if b"transfer-encoding" in fields:
            self._read_codings(tokens(fields[b"transfer-encoding"]))
        if b"content-length" in fields and not self.chunked:
            self._read_length(fields[b"content-length"])

    @property
    def bodiless(self) -> bool:
        return self.status < 200 or self.status in (204, 304)

    @property
    def keeps_alive(self) -> bool:
        if self.ambiguous or (self.status == 204 and (self.length or self.chunked)):
            return False  # what follows may be more of this reply
        if (options := self.fields.get(b"connection")) is None or options == b"keep-alive":
            return options is not None or self.version == "1.1"
        named = tokens(options)
        return b"close" not in named and (self.version == "1.1" or b"keep-alive" in named)

    def _read_codings(self, codings: list[bytes]) -> None:
        if not _COMPRESSIONS.isdisjoint(codings) and not self.bodiless:
            raise BadMessage("the reply's transfer coding is not supported")
        self.chunked = b"chunked" in codings
        odd = self.chunked and (codings != [b"chunked"] or self.version == "1.0")
        self.ambiguous |= odd or b"content-length" in self.fields

    def _read_length(self, value: bytes) -> None:
        """One length may be given many times (RFC 9110 section 8.6)."""
        if value.isdigit() and len(value) < 19:
            self.length = int(value)
            return
        lengths = set(tokens(value))
        if len(lengths) == 1 and (length := lengths.pop()).isdigit() and len(length.lstrip(b"0")) < 19:
            self.length = int(length[-19:])
        elif not self.bodiless:
            raise BadMessage("the reply's Content-Length is not one number")


def split_head(data: bytes, searched: int = 0) -> tuple[Head | None, bytes]:
    """The head and what follows; or None, and what to go on from. No head ends before `searched`."""
    data = data.lstrip()  # many servers end a body with a line break that they do not count
    end = _BLANK_LINE.search(data, searched - 2, MAX_HEAD_BYTES)
    if end is not None:
        return Head(data[: end.end()]), data[end.end() :]
    if len(data) >= MAX_HEAD_BYTES:
        raise head_too_large()
    if data[:3].upper() not in (b"HTT"[: len(data)], b"ICY"[: len(data)]):
        raise BadMessage("the reply does not begin with a status line")
    return None, data


def _read_lines(text: bytes) -> tuple[Headers, bool]:
    """`text` runs from the line break before the first line to the end of the blank one.

    Also tells whether what had to be repaired may have been framing, or may have hidden another line.
    """
    headers = _CLEAN_LINE.findall(text)
    if len(headers) == text.count(b"\n") - 2:
        return headers, False
    headers, ambiguous = [], False
    for folded in re.split(rb"\n(?![ \t])", text.strip()):
        lines = [line.rstrip(b"\r") for line in folded.split(b"\n")]
        line = b" ".join(part.strip(b" \t") for part in lines)
        spaced_name, colon, value = line.partition(b":")
        name = spaced_name.rstrip(b" \t")
        sound = bool(colon and _NAME.fullmatch(name))
        if sound:
            headers.append((name, value.translate(_CONTROLS_TO_SPACES).strip(b" \t")))
        repaired = not sound or name != spaced_name or len(lines) > 1
        ambiguous |= b"\r" in line or b"\0" in line or (repaired and _FRAMING.search(line) is not None)
    return headers, ambiguous


class Chunks:
    """Takes the chunks off a body."""

    def __init__(self) -> None:
        self.trailers: Headers | None = None  # set at the end
        self.last_seen = False  # the body is whole, though trailers may follow
        self._left = 0  # of this chunk
        self._after_data = False
        self._held = b""

    def feed(self, data: bytes) -> tuple[bytes, bytes]:
        """The body's bytes among these, and those after its end. Raises BadMessage."""
        data, at, pieces = self._held + data, 0, []
        while at < len(data) and not self.last_seen:
            if self._left:
                pieces.append(data[at : at + self._left])
                at += len(pieces[-1])
                self._left -= len(pieces[-1])
            elif (end := data.find(b"\n", at, at + MAX_HEAD_BYTES)) >= 0:
                self._read_line(data[at:end])
                at = end if self.last_seen else end + 1
            else:
                break
        self._held, rest = data[at:], b""
        if self.last_seen and (blank := _BLANK_LINE.search(self._held, 0, MAX_HEAD_BYTES)):
            self.trailers = _read_lines(self._held[: blank.end()])[0]
            rest = self._held[blank.end() :]
        elif len(self._held) >= MAX_HEAD_BYTES:
            raise head_too_large()
        return b"".join(pieces), rest

    def _read_line(self, line: bytes) -> None:
        if self._after_data:
            if line not in (b"\r", b""):
                raise BadMessage("a chunk is longer than it says")
            self._after_data = False
        elif size := _CHUNK_SIZE.fullmatch(line):
            self._left = int(size[1], 16)
            self._after_data, self.last_seen = True, not self._left
        else:
            raise BadMessage("a chunk's size is malformed")
