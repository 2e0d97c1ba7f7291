"""Virtual time: event loops that take turns, and a clock that jumps to whatever is due next.

Nothing here reads a real clock or orders things by address, so the same input gives the same turns.
"""

import asyncio
import sys
from collections import deque
from collections.abc import AsyncGenerator, Callable, Coroutine
from contextvars import Context, copy_context
from heapq import heappop, heappush
from itertools import count
from typing import Any, TypeVar

from greenlet import getcurrent, greenlet

from cachebed.scenario.plan import NodeCost
from nodes.errors import RunError

# A real clock never stands still, and a loop that spins must not stop the world.
TURN_S = 1e-6
JOB_S = 1e-4  # for a job on a thread, such as reading a file
_MOST_IN_A_TURN = 200
_Result = TypeVar("_Result")
Done = Callable[[Any, Exception | None], None]


class Clock:
    def __init__(self, now: float = 0.0) -> None:
        self.now = now
        self.turns = 0
        self.runnable: deque[Loop] = deque()
        self._due: list[tuple[float, int, Callable[[Any], object], Any]] = []
        self._order = count()

    def at(self, when: float, callback: Callable[[Any], object], argument: Any = None) -> None:
        heappush(self._due, (when, next(self._order), callback, argument))

    def run(self, goal: "asyncio.Future[_Result]") -> _Result:
        due, runnable, hooks, finished = self._due, self.runnable, sys.get_asyncgen_hooks(), goal.done
        try:
            while not finished():
                if runnable and not (due and due[0][0] <= self.now):
                    self.now += TURN_S
                    self.turns += 1
                    runnable.popleft().turn()
                elif due:
                    when, _, callback, argument = heappop(due)
                    if when > self.now:
                        self.now = when
                    callback(argument)
                else:
                    raise RunError("every task waits, and no timer is set")
        finally:
            asyncio._set_running_loop(None)
            sys.set_asyncgen_hooks(*hooks)
        return goal.result()


class Handle:
    __slots__ = ("arguments", "callback", "context", "due")

    def __init__(self, callback: Any, arguments: tuple[Any, ...], context: Context, due: float) -> None:
        self.callback, self.arguments, self.context, self.due = callback, arguments, context, due

    def cancel(self) -> None:
        self.callback, self.arguments = None, ()

    def cancelled(self) -> bool:
        return self.callback is None

    def when(self) -> float:
        return self.due


