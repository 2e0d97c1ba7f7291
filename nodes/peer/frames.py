"""The wire format of one connection, without I/O.

Each side opens with `MAGIC, version, nonce`. Frames follow:

    length (4) | kind (1) | request number (4) | payload | tag (16)

The tag is an HMAC over the frame and its position in the stream, under a key made from the
secret, the protocol's name and both nonces. So a frame cannot be replayed, reordered, reflected
or moved to another protocol. The first frame is a greeting; until it has been verified, a peer
can make us hold no more than GREETING_LIMIT bytes and one read.

The opening is `CBPR`, a version (1) and a random nonce (16). The HMAC is SHA-256, with a key for each
direction, and a payload is MessagePack. Messages are authenticated, not encrypted.
"""

import hashlib
import hmac
import struct
from collections.abc import Iterator

MAGIC = b"CBPR"
VERSION = 1
NONCE_SIZE = 16
GREETING_LIMIT = 300

_OPENING = struct.Struct(f"!4sB{NONCE_SIZE}s")
_HEAD = struct.Struct("!IBI")
_HEAD_SIZE, _TAG_SIZE = _HEAD.size, 16


Frame = tuple[int, int, bytes]  # kind, request number, payload


class Kind:
    GREETING = 0
    NOTICE = 1
    REQUEST = 2
    REPLY = 3
    NO_REPLY = 4


class BadStream(Exception):
    """Nothing more from this connection can be trusted. The argument names the reason."""


class _Signer:
    """HMAC from its two prepared hashes (RFC 2104 section 4), which are quicker to copy than an `hmac`."""

    def __init__(self, secret: bytes, context: bytes) -> None:
        key = hmac.digest(secret, context, "sha256").ljust(64, b"\0")
        self._inner, self._outer = (hashlib.sha256(bytes(byte ^ pad for byte in key)) for pad in (0x36, 0x5C))
        self._position = 0

    def tag(self, signed: bytes) -> bytes:
        inner, outer = self._inner.copy(), self._outer.copy()
        inner.update(self._position.to_bytes(8) + signed)
        outer.update(inner.digest())
        self._position += 1
        return outer.digest()[:_TAG_SIZE]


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
        kind, number, payload = frame
        signed = _HEAD.pack(len(payload), kind, number) + payload
        return signed + self._outgoing.tag(signed)

    def feed(self, data: bytes) -> None:
        self._buffer += data
        if self._incoming is None and len(self._buffer) >= _OPENING.size:
            self._open()

    def frames(self) -> Iterator[Frame]:
        """The whole frames fed so far, verified."""
        buffer = self._buffer
        while self._incoming is not None and len(buffer) >= _HEAD_SIZE:
            length, kind, number = _HEAD.unpack_from(buffer)
            if length > (self._limit if self._greeted else GREETING_LIMIT):
                raise BadStream("oversized")
            end = _HEAD_SIZE + length
            if len(buffer) < end + _TAG_SIZE:
                return
            whole = bytes(buffer[: end + _TAG_SIZE])
            if not hmac.compare_digest(whole[end:], self._incoming.tag(whole[:end])):
                raise BadStream("unauthenticated")
            if (kind == Kind.GREETING) == self._greeted:
                raise BadStream("malformed")
            self._greeted = True
            del buffer[: end + _TAG_SIZE]
            yield kind, number, whole[_HEAD_SIZE:end]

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
