"""Runs `./lab` on a machine that is disturbed, as other programs or a virtual machine's host would.

    python -m benchmarks.disturbances half run congestion --repeat 10
    python -m benchmarks.disturbances half test

The first word is the condition: quiet; a load of a quarter, half, one or two cores; or stopped at random.
"""

import multiprocessing
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from random import Random
from typing import BinaryIO

import psutil

LAB = Path(__file__).parents[1] / "lab"
CORES = {"quiet": 0, "quarter": 0.25, "half": 0.5, "one": 1, "two": 2, "stopped": 0}
SHORTEST_S, LONGEST_S = 0.005, 0.05  # of a burst of work, and of a stop
STOPS_A_SECOND = 2


def _burn(share: float, seed: int) -> None:
    """Takes that share of a core in bursts, however often it is pushed aside."""
    random, began = Random(seed), time.monotonic()
    while True:
        until = time.process_time() + random.uniform(SHORTEST_S, LONGEST_S)
        while time.process_time() < until:
            sum(range(1000))
        time.sleep(max(0.0, began + until / share - time.monotonic()))


@contextmanager
def load_of(cores: float) -> Iterator[None]:
    shares = [1.0] * int(cores) + [cores % 1] * bool(cores % 1)
    burners = [
        multiprocessing.Process(target=_burn, args=each[::-1], daemon=True) for each in enumerate(shares)
    ]
    for burner in burners:
        burner.start()
    try:
        yield
    finally:
        for burner in burners:
            burner.kill()
            burner.join()


def stop_at_random(command: subprocess.Popen[bytes], seed: int) -> None:
    """The command and all that it starts, until it ends."""
    random, root = Random(seed), psutil.Process(command.pid)
    while True:
        time.sleep(random.expovariate(STOPS_A_SECOND))
        if command.poll() is not None:
            return
        family = [root, *root.children(recursive=True)]
        try:
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    process.suspend()
            time.sleep(random.uniform(SHORTEST_S, LONGEST_S))
        finally:
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    process.resume()


def run_under(condition: str, arguments: Sequence[str], log: BinaryIO | None = None) -> int:
    with load_of(CORES[condition]):
        command = subprocess.Popen([LAB, *arguments], stdout=log, stderr=log)
        if condition == "stopped":
            stop_at_random(command, seed=1)
        return command.wait()


if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in CORES:
        sys.exit(__doc__)
    sys.exit(run_under(sys.argv[1], sys.argv[2:]))
