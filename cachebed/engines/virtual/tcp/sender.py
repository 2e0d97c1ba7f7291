"""The sending half of a connection: when to send what, and what a loss does to the window."""

from collections import deque
from enum import Enum
from math import inf
from typing import Protocol

from cachebed.engines.virtual.clock import Clock
from cachebed.engines.virtual.tcp.congestion import Reno
from cachebed.engines.virtual.tcp.scoreboard import MSS, Sack, Scoreboard, Segment
from cachebed.engines.virtual.tcp.timers import RTO_MIN_S, RoundTrips, Timer

_FIRST_BUFFER = 87_040  # what tcp_sndbuf_expand gives the initial window
_SMALL_QUEUE_S = 1 / 1024  # TCP Small Queues: so much may wait at the host's own link
_PROBE_SLACK_S = 0.002  # TCP_TIMEOUT_MIN_US
_MOST_TIME_OUTS = 15  # TCP_RETR2

# Of the latest segment that came, as RFC 7323 echoes a timestamp: its order, when it was sent, and how
# long its packets took from first to last.
Echo = tuple[int, float, float]


class Outlet(Protocol):
    def emit(self, segment: Segment) -> float:
        """Returns when it will have left the host."""

    def longest_segment(self) -> int:
        """In packets, and 0 while the receiver's window is shut."""

    def give_up(self) -> None: ...


class _State(Enum):
    OPEN = "open"
    RECOVERY = "fast recovery"
    LOSS = "after a time-out"


_OPEN, _RECOVERY, _LOSS = _State


