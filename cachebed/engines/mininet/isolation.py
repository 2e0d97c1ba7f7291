"""Starting a process in network, mount and PID namespaces of its own.

The kernel removes every process, interface and mount in them when that process ends, however it ends.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from cachebed.engines.session import Program, own_environment

PROGRAMS = {
    "unshare": "util-linux",
    "mount": "mount",
    "ip": "iproute2",
    "tc": "iproute2",
    "bridge": "iproute2",
    "mnexec": "mininet",
    "ifconfig": "net-tools",
}
_USER_NAMESPACE_SWITCHES = (
    ("kernel.apparmor_restrict_unprivileged_userns", "1", "0"),
    ("kernel.unprivileged_userns_clone", "0", "1"),
    ("user.max_user_namespaces", "0", "15000"),
)


def search_path() -> str:
    """An ordinary user's PATH often lacks the administrator's programs."""
    return os.environ.get("PATH", os.defpath) + ":/usr/sbin:/sbin"


def missing_packages() -> list[str]:
    return sorted(
        {package for name, package in PROGRAMS.items() if not shutil.which(name, path=search_path())}
    )


def isolated(*command: str) -> list[str]:
    as_user = ["--user", "--map-root-user"] if os.geteuid() else []
    return [
        "unshare",
        *as_user,
        "--net",
        "--mount",
        "--pid",
        "--fork",
        "--kill-child",
        "--mount-proc",
        *command,
    ]


def isolated_python(module: str, *arguments: str) -> list[str]:
    return isolated(sys.executable, "-P", "-m", module, *arguments)


def lab_environment() -> dict[str, str]:
    return own_environment() | {"PATH": search_path()}


def in_a_lab(module: str) -> Program:
    return Program(isolated_python(module), lab_environment())


def namespace_problem() -> str | None:
    """Why no lab can start here, with what to do about it."""
    trial = isolated("sh", "-c", "ip link set lo up && mount -t sysfs sysfs /sys")
    done = subprocess.run(trial, env=lab_environment(), capture_output=True, text=True, check=False)
    if done.returncode == 0:
        return None
    cause = " ".join(done.stderr.split())
    if os.geteuid() == 0:
        return f"cannot make namespaces ({cause}). In a container, use --privileged; or use `vagrant up`."
    problem = f"an ordinary user cannot make namespaces here ({cause})."
    for key, forbidding, allowing in _USER_NAMESPACE_SWITCHES:
        switch = Path("/proc/sys", *key.split("."))
        if switch.exists() and switch.read_text().strip() == forbidding:
            return f"{problem} `sudo sysctl {key}={allowing}` would allow it, for every user."
    return problem
