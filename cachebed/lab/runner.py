"""Running one arm in a lab of its own, and watching it."""

import signal
import subprocess
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cachebed.lab.planning import PreparedArm
from cachebed.lab.session import LAB_LOG, open_session
from cachebed.report.progress import Progress
from cachebed.report.terminal import console
from cachebed.results import journal
from cachebed.results.records import EVENTS, LOGS, Event, Failed

_STOPPING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@contextmanager
def interruptible() -> Iterator[threading.Event]:
    """The first Ctrl-C sets the event, so that results so far are kept. The second does not wait."""
    interrupted = threading.Event()

    def on_signal(*_: object) -> None:
        if interrupted.is_set():
            raise KeyboardInterrupt
        interrupted.set()

    # nohup ignores SIGHUP, and means it.
    caught = [n for n in _STOPPING_SIGNALS if n != signal.SIGHUP or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, on_signal) for number in caught}
    try:
        yield interrupted
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def run_arm(arm: PreparedArm, folder: Path, label: str, interrupted: threading.Event) -> str | None:
    """Returns why it failed, or None."""
    progress = Progress(console(stderr=True), arm.plan, folder, label)
    with open_session(arm, folder) as session, progress.live:
        while session.process.returncode is None:
            with suppress(subprocess.TimeoutExpired):
                session.process.wait(0.5)
            if interrupted.is_set():
                session.ask_to_stop()
            progress.update()
    status = session.process.returncode
    return f"arm {arm.plan.arm} failed: {_failure(folder, status)}" if status else None


def _failure(folder: Path, status: int) -> str:
    for event in journal.Tail[Event](folder / EVENTS, Event).read():
        if isinstance(event, Failed):
            return event.reason
    reason = f"the lab ended with status {status}; see {folder / LOGS / LAB_LOG}"
    journal.append(folder / EVENTS, Failed(reason))
    return reason
