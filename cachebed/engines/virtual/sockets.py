"""One end of a connection, as asyncio's transport and as the socket under it."""

import asyncio
import errno
import os
import socket
from collections import deque
from collections.abc import Iterable
from contextvars import copy_context
from typing import Any

from cachebed.engines.virtual.clock import Handle, Loop
from cachebed.engines.virtual.tcp.connection import Connection, Flag

Address = tuple[str, int]
_HIGH_WATER, _RECEIVE_BUFFER, _MOST_READ = 64 << 10, 128 << 10, 256 << 10


def os_error(number: int) -> OSError:
    return OSError(number, os.strerror(number))


class Descriptor:
    """The little of a socket that nodes ask for."""

    family = socket.AF_INET

    def __init__(self, address: Address) -> None:
        self.getsockname = lambda: address
        self.resets = False

    def setsockopt(self, level: int, option: int, value: int | bytes) -> None:
        self.resets |= (level, option) == (socket.SOL_SOCKET, socket.SO_LINGER)

    def fileno(self) -> int:
        return -1


class Socket(asyncio.Transport):
    connection: Connection

    def __init__(self, loop: Loop, table: dict["Socket", None], own: Address, other: Address) -> None:
        """`table` has its process's open sockets."""
        self._descriptor = Descriptor(own)
        super().__init__({"sockname": own, "peername": other, "socket": self._descriptor})
        self._loop, self._table = loop, table
        table[self] = None
        self._protocol: Any = None
        self._unread: deque[bytes | Flag] = deque()
        self._unread_bytes = 0
        self._high, self._low = _HIGH_WATER, _HIGH_WATER // 4
        self._reading = True
        self._reader = Handle(self._read, (), copy_context(), 0.0)
        self._read_is_due = self._write_paused = False
        self._ending = self._ended = self._closing = self._was_reset = False

    def serve(self, protocol: asyncio.BaseProtocol) -> None:
        self._protocol = protocol
        protocol.connection_made(self)
        self._read_soon()

    def get_protocol(self) -> Any:
        return self._protocol

    def set_protocol(self, protocol: asyncio.BaseProtocol) -> None:
        self._protocol = protocol

    def is_closing(self) -> bool:
        return self._closing

    def is_reading(self) -> bool:
        return self._reading and not self._closing

    def pause_reading(self) -> None:
        self._reading = False

    def resume_reading(self) -> None:
        self._reading = True
        self._read_soon()

    def get_write_buffer_size(self) -> int:
        return self.connection.sender.unaccepted

    def get_write_buffer_limits(self) -> tuple[int, int]:
        return self._low, self._high

    def set_write_buffer_limits(self, high: int | None = None, low: int | None = None) -> None:
        self._high = (_HIGH_WATER if low is None else 4 * low) if high is None else high
        self._low = self._high // 4 if low is None else low

    def write(self, data: Any) -> None:
        if self not in self._table or self._ending or not data:
            return
        if self._was_reset:
            self._close(os_error(errno.EPIPE))
            return
        self.connection.sender.write(bytes(data))
        if not self._write_paused and self.connection.sender.unaccepted > self._high:
            self._write_paused = True
            self._protocol.pause_writing()

    def writelines(self, list_of_data: Iterable[Any]) -> None:
        self.write(b"".join(list_of_data))

    def can_write_eof(self) -> bool:
        return True

    def write_eof(self) -> None:
        self._ending = True
        if not self.connection.sender.unaccepted:
            self._finish()

    def close(self) -> None:
        self._closing = True
        if not self.connection.sender.unaccepted:
            self._close(None)

    def abort(self) -> None:
        self._close(None)

    def is_full(self) -> bool:
        return self._unread_bytes >= _RECEIVE_BUFFER

    def receive(self, data: bytes | Flag) -> None:
        if data is Flag.RESET:
            self._was_reset = True
            self.has_room()
        if self in self._table:
            self._unread.append(data)
            self._unread_bytes += 0 if isinstance(data, Flag) else len(data)
            self._read_soon()

    def has_room(self) -> None:
        if (self._write_paused or self._closing or self._fin_waits) and self in self._table:
            self._loop.call_soon(self._drained)

    def break_off(self, error: OSError) -> None:
        self._was_reset = True
        self._loop.call_soon(self._close, error)

    def _drained(self) -> None:
        if self not in self._table:
            return
        if self._was_reset:
            self._close(os_error(errno.ECONNRESET))
        elif self._closing and not self.connection.sender.unaccepted:
            self._close(None)
        elif self._fin_waits and not self.connection.sender.unaccepted:
            self._finish()
        elif self._write_paused and self.connection.sender.unaccepted <= self._low:
            self._write_paused = False
            self._protocol.resume_writing()

    def _read_soon(self) -> None:
        if self._unread and self._reading and self._protocol and not self._read_is_due:
            self._read_is_due = True
            self._loop.after_work(self._unread_bytes, self._reader)

    def _read(self) -> None:
        self._read_is_due = False
        if not self._reading or self._closing:
            return
        try:
            if (first := self._unread[0]) is Flag.RESET:
                self._close(os_error(errno.ECONNRESET))
            elif first is Flag.FIN:
                self._unread.popleft()
                if not self._protocol.eof_received():
                    self.close()
            else:
                self._protocol.data_received(self._take())
        except Exception as error:
            self._close(error)
            raise
        self._read_soon()

    def _take(self) -> bytes:
        unread, pieces, size, was_full = self._unread, [], 0, self.is_full()
        while unread and size < _MOST_READ and not isinstance(piece := unread[0], Flag):
            unread.popleft()
            pieces.append(piece)
            size += len(piece)
        self._unread_bytes -= size
        if was_full:
            self.connection.open_window()
        return b"".join(pieces)

    @property
    def _fin_waits(self) -> bool:
        return self._ending and not self._ended

    def _finish(self) -> None:
        if not self._ended and not self._was_reset:
            self._ended = True
            self.connection.sender.finish()
            self.has_room()

    def _close(self, error: Exception | None) -> None:
        """As a kernel does: what it has taken is still sent, unless there was input left unread."""
        if self not in self._table:
            return
        del self._table[self]
        self._closing = True
        self._reader.cancel()
        if self._unread_bytes or self._descriptor.resets:
            self.connection.reset()
        else:
            self.connection.is_orphan = True
            self._finish()
        if self.is_full():
            self.connection.open_window()
        self._unread.clear()
        self._unread_bytes = 0
        if self._protocol:
            self._loop.call_soon(self._lost, error)

    def _lost(self, error: Exception | None) -> None:
        protocol, self._protocol = self._protocol, None
        protocol.connection_lost(error)