class Sender:
    def __init__(self, clock: Clock, outlet: Outlet, window: Reno, handshake_s: float) -> None:
        self._clock, self._outlet, self.window = clock, outlet, window
        self.trips, self._board, self._timer = (
            RoundTrips(handshake_s),
            Scoreboard(),
            Timer(clock, self._expire),
        )
        self._unsent: deque[bytes] = deque()
        self._unsent_bytes = self._taken = 0  # `_taken` of the first piece has left
        self._buffer, self._fin_is_due, self._wake_is_set = _FIRST_BUFFER, False, False
        self._order, self._sent_at, self._leaves_at = 0, clock.now, 0.0
        self._state, self._recover_to, self._time_outs = _OPEN, 0, 0
        self._round_end = self._use_until = self._most_in_use = 0
        self._window_was_full = False
        self._before_loss, self._first_resent = (0, 0), 0  # the window and its threshold; and an order
        self._delivered = self._sent_in_recovery = 0
        self._probe_to = self._probe_order = 0
        self._rto_at = inf

    @property
    def unaccepted(self) -> int:
        """The bytes written that a kernel would not have had room for yet."""
        return max(0, self._unsent_bytes + self._board.bytes - self._buffer)

    def write(self, data: bytes) -> None:
        if not self._board.in_flight and not self._unsent:
            idle_s = (now := self._clock.now) - self._sent_at
            self.window.note_idle(idle_s, now)
            if idle_s > self.trips.rto:
                self.window.restart(int(idle_s / self.trips.rto))
        self._unsent.append(data)
        self._unsent_bytes += len(data)
        self.send()

    def finish(self) -> None:
        """Ends the stream after what the kernel has taken. The rest is forgotten."""
        if excess := min(self.unaccepted, self._unsent_bytes):
            kept = self._take(self._unsent_bytes - excess)
            self._unsent, self._unsent_bytes, self._taken = deque([kept] * bool(kept)), len(kept), 0
        self._buffer = max(self._buffer, self._board.bytes)
        self._fin_is_due = True
        self.send()

    def stop(self) -> None:
        self._unsent.clear()
        self._board, self._unsent_bytes, self._fin_is_due = Scoreboard(), 0, False
        self._timer.cancel()

    def send(self, _: None = None) -> None:
        board, window, before = self._board, self.window, self._order
        while (room := window.size - board.in_flight) > 0:
            if self._leaves_at > self._clock.now + _SMALL_QUEUE_S:
                if not self._wake_is_set and (self._unsent or self._fin_is_due or self._state is not _OPEN):
                    self._wake_is_set = True
                    self._clock.at(self._leaves_at - _SMALL_QUEUE_S / 2, self._wake)
                break
            segment = (self._state is not _OPEN and board.take_lost()) or self._new_segment(room)
            if not segment:
                break
            self._transmit(segment)
        if self._order > before:
            self._note_use(room <= 0)
            if self._timer.due == inf:
                self._arm(restart=True)
            elif self._state is _OPEN:
                self._arm(restart=False)

    def acknowledge(self, ack: int, sack: Sack | None, echo: Echo) -> bool:
        """False if it told nothing new."""
        board, window, now = self._board, self.window, self._clock.now
        advanced = ack > board.acked_to
        news = board.acknowledge(ack, sack)
        if not (news or advanced):
            return False
        order, sent_at, spread_s = echo
        self._time_outs = 0
        self.trips.measure(now - sent_at, ack, board.sent_to)
        if advanced and (self._state is not _OPEN or self._probe_to):
            self._settle(order)
        if new_round := ack > self._round_end:
            self._round_end = board.sent_to
        window.note_round_trip(now - sent_at - spread_s, now, news, spread_s, new_round)
        newly_lost = (sack is not None or self._state is not _OPEN) and board.lose_those_before(order)
        if newly_lost and self._state is _OPEN:
            self._begin(_RECOVERY)
        if self._state is _RECOVERY:
            self._reduce(news, advanced and not newly_lost)
        elif self._window_was_full or window.size < min(window.threshold, 2 * self._most_in_use):
            window.grow(news, now)
            self._buffer = max(self._buffer, 2 * MSS * window.size)
        if advanced:
            self._arm(restart=True)
        if self._unsent or self._fin_is_due or self._state is not _OPEN:
            self.send()
        return True

    def _wake(self, _: None) -> None:
        self._wake_is_set = False
        self.send()

    def _new_segment(self, room: int) -> Segment | None:
        if self._unsent:
            if not (most := min(room, self._outlet.longest_segment())):
                return None
            data = self._take(most * MSS)
        elif self._fin_is_due:
            data = b""
        else:
            return None
        if fin := self._fin_is_due and not self._unsent:
            self._fin_is_due = False
        return self._board.add(data, fin)

    def _take(self, most: int) -> bytes:
        unsent, data = self._unsent, b""
        while unsent and len(data) < most:
            start = self._taken
            self._taken += most - len(data)
            data += unsent[0][start : self._taken]
            if self._taken >= len(unsent[0]):
                unsent.popleft()
                self._taken = 0
        self._unsent_bytes -= len(data)
        return data

    def _transmit(self, segment: Segment) -> None:
        self._order += 1
        self._sent_at = self._clock.now
        self._board.launch(segment, self._order)
        self._leaves_at = self._outlet.emit(segment)
        if self._state is _RECOVERY:
            self._sent_in_recovery += segment.packets
            if segment.seq == self._board.acked_to:
                self._arm(restart=True)

    def _note_use(self, is_full: bool) -> None:
        """Only a window that is in use grows: tcp_cwnd_validate."""
        board = self._board
        in_use = board.sent_to - board.acked_to
        if (
            is_full
            or board.acked_to >= self._use_until
            or (in_use > self._most_in_use and not self._window_was_full)
        ):
            self._window_was_full, self._most_in_use, self._use_until = is_full, in_use, board.sent_to

    def _begin(self, state: _State) -> None:
        window = self.window
        if self._state is _OPEN or (self._state is _LOSS and self._time_outs == 1):
            self._before_loss, self._first_resent = (window.size, window.threshold), self._order + 1
            window.note_loss()
        self._state, self._recover_to, self._probe_to = state, self._board.sent_to, 0
        self._delivered = self._sent_in_recovery = 0

    def _settle(self, order: int) -> None:
        """What an acknowledgement that advances says of the last loss."""
        board, window = self._board, self.window
        if self._state is _OPEN:
            if board.acked_to >= self._probe_to:
                if order == self._probe_order:  # only the probe brought that packet
                    window.note_loss()
                    window.size = min(window.size, window.threshold)
                self._probe_to = 0
        elif order < self._first_resent:  # RFC 3522: the first copy came, so nothing was lost
            size, threshold = self._before_loss
            window.size, window.threshold = max(window.size, size), max(window.threshold, threshold)
            board.find_lost_again()
            self._state = _OPEN
        elif board.acked_to >= self._recover_to:
            if self._state is _RECOVERY:
                window.size = window.threshold
            board.find_lost_again()  # losses among the newer data begin a recovery of their own
            self._state = _OPEN
        self._first_resent = 0

    def _reduce(self, news: int, is_safe: bool) -> None:
        """Proportional rate reduction: RFC 6937, and tcp_cwnd_reduction."""
        window, in_flight, sent = self.window, self._board.in_flight, self._sent_in_recovery
        self._delivered += news
        if in_flight > window.threshold:
            allowed = -(-window.threshold * self._delivered // self._before_loss[0]) - sent
        else:
            allowed = min(window.threshold - in_flight, max(self._delivered - sent, news) + is_safe)
        window.size = in_flight + max(allowed, 0 if sent else 1)

    def _arm(self, restart: bool) -> None:
        """One timer serves the tail loss probe of RFC 8985 and, after it, the time-out."""
        board, trips, now = self._board, self.trips, self._clock.now
        if not (out := board.sent_to - board.acked_to):
            self._timer.cancel()
            return
        if restart:
            self._rto_at = now + trips.rto
        wait = self._rto_at - now
        if self._state is _OPEN and not self._probe_to:
            wait = min(wait, 2 * trips.smoothed + (RTO_MIN_S if out == 1 else _PROBE_SLACK_S))
        self._timer.set(max(0.0, wait))

    def _expire(self) -> None:
        board = self._board
        if self._state is _OPEN and not self._probe_to:
            if not (probe := self._new_segment(1)):
                probe, self._probe_order = board.take_last_packet(), self._order + 1
            if probe:
                self._transmit(probe)
            self._probe_to = board.sent_to
            self._arm(restart=True)
            return
        self._time_outs += 1
        if self._time_outs > _MOST_TIME_OUTS:
            self._outlet.give_up()
            return
        self._begin(_LOSS)
        self.window.note_time_out()
        board.lose_those_before(inf)
        self.trips.back_off()
        self._arm(restart=True)
        self.send()
