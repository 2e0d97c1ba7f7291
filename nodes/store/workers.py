"""Threads for file I/O. Lighter than an executor: results that are ready share one wake-up of the loop."""

import asyncio
import contextlib
import threading
from collections import deque
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, TypeVar

_Result = TypeVar("_Result")
Done = Callable[[Any, Exception | None], None]


class Workers:
    """With one thread, jobs run in the order given."""

    def __init__(self, name: str, threads: int) -> None:
        self._loop = asyncio.get_running_loop()
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Done | None] | None] = SimpleQueue()
        self._results: deque[tuple[Done, Any, Exception | None]] = deque()
        self._wake_pending = False
        self._threads = threads
        for _ in range(threads):
            threading.Thread(target=self._work, name=name, daemon=True).start()

    def submit(self, job: Callable[[], Any], done: Done | None = None) -> None:
        """Safe from any thread and from `__del__`. `done(result, error)` is called on the loop."""
        self._jobs.put((job, done))

    def run(self, job: Callable[[], _Result]) -> asyncio.Future[_Result]:
        future: asyncio.Future[_Result] = self._loop.create_future()

        def settle(result: _Result, error: Exception | None) -> None:
            if future.cancelled():
                return
            if error is None:
                future.set_result(result)
            else:
                future.set_exception(error)

        self.submit(job, settle)
        return future

    def close(self) -> None:
        for _ in range(self._threads):
            self._jobs.put(None)

    def _work(self) -> None:
        while self._run_next():
            pass

    def _run_next(self) -> bool:
        """A call of its own, so that an idle thread holds no reference to the last job's file or body."""
        if (item := self._jobs.get()) is None:
            return False
        job, done = item
        result, error = None, None
        try:
            result = job()
        except Exception as failure:
            error = failure.with_traceback(None)
        if done is not None:
            self._results.append((done, result, error))
            if not self._wake_pending:
                self._wake_pending = True
                with contextlib.suppress(RuntimeError):  # the loop has closed
                    self._loop.call_soon_threadsafe(self._deliver)
        return True

    def _deliver(self) -> None:
        self._wake_pending = False
        for _ in range(len(self._results)):
            done, result, error = self._results.popleft()
            try:
                done(result, error)
            except Exception as failure:
                self._loop.call_exception_handler({"message": "a disk callback failed", "exception": failure})
