"""The wall clock jumps: back when it is corrected, and forward also when the machine has been suspended."""

import time

SKEW_S = 1.0  # a time further ahead than this was read before the clock was set back
_NOISE_S = 0.05


def is_future(moment: float) -> bool:
    return moment > time.time() + SKEW_S


class Jumps:
    """Compares the wall clock with the monotonic one, which stands still during a suspend."""

    def __init__(self) -> None:
        self._offset = time.time() - time.monotonic()
        self._forward_s = 0.0

    def take(self) -> float:
        """By how many seconds it has jumped since the last call."""
        for _ in range(2):  # we may have stood still between the two readings
            if abs(jump := time.time() - time.monotonic() - self._offset) < _NOISE_S:
                return 0.0
        self._offset += jump
        self._forward_s += max(0.0, jump)
        return jump

    def suspended_s(self) -> float:
        """In all. Added to a monotonic clock, it makes a suspend look like any other pause."""
        self.take()
        return self._forward_s
