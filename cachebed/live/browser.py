"""Opening the page in the user's own browser."""

import os
import pwd
import subprocess
import sys
from contextlib import suppress
from typing import Any


def open_in_browser(address: str) -> None:
    """Not where there is no screen, and under sudo not as root."""
    if sys.platform == "linux" and not any(map(os.environ.get, ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY"))):
        return
    with suppress(OSError, KeyError):  # the address has been printed
        who: dict[str, Any] = {}
        if os.geteuid() == 0 and "SUDO_UID" in os.environ:
            user = pwd.getpwuid(int(os.environ["SUDO_UID"]))
            environment = os.environ | {"HOME": user.pw_dir, "USER": user.pw_name, "LOGNAME": user.pw_name}
            groups = os.getgrouplist(user.pw_name, user.pw_gid)
            who = {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": groups, "env": environment}
        quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        command = [sys.executable, "-I", "-m", "webbrowser", "-t", address]
        subprocess.Popen(command, start_new_session=True, **quiet | who)
