"""What Dask runs on a worker. A task is a thread, and a job may need sudo, so each job is a process."""

import asyncio
import sys
from contextlib import suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen, TimeoutExpired, run
from tempfile import TemporaryDirectory, TemporaryFile

from distributed import get_worker

from cachebed.campaign.workers.orders import ANSWER, ORDER
from cachebed.engines.session import own_environment

_JOB = [sys.executable, "-P", "-m", "cachebed", "job"]
_TO_END_S = 5.0
_stopping: set[str] = set()  # campaigns, by their topics


async def greet(engine: str) -> bytes:
    """Returns a `Hello`."""
    done = await asyncio.to_thread(
        lambda: run(
            [*_JOB, engine],
            stdin=DEVNULL,
            capture_output=True,
            env=own_environment(),
            start_new_session=True,
            check=False,
        )
    )
    if done.returncode:
        raise _death(done.returncode, done.stderr)
    return bytes(done.stdout)


def stop(topic: str) -> None:
    """The campaign's labs end early, and send what they have."""
    _stopping.add(topic)


def run_job(order: bytes, engine: str, purpose: str, topic: str, name: str) -> bytes:
    """What the job prints becomes events. It dies with its input, and a byte there stops it early."""
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    with (
        TemporaryDirectory(dir=worker.local_directory, ignore_cleanup_errors=True) as folder,
        TemporaryFile() as errors,
    ):
        Path(folder, ORDER).write_bytes(order)
        command = [*_JOB, engine, purpose, str(Path(folder).resolve())]
        # In a session of its own, sudo has no terminal on which to wait for a password.
        job = Popen(
            command, 0, stdin=PIPE, stdout=PIPE, stderr=errors, env=own_environment(), start_new_session=True
        )
        assert job.stdin and job.stdout
        with job.stdin, job.stdout, suppress(BrokenPipeError):
            for line in job.stdout:
                if task.state != "executing" or worker.status.name not in ("running", "paused"):
                    break
                worker.log_event(topic, [name, line.decode()])
                job.stdin.write(b"\n" * (topic in _stopping))
        with suppress(TimeoutExpired):
            job.wait(_TO_END_S)
        if job.returncode != 0:
            with suppress(OSError):
                job.kill()
            errors.seek(0)
            raise _death(job.wait(), errors.read())
        return Path(folder, ANSWER).read_bytes()


def _death(status: int, errors: bytes) -> ChildProcessError:
    last_line = errors.decode(errors="replace").strip().rpartition("\n")[2]
    return ChildProcessError(f"its process ended with status {status}" + (last_line and f": {last_line}"))
