"""What this machine can do for a lab, and how to fix what it cannot."""

import json
import os
import platform
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from typing import Literal, NamedTuple

import psutil

from cachebed.engines.mininet.cpu_time import watch_machine
from cachebed.engines.mininet.isolation import (
    PROGRAMS,
    isolated_python,
    lab_environment,
    missing_packages,
    namespace_problem,
)
from cachebed.engines.mininet.sudo import restart_with_sudo
from cachebed.engines.session import scratch_root
from nodes.errors import RunError
from nodes.units import format_size

_CORES_NEEDED = 1.2  # by the bundled scenarios at their busiest, with room to wake on time
_MOST_STALLED = 0.035


class Finding(NamedTuple):
    subject: str
    state: Literal["ok", "note", "busy", "sudo", "missing"]  # "sudo": missing for this user, but not for root
    text: str


def _closed_to_us(subject: str, text: str) -> Finding:
    return Finding(subject, "sudo" if os.geteuid() else "missing", text)


def examine() -> Iterator[Finding]:
    """Stops at a finding that the later ones depend on."""
    if platform.system() != "Linux":
        yield Finding("system", "missing", "Mininet needs Linux. Use `vagrant up`.")
        return
    if packages := missing_packages():
        yield Finding(
            "programs", "missing", f"run `./lab setup`, or `sudo apt-get install {' '.join(packages)}`"
        )
        return
    yield Finding("programs", "ok", ", ".join(PROGRAMS))
    if problem := namespace_problem():
        yield _closed_to_us("namespaces", problem)
        return
    yield Finding("namespaces", "ok", "as root" if os.geteuid() == 0 else "as an ordinary user, without sudo")
    yield from _kernel()
    yield _scratch()
    cores = len(os.sched_getaffinity(0))
    size = f"{cores} cores, {format_size(psutil.virtual_memory().total)} of memory"
    if cores < 2:
        yield Finding("size", "note", f"{size}; with one core, most runs will be judged invalid")
    else:
        yield Finding("size", "ok", size)


def timing() -> Finding:
    """Takes some seconds, so a run does not ask: its own checks tell."""
    seen = watch_machine()
    free = f"{seen.free_cores:.1f} of {seen.cores} cores are free"
    if seen.stolen_cores >= 0.1:
        free += f" (this virtual machine's host withholds {seen.stolen_cores:.1f})"
    if seen.free_cores < _CORES_NEEDED:
        return Finding("timing", "busy", f"{free}, and a lab needs {_CORES_NEEDED:g}")
    if seen.stalled_share > _MOST_STALLED:
        return Finding(
            "timing", "busy", f"programs here stand still for {seen.stalled_share:.0%} of the time"
        )
    return Finding("timing", "ok", f"{free}, and programs wake on time")


def require_lab() -> None:
    """May start the whole command again under sudo, so call it before writing anything."""
    for finding in examine():
        if finding.state == "sudo":
            restart_with_sudo(finding.text, ["-P", "-m", "cachebed", *sys.argv[1:]])
        if finding.state == "missing":
            raise RunError(f"{finding.subject}: {finding.text}")


def _kernel() -> Iterator[Finding]:
    command = isolated_python("cachebed.engines.mininet.kernel_probe")
    done = subprocess.run(command, env=lab_environment(), capture_output=True, text=True, check=False)
    if done.returncode:
        yield Finding("kernel", "missing", f"the probe failed: {done.stderr.strip().rpartition(chr(10))[2]}")
        return
    has = json.loads(done.stdout)
    if modules := [module for module in ("veth", "bridge", "sch_tbf") if not has[module]]:
        yield Finding("kernel", "missing", f"run `sudo modprobe -a {' '.join(modules)}`, or use `vagrant up`")
    else:
        yield Finding("kernel", "ok", f"Linux {platform.release()} with veth, bridge and tbf")
    if has["sch_netem"]:
        yield Finding("delay", "ok", "netem")
    elif has["tun"]:
        yield Finding(
            "delay", "note", "no netem, so the tap delay line is used; try `sudo modprobe sch_netem`"
        )
    else:
        yield _closed_to_us(
            "delay",
            "there is no netem, and /dev/net/tun cannot be opened. "
            "`sudo modprobe sch_netem` or `sudo chmod 666 /dev/net/tun` may fix that.",
        )


def _scratch() -> Finding:
    root = scratch_root()
    try:
        with tempfile.TemporaryFile(dir=root):
            return Finding("disk", "ok", f"{format_size(psutil.disk_usage(str(root)).free)} free in {root}")
    except OSError as error:
        return Finding("disk", "missing", f"cannot write in {root} ({error.strerror}); set CACHEBED_SCRATCH")
