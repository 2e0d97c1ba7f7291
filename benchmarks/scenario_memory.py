"""The most memory that each bundled scenario takes on Mininet.

    python -m benchmarks.scenario_memory FOLDER [SCENARIO]...

A scenario may have flags, as in "tulip --arm=dm-lc".
The results stay in FOLDER. All the scenarios take about an hour.
"""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

import scenarios

MIB = 2**20
# What the kernel cannot give back. It is counted for the whole machine.
KERNEL = ("SUnreclaim", "KernelStack", "PageTables", "Percpu", "Shmem")


def kernel_bytes() -> int:
    rows = (line.replace(":", "").split() for line in Path("/proc/meminfo").read_text().splitlines())
    return sum(int(row[1]) * 1024 for row in rows if row[0] in KERNEL)


def process_bytes(command: psutil.Process) -> int:
    """By proportional set size, which counts a shared page once."""
    total = 0
    for process in (command, *command.children(recursive=True)):
        with suppress(psutil.Error):
            total += process.memory_full_info().pss
    return total


def peak_bytes(name: str, out: Path) -> int:
    before, peak = kernel_bytes(), 0
    words = [sys.executable, "-m", "cachebed", "run", *name.split(), "--retry=0", f"--out={out}"]
    command = psutil.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while command.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, process_bytes(command) + kernel_bytes() - before)
        time.sleep(2)
    if not (out / "summary.json").exists():
        raise SystemExit(f"`cachebed run {name}` ended with status {command.returncode}")
    return peak


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    bundled = sorted(path.stem.replace("_", "-") for path in Path(scenarios.__path__[0]).glob("[a-z]*.py"))
    for name in sys.argv[2:] or bundled:
        print(f"{name:16}{peak_bytes(name, Path(sys.argv[1], name.split()[0])) / MIB:6,.0f} MiB", flush=True)


if __name__ == "__main__":
    main()
