"""Memory over a long run in virtual time: `python -m benchmarks.memory [CASE]...`.

All nodes of a virtual run share one process, so any node that leaks shows in that process's size.
The cases run side by side, one to a core.
"""

import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil

from cachebed.results.jsonl import Tail
from cachebed.results.records import SAMPLES, Sample
from nodes.cores import usable_cores

CASES = {
    "proxy": "policies --arm lru --set duration=1000s",
    "stations": "client-cluster --arm cluster --set quota=2MB --set chances=2 --set duration=600s",
    "mesh": "mesh --arm cooperative --set side=4 --set requests=100000",
    "tulip": "tulip --arm dm-lc --set duration=750s",
}
SHARES = (0.25, 0.5, 0.75, 0.98)  # of the load
MIB = 2**20


def sizes_of(command: psutil.Process) -> list[int]:
    sizes = []
    for process in (command, *command.children(recursive=True)):
        with suppress(psutil.Error):
            sizes.append(process.memory_info().rss)
    return sizes


def measure(arguments: str, out: Path) -> list[str]:
    words = [sys.executable, "-m", "cachebed", "run", *arguments.split(), "--engine=virtual", f"--out={out}"]
    command = psutil.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    journal, lab, peak, reached_s = None, [], 0, 0.0
    while command.poll() is None:
        with suppress(psutil.Error):
            sizes = sizes_of(command)
            peak = max(peak, sum(sizes))
            if not journal and (found := next(out.glob(f"arms/*/1/{SAMPLES}"), None)):
                journal = Tail[Sample](found, Sample)
            if journal and sizes[1:]:
                reached_s = max([reached_s, *(sample.at_s for sample in journal.read())])
                lab.append((reached_s, sum(sizes[1:])))
        time.sleep(0.2)
    if command.returncode:
        raise SystemExit(f"`cachebed run {arguments}` ended with status {command.returncode}")
    requests = len(next(out.glob("arms/*/1/requests.csv")).read_bytes().splitlines()) - 1
    along = [next(size for at_s, size in lab if at_s >= share * reached_s) for share in SHARES]
    return [f"{requests:,}", *(f"{size / MIB:,.0f}" for size in (*along, peak))]


def row_of(name: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        return f"| {name} | {' | '.join(measure(CASES[name], Path(folder, 'out')))} |"


def main() -> None:
    print("| case | requests | after a quarter | half | three quarters | at the end | peak of the command |")
    print("|---" * 7 + "|")
    with ThreadPoolExecutor(usable_cores()) as pool:
        for row in pool.map(row_of, sys.argv[1:] or CASES):
            print(row, flush=True)


if __name__ == "__main__":
    main()
