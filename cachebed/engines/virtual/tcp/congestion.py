"""How the congestion window grows and shrinks. Windows count packets."""

from math import inf

from cachebed.engines.virtual.tcp.scoreboard import MSS

INITIAL_WINDOW = 10  # RFC 6928
WIDEST_WINDOW = (4 << 20) // MSS  # a sender's buffer holds no more: tcp_wmem
# tcp_cubic.c, and RFC 9438
_BETA, _C = 717 / 1024, 410 / 1024
_RENO_GAIN = 3 * (1 - _BETA) / (1 + _BETA)  # packets a round trip, to take Reno's share
_BEFORE_ANY_LOSS = 20  # acknowledgements for a packet, at most
_HYSTART_LOW_WINDOW, _HYSTART_MIN_SAMPLES = 16, 8
_HYSTART_ACK_DELTA_S, _HYSTART_ACK_DELAY_S = 0.002, 0.001
_HYSTART_DELAY_MIN_S, _HYSTART_DELAY_MAX_S = 0.004, 0.016


class Reno:
    """RFC 5681."""

    def __init__(self, size: int = INITIAL_WINDOW) -> None:
        self.size, self.threshold = size, WIDEST_WINDOW
        self._credit = 0

    def grow(self, acked: int, now: float) -> None:
        if self.size < self.threshold:
            step = min(acked, self.threshold - self.size)
            self.size += step
            acked -= step
        if acked:
            each = self._acks_for_a_packet(acked, now)
            if self._credit >= each:  # credit from a slower pace must not come as a burst
                self._credit = each
            step, self._credit = divmod(self._credit + acked, each)
            self.size = min(self.size + step, WIDEST_WINDOW)

    def note_loss(self) -> None:
        """Sets the threshold. Recovery brings the size down to it."""
        self.threshold, self._credit = max(2, self.size // 2), 0

    def note_time_out(self) -> None:
        self.size, self._credit = 1, 0

    def note_round_trip(self, rtt: float, now: float, acked: int, spread_s: float, new_round: bool) -> None:
        """`rtt` is that of the first of `acked` packets, and the last came `spread_s` later."""

    def note_idle(self, idle_s: float, now: float) -> None:
        """Nothing was in flight for so long."""

    def restart(self, time_outs: int) -> None:
        """After a silence of so many time-outs: RFC 2861, and tcp_cwnd_restart."""
        self.threshold = max(self.threshold, self.size * 3 // 4)
        self.size = max(min(INITIAL_WINDOW, self.size), self.size >> time_outs)

    def _acks_for_a_packet(self, acked: int, now: float) -> int:
        return self.size


class Cubic(Reno):
    """With HyStart, which ends slow start when the path is full and before it overflows."""

    def __init__(self, size: int = INITIAL_WINDOW) -> None:
        super().__init__(size)
        self._epoch: float | None = None
        self._last_peak = self._plateau = self._samples = 0
        self._plateau_after_s = self._as_reno = self._round_began = self._last_ack = 0.0
        self._least_rtt = self._round_rtt = inf
        self._hystart_is_over = False

    def note_loss(self) -> None:
        size = self.size
        self._last_peak = int(size * (1 + _BETA) / 2) if size < self._last_peak else size  # fast convergence
        self.threshold, self._credit, self._epoch = max(2, int(size * _BETA)), 0, None

    def note_time_out(self) -> None:
        super().note_time_out()
        self._epoch, self._last_peak, self._least_rtt, self._hystart_is_over = None, 0, inf, False

    def note_idle(self, idle_s: float, now: float) -> None:
        if self._epoch is not None:
            self._epoch = min(now, self._epoch + idle_s)

    def note_round_trip(self, rtt: float, now: float, acked: int, spread_s: float, new_round: bool) -> None:
        if rtt < self._least_rtt:
            self._least_rtt = rtt
        if self._hystart_is_over or self.size >= self.threshold:
            return
        if new_round:
            self._round_began = self._last_ack = now - spread_s
            self._round_rtt, self._samples = inf, 0
        if self.size >= _HYSTART_LOW_WINDOW and (
            self._is_queueing(rtt, acked) | self._is_full(now, spread_s)
        ):
            self.threshold, self._hystart_is_over = self.size, True

    def _is_queueing(self, rtt: float, acked: int) -> bool:
        self._round_rtt = min(self._round_rtt, rtt)
        self._samples += (acked + 1) // 2
        margin = min(max(self._least_rtt / 8, _HYSTART_DELAY_MIN_S), _HYSTART_DELAY_MAX_S)
        return self._samples > _HYSTART_MIN_SAMPLES and self._round_rtt > self._least_rtt + margin

    def _is_full(self, now: float, spread_s: float) -> bool:
        """Acknowledgements have come without a gap for half a round trip."""
        if now - spread_s - self._last_ack > _HYSTART_ACK_DELTA_S:
            return False
        self._last_ack = now
        return now - self._round_began > (self._least_rtt + _HYSTART_ACK_DELAY_S) / 2

    def _acks_for_a_packet(self, acked: int, now: float) -> int:
        size = self.size
        if self._epoch is None:
            self._epoch, self._as_reno, self._plateau = now, size, max(size, self._last_peak)
            self._plateau_after_s = ((self._plateau - size) / _C) ** (1 / 3)
        ahead_s = now + self._least_rtt - self._epoch - self._plateau_after_s
        wanted = self._plateau + int(_C * ahead_s**3) - size
        each = size // wanted if wanted > 0 else 100 * size
        if not self._last_peak:
            each = min(each, _BEFORE_ANY_LOSS)
        self._as_reno += _RENO_GAIN * acked / size
        if (behind := int(self._as_reno) - size) > 0:
            each = min(each, size // behind)
        return max(2, each)


ALGORITHMS = {"cubic": Cubic, "reno": Reno}