class Loop(asyncio.BaseEventLoop):
    """Each process has one. While it is held, its callbacks pile up and none runs."""

    def __init__(self, clock: Clock) -> None:
        super().__init__()
        self.set_debug(False)
        self.clock = clock
        self.cost = NodeCost()
        self.sleepers: dict[greenlet, None] = {}  # collecting one would run its `finally` blocks
        self.executors: dict[object, Threads] = {}
        self._callbacks: deque[Handle] = deque()
        self._holds = 0
        self._in_line = False
        self._finaliser = self._close_generator  # bound once, since each turn needs it

    def __del__(self) -> None:
        """There is nothing to close."""

    def time(self) -> float:
        return self.clock.now

    def call_soon(self, callback: Any, *args: Any, context: Any = None) -> Any:
        self.enqueue(handle := Handle(callback, args, context or copy_context(), 0.0))
        return handle

    def call_soon_threadsafe(self, callback: Any, *args: Any, context: Any = None) -> Any:
        return self.call_soon(callback, *args, context=context)

    def call_later(self, delay: float, callback: Any, *args: Any, context: Any = None) -> Any:
        return self.call_at(self.clock.now + delay, callback, *args, context=context)

    def call_at(self, when: float, callback: Any, *args: Any, context: Any = None) -> Any:
        handle = Handle(callback, args, context or copy_context(), when)
        self.clock.at(when, self.enqueue, handle)
        return handle

    def run_in_executor(self, executor: Any, func: Any, *args: Any) -> "asyncio.Future[Any]":
        """An executor's jobs run one at a time, in order."""
        if executor not in self.executors:
            self.executors[executor] = Threads(self, 1)
        return self.executors[executor].run(lambda: func(*args))

    def hold(self) -> None:
        self._holds += 1

    def release(self) -> None:
        self._holds -= 1
        self._in_line = True
        self.clock.runnable.append(self)

    def sleep(self, seconds: float) -> None:
        """`time.sleep`, for a job on one of this loop's threads."""
        sleeper = getcurrent()
        if sleeper.parent is None:
            raise RunError("a node that calls time.sleep() on its event loop needs --engine mininet")
        self.sleepers[sleeper] = None
        self.call_later(seconds, sleeper.switch)
        sleeper.parent.switch()
        del self.sleepers[sleeper]

    def turn(self) -> None:
        asyncio._set_running_loop(self)
        sys.set_asyncgen_hooks(None, self._finaliser)
        callbacks, left = self._callbacks, _MOST_IN_A_TURN
        while callbacks and left and not self._holds:
            left -= 1
            handle = callbacks.popleft()
            if handle.callback is not None:
                try:
                    handle.context.run(handle.callback, *handle.arguments)
                except Exception as error:
                    self.call_exception_handler({"message": "a callback failed", "exception": error})
        if not self._holds:
            if callbacks:
                self.clock.runnable.append(self)
            else:
                self._in_line = False

    def enqueue(self, handle: Handle) -> None:
        if handle.callback is not None:
            self._callbacks.append(handle)
            if not self._in_line:
                self._in_line = True
                self.clock.runnable.append(self)

    def after_work(self, size: int, handle: Handle) -> None:
        """Runs it once a real process would have woken, and dealt with so many bytes."""
        self.clock.at(self.clock.now + self.cost.read_s + size * self.cost.byte_s, self.enqueue, handle)

    def _close_generator(self, generator: AsyncGenerator[Any, Any]) -> None:
        self.call_soon(self.create_task, generator.aclose())


class Threads:
    """Stands in for a node's `Workers`. A job may sleep, as Tulip's do for a slow disk."""

    def __init__(self, loop: Loop, threads: int) -> None:
        self._loop, self._idle = loop, threads
        self._jobs: deque[tuple[Callable[[], Any], Done | None]] = deque()

    def submit(self, job: Callable[[], Any], done: Done | None = None) -> None:
        self._jobs.append((job, done))
        self._start_next()

    def run(self, job: Callable[[], _Result]) -> "asyncio.Future[_Result]":
        future: asyncio.Future[_Result] = self._loop.create_future()
        self.submit(job, lambda result, error: _settle(future, result, error))
        return future

    def close(self) -> None:
        """The jobs in hand still run."""

    def _start_next(self) -> None:
        if self._idle and self._jobs:
            self._idle -= 1
            self._loop.call_later(JOB_S, self._begin, *self._jobs.popleft())

    def _begin(self, job: Callable[[], Any], done: Done | None) -> None:
        greenlet(self._work).switch(job, done)

    def _work(self, job: Callable[[], Any], done: Done | None) -> None:
        result, error = None, None
        try:
            result = job()
        except Exception as failure:
            error = failure.with_traceback(None)
        if done is not None:
            self._loop.call_soon(done, result, error)
        self._idle += 1
        self._start_next()


def _settle(future: "asyncio.Future[Any]", result: Any, error: Exception | None) -> None:
    if future.cancelled():
        return
    if error is None:
        future.set_result(result)
    else:
        future.set_exception(error)


async def to_its_end(main: Coroutine[Any, Any, _Result]) -> _Result:
    """As `asyncio.run` does, cancels the tasks that `main` leaves behind."""
    try:
        return await main
    finally:
        left = asyncio.all_tasks() - {asyncio.current_task()}
        oldest_first = sorted(left, key=lambda task: (len(task.get_name()), task.get_name()))
        for task in oldest_first:
            task.cancel()
        await asyncio.gather(*oldest_first, return_exceptions=True)


def run_virtual(main: Coroutine[Any, Any, _Result]) -> _Result:
    """`asyncio.run` on a clock that jumps, for code that needs no network."""
    loop = Loop(Clock())
    return loop.clock.run(loop.create_task(to_its_end(main)))
