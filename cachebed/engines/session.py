"""The outside of a running lab: its scratch folder, its first process, and the line that keeps it alive."""

import os
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from cachebed.engines import mover
from cachebed.results import jsonl
from cachebed.results.folder import write_json
from cachebed.results.records import EVENTS, LOGS, PLAN, Event, Failed
from cachebed.scenario.planning import Runnable
from nodes.errors import RunError

LAB_LOG = "lab.log"
_PATIENCE_S = 15


class Program(NamedTuple):
    """A lab's first process. It is given the folder for its records, its scratch folder and its lifeline."""

    command: Sequence[str]
    environment: Mapping[str, str]


class Session:
    def __init__(self, process: subprocess.Popen[bytes], lifeline: int, records: Path, scratch: Path) -> None:
        self.process, self.records, self.scratch = process, records, scratch  # both on the local disk
        self._lifeline = lifeline

    def ask_to_stop(self) -> None:
        """The lab keeps its records so far, and ends."""
        with suppress(BrokenPipeError):
            os.write(self._lifeline, b".")


def scratch_root() -> Path:
    """Where nodes keep their files. Not /tmp, which is often memory and not a disk."""
    return Path(os.environ.get("CACHEBED_SCRATCH") or "/var/tmp").resolve()


def remove_scratch(scratch: Path) -> None:
    shutil.rmtree(scratch.parent, ignore_errors=True)


def own_environment() -> dict[str, str]:
    """A lab runs this very copy of the code, and never the user's own web proxy."""
    environment = {key: value for key, value in os.environ.items() if not key.lower().endswith("_proxy")}
    return environment | {"PYTHONPATH": str(Path(__file__).parents[2])}


@contextmanager
def _local_records(prepared: Runnable, folder: Path) -> Iterator[tuple[Path, int]]:
    """A local folder whose files go to `folder`, and a descriptor that the lab must hold while it writes."""
    (folder / LOGS).mkdir(parents=True)
    write_json(folder / PLAN, prepared.plan)
    local = Path(tempfile.mkdtemp(prefix="cachebed-records-", dir=scratch_root()))
    process = subprocess.Popen(
        [sys.executable, "-I", "-S", mover.__file__, local],
        cwd=folder,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    assert process.stdin
    try:
        yield local, process.stdin.fileno()
    finally:
        process.communicate()
        try:
            if local.exists():  # the mover was killed, or failed
                mover.finish_moving(local, folder)
        except OSError as error:
            raise RunError(f"cannot write {folder}: {error.strerror}. Its records are in {local}") from None


@contextmanager
def open_session(prepared: Runnable, folder: Path | None, program: Program) -> Iterator[Session]:
    """With no folder for its records, the lab keeps the terminal."""
    with ExitStack() as stack:
        scratch = Path(tempfile.mkdtemp(prefix="cachebed-", dir=scratch_root()), "lab")
        stack.callback(remove_scratch, scratch)
        scratch.mkdir()
        records, held = scratch / "records", []
        if folder:
            records, writing = stack.enter_context(_local_records(prepared, folder))
            held.append(writing)
        (records / LOGS).mkdir(parents=True)
        write_json(records / PLAN, prepared.plan)
        prepared.write_inputs(scratch)
        log = stack.enter_context((records / LOGS / LAB_LOG).open("wb")) if folder else None
        # The lab ends when the writing end closes, which the kernel does even after kill -9.
        theirs, ours = os.pipe()
        process = None
        try:
            process = subprocess.Popen(
                [*program.command, str(records), str(scratch), str(theirs)],
                env=program.environment,
                pass_fds=[theirs, *held],
                stdin=subprocess.DEVNULL if folder else None,
                stdout=log,
                stderr=log,
                start_new_session=bool(folder),  # so that Ctrl-C reaches only us, and we stop it in order
            )
            yield Session(process, ours, records, scratch)
        finally:
            os.close(theirs)
            os.close(ours)
            if process:
                try:
                    process.wait(_PATIENCE_S)
                except subprocess.TimeoutExpired:
                    process.kill()
                    process.wait()


def run_session(
    arm: Runnable, folder: Path, program: Program, interrupted: threading.Event, tick: Callable[[], None]
) -> str | None:
    """Returns why it failed."""
    with open_session(arm, folder, program) as session:
        while session.process.returncode is None:
            with suppress(subprocess.TimeoutExpired):
                session.process.wait(0.5)
            if interrupted.is_set():
                session.ask_to_stop()
            tick()
    status = session.process.returncode
    return failure_in(folder, status) if status else None


def failure_in(folder: Path, status: int) -> str:
    for event in jsonl.Tail[Event](folder / EVENTS, Event).read():
        if isinstance(event, Failed):
            return event.reason
    reason = f"the lab ended with status {status}; see {folder / LOGS / LAB_LOG}"
    jsonl.append(folder / EVENTS, Failed(reason))
    return reason
