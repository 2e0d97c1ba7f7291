"""An origin's workers, and the queue for them."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from nodes.units import whole_number

DEFAULT_QUEUE = 1000
_MOST = 1_000_000


def checked_capacity(workers: object, queue: object) -> tuple[int, int]:
    return whole_number("an origin's workers", workers, 1, _MOST), whole_number(
        "an origin's queue", queue, 0, _MOST
    )


class Capacity:
    """A request has a worker for the service time, and then until its reply is sent.

    Like most servers, it does not notice that a client has gone until it has done the work.
    """

    def __init__(self, workers: int, queue: int, service_time_s: float) -> None:
        self._workers, self._service_time_s = asyncio.Semaphore(workers), service_time_s
        self._room = workers + queue

    @property
    def is_full(self) -> bool:
        return self._room <= 0

    @asynccontextmanager
    async def served(self) -> AsyncIterator[None]:
        self._room -= 1
        work = asyncio.create_task(self._work())
        try:
            await asyncio.shield(work)
            yield
        finally:
            work.add_done_callback(self._leave)

    async def _work(self) -> None:
        await self._workers.acquire()
        await asyncio.sleep(self._service_time_s)

    def _leave(self, work: asyncio.Task[None]) -> None:
        self._room += 1
        self._workers.release()
