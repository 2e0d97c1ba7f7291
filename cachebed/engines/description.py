"""The machine that an engine runs on."""

import platform
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import psutil

from nodes.cores import usable_cores
from nodes.units import format_size


def describe_machine(*packages: str) -> dict[str, str]:
    """For the report."""
    facts = {
        "processor": f"{usable_cores()} cores, {_processor()}",
        "memory": format_size(psutil.virtual_memory().total),
        platform.system(): platform.release(),
        "Python": platform.python_version(),
    }
    for package in ("cachebed", *packages, "httptools"):
        with suppress(PackageNotFoundError):
            facts[package] = version(package)
    return facts


def _processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.machine()
