"""Load shedding: a limit on fetches at once, with a short queue."""

import asyncio
from collections.abc import Awaitable, Callable

from nodes.http.errors import ConnectFailed
from nodes.proxy.backend import Answer, Fetch

RETRY_AFTER_S = 1


class Overloaded(ConnectFailed):
    """The fetch was never sent, since too many others were under way."""


class FetchLimit:
    """A fetch holds its place until its answer is closed."""

    def __init__(self, fetch: Callable[[Fetch], Awaitable[Answer]], most: int, queue_s: float) -> None:
        self._fetch, self._most, self._queue_s = fetch, most, queue_s
        self._places = asyncio.Semaphore(most)

    async def __call__(self, fetch: Fetch) -> Answer:
        try:
            async with asyncio.timeout(self._queue_s):
                await self._places.acquire()
        except TimeoutError:
            raise Overloaded(f"the proxy is at its limit of {self._most} fetches; try again") from None
        try:
            answer = await self._fetch(fetch)
        except BaseException:
            self._places.release()
            raise
        close, is_held = answer.close, True

        def close_and_release() -> None:
            nonlocal is_held
            close()
            if is_held:
                is_held = False
                self._places.release()

        answer.close = close_and_release
        return answer
