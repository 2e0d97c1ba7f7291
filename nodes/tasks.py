"""Work that goes on after the request that began it."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable
from typing import Any, TypeVar

from nodes.peer import PeerError

T = TypeVar("T")

log = logging.getLogger(__name__)


class Background:
    def __init__(self) -> None:
        self._tasks: dict[asyncio.Task[Any], None] = {}

    def start(self, work: Awaitable[T]) -> "asyncio.Task[T]":
        task = asyncio.ensure_future(work)
        self._tasks[task] = None
        task.add_done_callback(self._finished)
        return task

    async def finish(self) -> None:
        while self._tasks:
            await asyncio.wait(self._tasks)

    def cancel(self) -> None:
        for task in self._tasks:
            task.cancel()

    def _finished(self, task: "asyncio.Task[Any]") -> None:
        del self._tasks[task]
        # An unreachable peer is counted where it happens, and repair or the audit makes up for it.
        if not task.cancelled() and (error := task.exception()) and not isinstance(error, PeerError):
            log.error("background work failed", exc_info=error)


async def for_each(items: Iterable[T], work: Callable[[T], Awaitable[object]], at_once: int = 8) -> bool:
    """Whether `work` got through every item without a PeerError."""
    remaining, failures = iter(items), 0

    async def worker() -> None:
        nonlocal failures
        for item in remaining:
            try:
                await work(item)
            except PeerError:
                failures += 1

    await asyncio.gather(*(worker() for _ in range(at_once)))
    return not failures
