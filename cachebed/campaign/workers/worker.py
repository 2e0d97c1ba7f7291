"""`cachebed worker`: a Dask worker that ends with its scheduler, and leaves nothing behind."""

import asyncio
import os
import select
import shutil
import signal
import subprocess
import tempfile
import threading
from typing import Any, NoReturn

import msgspec
from distributed import Security

from cachebed.campaign.local import slots_here
from cachebed.campaign.workers.daemons import ClosedWorker, keep_still, security_of
from cachebed.engines.session import scratch_root
from nodes.errors import RunError

JOINED = "cachebed worker: joined"


class Invitation(msgspec.Struct, frozen=True):
    """The first line of a tunnelled worker's input. Keys on a command line would be every user's to read."""

    address: str
    name: str
    host: str  # where it listens,
    port: int  # and the port of the tunnel that leads there from the scheduler
    keys: str
    threads: int
    patience_s: float


def work(address: str, security: Security | None, threads: int, **options: Any) -> NoReturn:
    keep_still()
    folder = _folder_until_the_end()
    os.environ["CACHEBED_SCRATCH"] = folder  # so that a lab that is killed leaves nothing either

    def end(*_: object) -> NoReturn:
        """Without waiting for a task: its job ends with us. Slurm then kills at once whatever is left."""
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, end)

    async def serve() -> None:
        worker = ClosedWorker(
            address,
            security=security,
            nthreads=slots_here(False, threads),
            memory_limit=0,  # the labs use the memory, and this process does not
            local_directory=folder,
            **options,
        )
        try:
            await worker
        except Exception as error:  # Dask's are of many kinds
            raise RunError(f"cannot join the scheduler at {address}: {error.__cause__ or error}") from None
        print(JOINED, flush=True)
        await worker.finished()

    asyncio.new_event_loop().run_until_complete(serve())
    end()


def work_through_tunnel() -> NoReturn:
    with open(0, "rb", buffering=0, closefd=False) as lines:
        try:
            invited = msgspec.json.decode(lines.readline(), type=Invitation)
        except msgspec.DecodeError:
            raise RunError("it has other code than the machine that called it") from None
    threading.Thread(target=_end_on_silence, args=(invited.patience_s,), daemon=True).start()
    options = {"name": invited.name, "host": invited.host, "port": invited.port}
    options |= {
        "contact_address": f"tls://127.0.0.1:{invited.port}",
        "death_timeout": max(30, round(invited.patience_s)),
    }
    work(invited.address, security_of(invited.keys), invited.threads, **options)


def _end_on_silence(patience_s: float) -> None:
    """sshd may take hours to notice that the other end is gone."""
    while select.select([0], [], [], patience_s)[0] and os.read(0, 4096):
        pass
    os._exit(0)


def _folder_until_the_end() -> str:
    """A shell removes it when its input closes, which happens even after kill -9."""
    folder = tempfile.mkdtemp(prefix="cachebed-worker-", dir=scratch_root())
    os.chmod(folder, 0o711)  # a server in a lab may run as another user; what lies inside is private
    theirs, _held_until_the_end = os.pipe()
    script = 'trap "" TERM HUP; read line; rm -rf -- "$0" || { sleep 5; rm -rf -- "$0"; }'
    quiet = subprocess.DEVNULL
    subprocess.Popen(
        ["sh", "-c", script, folder], stdin=theirs, stdout=quiet, stderr=quiet, start_new_session=True
    )
    os.close(theirs)
    return folder
