"""One process to a directory. The kernel frees the lock however its holder ends."""

import fcntl
import os
import time
from pathlib import Path


def lock_directory(path: Path, wait_s: float = 0.0) -> int:
    """Returns the descriptor that holds the lock. Raises BlockingIOError if another keeps it so long."""
    descriptor, deadline = os.open(path, os.O_RDONLY | os.O_DIRECTORY), time.monotonic() + wait_s
    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return descriptor
        except OSError as error:
            if not isinstance(error, BlockingIOError) or time.monotonic() >= deadline:
                os.close(descriptor)
                raise
        time.sleep(0.05)
