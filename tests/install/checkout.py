"""A copy of the project as a user would get it, and the programs that the tests need."""

import shutil
import subprocess
from pathlib import Path

from cachebed.engines.mininet.isolation import search_path

PROJECT = Path(__file__).parents[2]
FREE_IN_A_GUEST = 3400 * 2**20
SMALL_RUN = "run congestion --arm proxy --set clients=2 --set duration=12s --set pages=200 --set uplink=1Mbit"


def copy_checkout(target):
    """With changes that are not yet committed, and without what git ignores."""
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listing, cwd=PROJECT, text=True).split("\0"):
        if (PROJECT / name).is_file():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(PROJECT / name, target / name)
    return target


def need_programs(packages):
    """These tests were asked for by name, so a missing program fails them."""
    missing = [package for name, package in packages.items() if not shutil.which(name, path=search_path())]
    assert not missing, f"run `sudo apt-get install {' '.join(missing)}`"
