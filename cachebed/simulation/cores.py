"""Runs work on several cores. The processes are forked, so they share the trace without a copy."""

import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from cachebed.traces.memory import spare_bytes

T = TypeVar("T")
_tasks: Sequence[Callable[[], Any]] = ()  # in a worker


@contextmanager
def outcomes(tasks: Sequence[Callable[[], T]], jobs: int, bytes_each: int) -> Iterator[Iterator[T]]:
    """In the order of `tasks`, of which at most `jobs` run at once, and no more than the memory holds."""
    room_for = spare_bytes() // max(bytes_each, 1)
    jobs = max(min(jobs, len(tasks), room_for), 1)
    # A task that may not fit gets a process of its own, so that this one lives to say what happened.
    if jobs == 1 and room_for > 0:
        yield (task() for task in tasks)
        return
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
    from multiprocessing import get_context

    lifeline = os.pipe()
    with ProcessPoolExecutor(jobs, get_context("fork"), _start_worker, (tasks, *lifeline)) as pool:
        try:
            yield (future.result() for future in [pool.submit(_do, index) for index in range(len(tasks))])
        except BrokenProcessPool as error:  # the kernel's way to say that memory ran out
            raise MemoryError from error
        finally:
            for end in lifeline:
                os.close(end)


def _start_worker(tasks: Sequence[Callable[[], Any]], reading: int, writing: int) -> None:
    """A worker ends when the lifeline closes, which it also does if the parent is killed."""
    global _tasks
    _tasks = tasks
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.close(writing)

    def watch() -> None:
        os.read(reading, 1)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def _do(index: int) -> Any:
    return _tasks[index]()
