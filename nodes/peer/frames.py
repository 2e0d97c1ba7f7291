"""The wire format of one connection, without I/O.

Each side opens with `MAGIC, version, nonce`. Frames follow:

    length (4) | kind (1) | request number (4) | payload | tag (16)

The tag is an HMAC over the frame and its position in the stream, under a key made from the
secret, the protocol's name and both nonces. So a frame cannot be replayed, reordered, reflected
or moved to another protocol. The first frame is a greeting; until it has been verified, a peer
can make us hold no more than GREETING_LIMIT bytes and one read.
"""

import hmac
import struct
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

MAGIC = b"CBPR"
VERSION = 1
NONCE_SIZE = 16
GREETING_LIMIT = 300

_OPENING = struct.Struct(f"!4sB{NONCE_SIZE}s")
_HEAD = struct.Struct("!IBI")
_TAG_SIZE = 16


class Kind(IntEnum):
    GREETING = 0
    NOTICE = 1
    REQUEST = 2
    REPLY = 3
    NO_REPLY = 4


class Frame(NamedTuple):
    kind: int
    number: int
    payload: bytes


class BadStream(Exception):
    """Nothing more from this connection can be trusted. The argument names the reason."""


class _Signer:
    def __init__(self, secret: bytes, context: bytes) -> None:
        self._keyed = hmac.new(hmac.digest(secret, context, "sha256"), digestmod="sha256")
        self._position = 0

    def tag(self, head: bytes, payload: bytes) -> bytes:
        mac = self._keyed.copy()
        mac.update(self._position.to_bytes(8) + head)
        mac.update(payload)
        self._position += 1
        return mac.digest()[:_TAG_SIZE]


class Framer:
    def __init__(self, secret: bytes, protocol: str, nonce: bytes, dialled: bool, limit: int) -> None:
        self._secret, self._protocol, self._nonce = secret, protocol.encode(), nonce
        self._dialled, self._limit = dialled, limit
        self._buffer = bytearray()
        self._outgoing: _Signer | None = None
        self._incoming: _Signer | None = None
        self._greeted = False

    @property
    def keyed(self) -> bool:
        """Whether the peer's opening has arrived, so that frames can be packed."""
        return self._outgoing is not None

    def opening(self) -> bytes:
        return _OPENING.pack(MAGIC, VERSION, self._nonce)

    def pack(self, frame: Frame) -> bytes:
        assert self._outgoing is not None
        head = _HEAD.pack(len(frame.payload), frame.kind, frame.number)
        return b"".join((head, frame.payload, self._outgoing.tag(head, frame.payload)))

    def feed(self, data: bytes) -> None:
        self._buffer += data
        if self._incoming is None and len(self._buffer) >= _OPENING.size:
            self._open()

    def frames(self) -> Iterator[Frame]:
        """The whole frames fed so far, verified."""
        buffer = self._buffer
        while self._incoming is not None and len(buffer) >= _HEAD.size:
            length, kind, number = _HEAD.unpack_from(buffer)
            if length > (self._limit if self._greeted else GREETING_LIMIT):
                raise BadStream("oversized")
            end = _HEAD.size + length
            if len(buffer) < end + _TAG_SIZE:
                return
            with memoryview(buffer) as view:
                head, payload = bytes(view[: _HEAD.size]), bytes(view[_HEAD.size : end])
            if not hmac.compare_digest(buffer[end : end + _TAG_SIZE], self._incoming.tag(head, payload)):
                raise BadStream("unauthenticated")
            if (kind == Kind.GREETING) == self._greeted:
                raise BadStream("malformed")
            self._greeted = True
            del buffer[: end + _TAG_SIZE]
            yield Frame(kind, number, payload)

    def _open(self) -> None:
        magic, version, theirs = _OPENING.unpack_from(self._buffer)
        if magic != MAGIC:
            raise BadStream("malformed")
        if version != VERSION:
            raise BadStream("version")
        del self._buffer[: _OPENING.size]
        context = (self._nonce + theirs if self._dialled else theirs + self._nonce) + self._protocol
        dialler, listener = _Signer(self._secret, b">" + context), _Signer(self._secret, b"<" + context)
        self._outgoing, self._incoming = (dialler, listener) if self._dialled else (listener, dialler)
