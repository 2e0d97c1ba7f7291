"""How the time of our cores is spent, and how much of it the lab is denied."""

import mmap
import os
import threading
import time
from typing import NamedTuple

import psutil

from topologies.delay_line import LATE_S

_TICKS = os.sysconf("SC_CLK_TCK")


def machine_time() -> tuple[float, float, float]:
    """Busy, stolen and total seconds of our cores. Niced work counts: it may not give way to us."""
    allowed = os.sched_getaffinity(0)
    cores = [times for core, times in enumerate(psutil.cpu_times(percpu=True)) if core in allowed]
    busy = sum(core.user + core.nice + core.system + core.irq + core.softirq + core.steal for core in cores)
    idle = sum(core.idle + core.iowait for core in cores)
    return busy, sum(core.steal for core in cores), busy + idle


class Use(NamedTuple):
    cpu_s: float = 0.0
    waited_s: float = 0.0  # for which its first thread was ready to run, and had no core
    memory: int = 0


def use_of(pid: int) -> Use:
    """So far. Raises OSError if it has ended. psutil is too slow for the 129 processes of a mesh."""
    fields = _read(f"/proc/{pid}/stat").rpartition(b")")[2].split()
    try:
        waited_ns = int(_read(f"/proc/{pid}/schedstat").split()[1])
    except FileNotFoundError:  # the kernel does not count this
        waited_ns = 0
    return Use((int(fields[11]) + int(fields[12])) / _TICKS, waited_ns / 1e9, int(fields[21]) * mmap.PAGESIZE)


def _read(path: str) -> bytes:
    with open(path, "rb", buffering=0) as file:
        return file.read(1024)


class StallMeter:
    """A thread that only sleeps. When it oversleeps, whatever else was due then was late too."""

    def __init__(self) -> None:
        self.count, self.stalled_s = 0, 0.0
        self._closed = False
        threading.Thread(target=self._watch, daemon=True).start()

    def close(self) -> None:
        self._closed = True

    def _watch(self) -> None:
        woke = time.monotonic()
        while not self._closed:
            time.sleep(LATE_S)
            before, woke = woke, time.monotonic()
            if woke - before > 2 * LATE_S:
                self.count += 1
                self.stalled_s += woke - before - LATE_S / 2  # on average it began in mid-sleep


class Room(NamedTuple):
    cores: int
    free_cores: float
    stolen_cores: float
    stalled_share: float


def watch_machine(seconds: float = 3.0) -> Room:
    """What a lab would find here just now."""
    cores, before, stalls = len(os.sched_getaffinity(0)), machine_time(), StallMeter()
    began = time.monotonic()
    while (elapsed := time.monotonic() - began) < seconds:
        time.sleep(0.001)  # a busy host is slowest to wake an idle core, and a lab is mostly wake-ups
    stalls.close()
    busy, stolen, total = (new - old for new, old in zip(machine_time(), before, strict=True))
    return Room(cores, cores * (1 - busy / total), cores * stolen / total, stalls.stalled_s / elapsed)
