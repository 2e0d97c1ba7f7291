"""A message body on its way in. The sender is paused while the reader lags."""

import asyncio
from collections.abc import Callable

from nodes.http.errors import detached

HIGH_WATER = 192 * 1024  # less than one read of a socket, so that no two full reads have to be joined


class Body:
    """Read it with `async for chunk in body`. A body that is cut off raises; it never just ends."""

    __slots__ = ("_buffered", "_chunks", "_flow_changed", "_waiter", "complete", "error", "trailers")

    def __init__(self, flow_changed: Callable[[], None]) -> None:
        self._flow_changed = flow_changed
        self._chunks: list[bytes] = []
        self._buffered = 0
        self._waiter: asyncio.Future[None] | None = None
        self.complete = False  # all of it has arrived, though it may not have been read
        self.error: Exception | None = None
        self.trailers: list[tuple[bytes, bytes]] = []

    @classmethod
    def of(cls, data: bytes) -> "Body":
        """One that has arrived whole."""
        body = cls(lambda: None)
        body.feed(data)
        body.end()
        return body

    @property
    def full(self) -> bool:
        return self._buffered >= HIGH_WATER and not self.complete

    def feed(self, chunk: bytes) -> None:
        self._chunks.append(chunk)
        self._buffered += len(chunk)
        self._wake()

    def end(self) -> None:
        self.complete = True
        self._wake()

    def fail(self, error: Exception) -> None:
        if not self.complete and self.error is None:
            self.error = detached(error)
            self._wake()

    def _wake(self) -> None:
        if self._waiter is not None and not self._waiter.done():
            self._waiter.set_result(None)

    def take(self) -> bytes:
        """What has arrived and is unread, without waiting."""
        was_full = self.full
        data = b"".join(self._chunks)
        self._chunks.clear()
        self._buffered = 0
        if was_full:
            self._flow_changed()
        return data

    async def read(self) -> bytes:
        """The next piece, or b"" at the end."""
        while not self._buffered and not self.complete:
            if self.error is not None:
                raise detached(self.error)
            self._waiter = asyncio.get_running_loop().create_future()
            await self._waiter
        return self.take()

    async def read_all(self) -> bytes:
        return b"".join([chunk async for chunk in self])

    def __aiter__(self) -> "Body":
        return self

    async def __anext__(self) -> bytes:
        if chunk := await self.read():
            return chunk
        raise StopAsyncIteration
