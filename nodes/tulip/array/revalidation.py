"""Which stored objects may have been changed by a write that this server never heard of. No I/O.

A write reaches the servers that are up. One that was stopped or paused has missed some, and those who know
of them may be down in their turn. So it revalidates all that it requested before it was back. The cutoff
moves back as far as it can be shown that no purge is missing: by the log of a server that has missed
none, or by the logs of all.
"""

from collections.abc import Callable, Iterable

from nodes.clock import SKEW_S
from nodes.tulip.array.drops import FOREVER, PurgeLog


class Revalidation:
    """`clock` gives the time by which requests are stamped."""

    def __init__(self, drops: PurgeLog, clock: Callable[[], float]) -> None:
        self._drops, self._clock = drops, clock
        self.until = FOREVER
        self.logs_read: dict[str, float] = {}  # since we were away: whose, and since when it is whole

    def covers(self, requested_at: float) -> bool:
        return requested_at <= self.until or requested_at > self._clock() + SKEW_S

    def cap(self, now: float) -> None:
        """The clock was set back."""
        if self.until != FOREVER:
            self.until = min(self.until, now)

    def begin(self) -> None:
        self.until = FOREVER
        self.logs_read.clear()

    def come_back(self) -> None:
        """From now on, every server that takes a write tells us."""
        self.until = self._clock()

    def lift_by_one(self, server: str, its_cutoff: float) -> None:
        """Its log has been read to the end since we came back."""
        self._lift(max(its_cutoff, self.logs_read[server]))

    def lift_by_all(self, servers: Iterable[str]) -> None:
        """Each has at least the writes that it took itself."""
        self._lift(max([self._drops.lost_until, *(self.logs_read.get(each, FOREVER) for each in servers)]))

    def miss(self, horizon: float) -> None:
        """A server that we could not reach has forgotten drops before we read them."""
        self._drops.horizon = max(self._drops.horizon, horizon)
        self.until = max(self.until, horizon)

    def _lift(self, known_since: float) -> None:
        self.until = min(self.until, max(known_since, self._drops.horizon))
        self._drops.lost_until = min(self._drops.lost_until, known_since)
