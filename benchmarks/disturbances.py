"""Ways to disturb a running lab, as other programs or a virtual machine's host would."""

import multiprocessing
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from random import Random

import psutil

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
