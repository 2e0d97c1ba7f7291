"""A run: neighbouring slices that come in one reply. Each takes its bytes from the body in turn."""

import asyncio
import time
from collections.abc import AsyncGenerator, AsyncIterable, Callable, Iterable

from nodes.http.errors import CutOff, HttpError
from nodes.http.ranges import Span
from nodes.store.entry import Unreadable

_NO_WAIT_S, _IDLE_SHARE = 0.01, 0.04


class Run:
    """`body` begins at the file's byte `offset`. `close` is called once every slice is done with it.

    The reply's head came `wait_s` after the request.
    """

    def __init__(
        self,
        body: AsyncIterable[bytes],
        offset: int,
        numbers: Iterable[int],
        close: Callable[[], None],
        wait_s: float = 0.0,
    ) -> None:
        self._pieces, self._offset, self._close = aiter(body), offset, close
        self._wait_s, self._began = wait_s, time.monotonic()
        self._rest = b""  # read from the body and not yet given out; it begins at the offset
        self._turns = {number: asyncio.Event() for number in numbers}
        self.broken = False  # no slice that is still to come will get its bytes
        self._pass_turn()

    @property
    def was_too_short(self) -> bool:
        """Whether the link stood idle for a share of its time that matters."""
        return self._wait_s > max(_NO_WAIT_S, _IDLE_SHARE * (time.monotonic() - self._began))

    def _pass_turn(self) -> None:
        if self._turns:
            next(iter(self._turns.values())).set()
        else:
            self._rest = b""
            self._close()

    def release(self, number: int) -> None:
        if self._turns.pop(number, None) is not None:
            self._pass_turn()

    async def read(self, number: int, span: Span) -> AsyncGenerator[bytes, None]:
        await self._turns[number].wait()
        while self._offset < span[1]:
            try:
                self._rest = self._rest or await anext(self._pieces)
            except (StopAsyncIteration, Unreadable, HttpError) as error:
                self.broken = True
                raise CutOff(str(error) or "the body ends before the slice does") from None
            if self._offset < span[0]:
                self._take(span[0])
            else:
                yield self._take(span[1])
        self.release(number)

    def _take(self, stop: int) -> bytes:
        count = min(len(self._rest), stop - self._offset)
        data, self._rest, self._offset = self._rest[:count], self._rest[count:], self._offset + count
        return data
