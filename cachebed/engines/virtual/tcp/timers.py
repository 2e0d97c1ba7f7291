"""The retransmission time-out, and timers that are as late as the kernel's."""

from collections.abc import Callable
from math import inf

from cachebed.engines.virtual.clock import Clock

JIFFY_S = 1 / 250  # CONFIG_HZ, in Debian's kernel
RTO_MIN_S, RTO_MAX_S = 0.2, 120.0  # TCP_RTO_MIN, TCP_RTO_MAX
_LEVEL_SLOTS, _LEVEL_FACTOR = 63, 8  # LVL_SIZE - 1 and LVL_CLK_DIV, in kernel/time/timer.c


def on_the_wheel(due: float, wait: float) -> float:
    """The timer wheel rounds a long wait up coarsely, so many connections time out together."""
    slot = JIFFY_S
    while wait >= _LEVEL_SLOTS * slot:
        slot *= _LEVEL_FACTOR
    return (due // slot + 1) * slot


class Timer:
    """Putting it off costs no event, since TCP does that with nearly every packet."""

    __slots__ = ("_check_at", "_clock", "_expire", "_wait", "due")

    def __init__(self, clock: Clock, expire: Callable[[], None]) -> None:
        self._clock, self._expire = clock, expire
        self.due = self._check_at = self._wait = inf

    def set(self, wait: float) -> None:
        self._wait = wait
        self.due = due = self._clock.now + wait
        if due < self._check_at:
            self._check_at = due = on_the_wheel(due, wait)
            self._clock.at(due, self._check, due)

    def cancel(self) -> None:
        self.due = inf

    def _check(self, planned: float) -> None:
        if planned != self._check_at:
            return
        self._check_at = inf
        if self.due == inf:
            return
        if (due := on_the_wheel(self.due, self._wait)) > self._clock.now:
            self._check_at = due
            self._clock.at(due, self._check, due)
        else:
            self.due = inf
            self._expire()


class RoundTrips:
    """RFC 6298, as tcp_rtt_estimator has it: the floor is under the variance, which falls only slowly."""

    __slots__ = ("_deviation", "_peak", "_round_end", "_variance", "rto", "smoothed")

    def __init__(self, handshake_s: float) -> None:
        self.smoothed, self._deviation, self._round_end = handshake_s, 2 * handshake_s, 0
        self._variance = self._peak = max(self._deviation, RTO_MIN_S)  # these three hold four deviations
        self.rto = self.smoothed + self._variance

    def measure(self, rtt: float, acked_to: int, sent_to: int) -> None:
        error = rtt - self.smoothed
        self.smoothed += error / 8
        step = abs(error) - self._deviation / 4
        self._deviation += step / 8 if error < 0 < step else step
        if self._deviation > self._peak:
            self._peak = self._deviation
            self._variance = max(self._variance, self._peak)
        if acked_to > self._round_end:
            self._variance -= (self._variance - self._peak) / 4
            self._round_end, self._peak = sent_to, RTO_MIN_S
        self.rto = self.smoothed + self._variance

    def back_off(self) -> None:
        self.rto = min(2 * self.rto, RTO_MAX_S)
