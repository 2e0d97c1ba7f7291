"""Starting the command again as root, where an ordinary user cannot run a lab."""

import os
import re
import shlex
import shutil
import sys
from collections.abc import Sequence
from typing import NoReturn

from nodes.errors import RunError

# sudo empties the environment. These decide which code runs, where it writes, and how its output looks.
_KEPT: tuple[str, ...] = (
    "PYTHONPATH",
    "CACHEBED_SCRATCH",
    "CACHEBED_LOCK",
    "CI",
    "COLUMNS",
    "NO_COLOR",
    "FORCE_COLOR",
    "TZ",
)
# And these, where the live page opens.
_KEPT += (
    "BROWSER",
    "DISPLAY",
    "WAYLAND_DISPLAY",
    "XAUTHORITY",
    "XDG_RUNTIME_DIR",
    "DBUS_SESSION_BUS_ADDRESS",
)
_PIPE = re.compile(r"(--[\w-]+=)?(-|/dev/stdin|/dev/fd/\d+|/proc/self/fd/\d+)")


def restart_with_sudo(reason: str, arguments: Sequence[str], **settings: str) -> NoReturn:
    """Replaces this process with `python ARGUMENTS` under sudo, with `settings` in its environment."""
    command = [sys.executable, *arguments]
    if not (sudo := shutil.which("sudo")):
        raise RunError(f"{reason} There is no sudo here; as root, run: {shlex.join(command)}")
    if any(map(_PIPE.fullmatch, arguments)):
        raise RunError(f"{reason} Starting again under sudo would lose the piped input; put it in a file.")
    settings |= {key: os.environ[key] for key in _KEPT if key in os.environ}
    settings["PYTHONDONTWRITEBYTECODE"] = "1"  # root must leave nothing in the user's checkout
    print(f"cachebed: {reason}\ncachebed: using sudo; the results will belong to you.", file=sys.stderr)
    sys.stdout.flush()
    os.execv(sudo, ["sudo", "env", *(f"{key}={value}" for key, value in settings.items()), *command])
