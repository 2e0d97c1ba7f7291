"""The latency that a run reports, with its result on a local disk and on one whose writes take 20 ms.

Needs FUSE: `sudo apt-get install fuse3 libfuse2` and `.venv/bin/pip install fusepy`.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from multiprocessing import Process
from pathlib import Path
from typing import Any

from fuse import FUSE

WRITE_S = 0.02
SCENARIO = """
from cachebed import *

def scenario():
    return Scenario(
        topology=Campus(2, origins=["2ms"]),
        workload=Workload(Web(pages=20), Load.steady(20, 10)),
        arms=[Arm("direct", Direct())],
    )
"""


class SlowFolder:
    """Passes each of FUSE's operations on to a real folder."""

    use_ns = True

    def __init__(self, root: Path) -> None:
        def real(path: str) -> str:
            return f"{root}{path}"

        def write(_: str, data: bytes, offset: int, file: int) -> int:
            time.sleep(WRITE_S)
            return os.pwrite(file, data, offset)

        fields = ("st_mode", "st_size", "st_nlink", "st_uid", "st_gid")
        self.__dict__ |= {
            "getattr": lambda path, _=None: {key: getattr(os.lstat(real(path)), key) for key in fields},
            "readdir": lambda path, _: os.listdir(real(path)),
            "mkdir": lambda path, mode: os.mkdir(real(path), mode),
            "rmdir": lambda path: os.rmdir(real(path)),
            "unlink": lambda path: os.unlink(real(path)),
            "rename": lambda old, new: os.rename(real(old), real(new)),
            "truncate": lambda path, size, _=None: os.truncate(real(path), size),
            "create": lambda path, mode: os.open(real(path), os.O_RDWR | os.O_CREAT, mode),
            "open": lambda path, flags: os.open(real(path), flags),
            "read": lambda _, size, offset, file: os.pread(file, size, offset),
            "write": write,
            "release": lambda _, file: os.close(file),
        }

    def __call__(self, operation: str, *arguments: Any) -> Any:
        return getattr(self, operation)(*arguments)


def measure(scenario: Path, out: Path) -> str:
    command = [sys.executable, "-P", "-m", "cachebed", "run", str(scenario), "--out", str(out), "--retry=0"]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=False)
    summary = json.loads((out / "summary.json").read_text())
    arm = summary["arms"]["direct"]
    return f"{arm['requests']} requests, median {arm['latency_ms']['p50']:.1f} ms, valid: {summary['valid']}"


def main() -> None:
    with tempfile.TemporaryDirectory(dir="/var/tmp") as name:
        real, slow, scenario = (Path(name, each) for each in ("real", "slow", "trial.py"))
        real.mkdir()
        slow.mkdir()
        scenario.write_text(SCENARIO)
        server = Process(target=FUSE, args=(SlowFolder(real), str(slow)), kwargs={"foreground": True})
        server.start()
        try:
            while not slow.is_mount():
                assert server.is_alive(), "the folder could not be mounted"
                time.sleep(0.05)
            print("local:", measure(scenario, real / "local"))
            print("slow: ", measure(scenario, slow / "slow"))
        finally:
            server.terminate()  # it unmounts
            server.join()


if __name__ == "__main__":
    main()
