"""Reading a file on the event loop, where Linux can promise that no disk is waited for.

Handing a small read to a thread costs several times as much as the read. Python has no `openat2`, which is
the only way to open a file without the risk of waiting, so that call is made by its number.
"""

import ctypes
import os
import struct

_RESOLVE_CACHED = 0x20  # since Linux 5.12
_FLAGS = os.O_RDONLY | os.O_CLOEXEC | os.O_NONBLOCK | getattr(os, "O_NOATIME", 0)
_HOW = struct.pack("QQQ", _FLAGS, 0, _RESOLVE_CACHED)
_OPENAT2, _AT_FDCWD, _HOW_SIZE = map(ctypes.c_long, (437, -100, len(_HOW)))
_NOWAIT = getattr(os, "RWF_NOWAIT", 0)

_syscall = ctypes.PyDLL(None).syscall


def open_file(path: bytes) -> int | None:
    """A descriptor, if the kernel had the way to the file in memory."""
    descriptor = _syscall(_OPENAT2, _AT_FDCWD, path, _HOW, _HOW_SIZE) if _NOWAIT else -1
    return None if descriptor < 0 else descriptor


def read_at(descriptor: int, buffer: memoryview, offset: int) -> int:
    """How many bytes from there the kernel had in memory. 0 if it cannot tell, or on any error."""
    try:
        return os.preadv(descriptor, (buffer,), offset, _NOWAIT)
    except OSError:
        return 0


def read_start(path: bytes, buffer: memoryview) -> int:
    if (descriptor := open_file(path)) is None:
        return 0
    try:
        return read_at(descriptor, buffer, 0)
    finally:
        os.close(descriptor)
