"""The layout of an object file:

    body | zero padding | description (MessagePack) | length, CRC-32, magic (16 bytes)

The description holds the Meta and a CRC-32 for each block of the body. It is written last, so a file
that was cut short by a crash or a full disk has none, and no rename or fsync is needed.

This format is public. The description is `[Meta, checksums]`, with Meta's fields as an array, and all
CRCs and the length are little-endian. Padding is left when a 304 shortens the description. The file is
`DIR/objects/XX/N`: N is a serial number of 16 hexadecimal digits, and XX its second-lowest byte.
`DIR/cachebed-format` holds "cachebed cache format 1".

A slice is an object whose URL is its file's, the byte FF, a digest of the version, and its number. The
file's outline has status 206, `Content-Range: bytes */SIZE` and no body.
"""

import struct
from collections.abc import AsyncGenerator, Callable

import msgspec
from zlib_ng.zlib_ng import crc32

from nodes.store.entry import Meta, Unreadable

VERSION = 1
BLOCK = 64 * 1024
_MAGIC = b"cachebd" + bytes([VERSION])
_END = struct.Struct("<II8s")
_END_SIZE = _END.size
_MAX_DESCRIPTION = 64 * 1024 * 1024

_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(tuple[Meta, bytes]).decode


def checksums(data: bytes | memoryview) -> bytes:
    """Four bytes for each block of data that starts at a block's edge."""
    if len(data) <= BLOCK:
        return crc32(data).to_bytes(4, "little") if data else b""
    view = memoryview(data)
    blocks = (view[offset : offset + BLOCK] for offset in range(0, len(data), BLOCK))
    return b"".join(crc32(block).to_bytes(4, "little") for block in blocks)


def intact(data: bytes | memoryview, offset: int, sums: bytes | bytearray) -> bool:
    found = checksums(data)
    first = offset // BLOCK * 4
    return found == sums[first : first + len(found)]


def encode_footer(meta: Meta, sums: bytes, at_least: int = 0) -> bytes:
    """Padded to `at_least` bytes, so that one write replaces a longer footer."""
    description = _encode((meta, sums))
    end = _END.pack(len(description), crc32(description), _MAGIC)
    return description.rjust(at_least - _END_SIZE, b"\0") + end


def decode_footer(read: Callable[[int, int], bytes], file_size: int) -> tuple[Meta, bytes]:
    """The Meta and the block checksums. `read(count, offset)` reads the file. Raises Unreadable."""
    tail = read(2048, file_size - 2048) if file_size > 2048 else read(file_size, 0)
    if len(tail) < _END_SIZE:
        raise Unreadable("the file is cut short")
    length, crc, magic = _END.unpack(tail[-_END_SIZE:])
    start = file_size - _END_SIZE - length
    if magic != _MAGIC or start < 0 or length > _MAX_DESCRIPTION:
        raise Unreadable("the file has no footer")
    if length + _END_SIZE > len(tail):
        tail = read(length + _END_SIZE, start)
    description = tail[-length - _END_SIZE : -_END_SIZE]
    if crc32(description) != crc:
        raise Unreadable("the footer is damaged")
    try:
        meta, sums = _decode(description)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise Unreadable(f"the footer is malformed: {error}") from None
    if not meta.is_sound:
        raise Unreadable("the footer does not describe a reply")
    size = meta.size
    if size is None or not 0 <= size <= start or len(sums) != -(-size // BLOCK) * 4:
        raise Unreadable("the footer does not describe this body")
    return meta, sums


async def verified(
    pieces: AsyncGenerator[bytes, None], sums: bytes, size: int
) -> AsyncGenerator[bytes, None]:
    """Pass on a new copy of a body for as long as it is the same body."""
    offset, pending = 0, b""
    async for piece in pieces:
        pending += piece
        count = len(pending) if offset + len(pending) == size else len(pending) // BLOCK * BLOCK
        ready, pending = pending[:count], pending[count:]
        if not intact(ready, offset, sums):
            break
        offset += count
        yield ready
    if offset != size:
        raise Unreadable("the origin no longer has the same body")
