"""The proxy's stamps. They follow its clock, but never go back with it.

After the clock is set back they go on from where they were, at half speed, until it has caught up.
"""

import time

from nodes.clock import SKEW_S, Jumps
from nodes.station.objects.invalidation_log import InvalidationLog
from nodes.station.objects.model import stamp_at

_CEILING = b"stamps".ljust(20)  # in the log, in place of a key: no stamp that is ahead of the clock is later
_SKEW = stamp_at(SKEW_S)


class Stamps:
    def __init__(self, invalidation_log: InvalidationLog) -> None:
        self._log, self._jumps = invalidation_log, Jumps()
        self._set_back_to = self._resumed_from = 0
        if invalidation_log.latest > time.time_ns():
            self._resume_from(invalidation_log.latest)

    def now(self) -> int:
        if (jump := self._jumps.take()) < 0:
            self._resume_from(self._of(time.time_ns() + stamp_at(-jump)))
        return self._of(time.time_ns())

    def at(self, seconds: float) -> int:
        """Of a moment that has passed."""
        now = self.now()
        return min(now, self._of(stamp_at(seconds)))

    def witness(self, stamp: int) -> None:
        """One from the future shows that the clock was set back while we were down.

        Our writes since then have not outdated what is stamped so.
        """
        if stamp > self.now() + _SKEW:
            self._log.horizon = max(self._log.horizon, stamp + 1)
            self._resume_from(stamp)

    def _of(self, moment: int) -> int:
        if moment < self._set_back_to:
            return moment
        return max(moment, self._resumed_from + (moment - self._set_back_to) // 2)

    def _resume_from(self, stamp: int) -> None:
        self._set_back_to, self._resumed_from = time.time_ns(), stamp + _SKEW
        self._log.record(_CEILING, 2 * self._resumed_from - self._set_back_to, owed=False)
