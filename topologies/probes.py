"""Measuring delay and goodput between hosts, on the kernel's arrival times."""

import os
import random
import socket
import statistics
import struct
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress

from topologies.namespaces import entered
from topologies.network import Network
from topologies.shape import FRAME_BYTES

PAYLOAD_BYTES = 1472  # fills a frame
_SO_TIMESTAMPNS = 35
_DELAY_PROBES = 7
_OVERDRIVE = 1.15  # offer more than the rate, so that a link that is too fast shows too
_STRETCHES = 8
_ROUND_S, _GRACE_S = 0.02, 0.25
_PROBE = struct.Struct("!Id")
DELAY_FRAME_BYTES = FRAME_BYTES - PAYLOAD_BYTES + _PROBE.size
_ECHO, _ECHO_REQUEST, _ECHO_REPLY = struct.Struct("!BxH4xId"), 8, 0
_IP_BYTES, _PING_GAP_S = 20, 0.1


def udp_socket(network: Network, host: str) -> socket.socket:
    with entered(network[host].pid):
        probe = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    probe.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    for buffer in (socket.SO_RCVBUF, socket.SO_SNDBUF):
        probe.setsockopt(socket.SOL_SOCKET, buffer, 4 << 20)  # the kernel grants what it may
    probe.bind((network.layout.address(host), 0))
    probe.setblocking(False)
    return probe


def arrivals(probe: socket.socket, length: int = _PROBE.size) -> Iterator[tuple[float, bytes]]:
    """What has arrived so far, each with its time on the `time.time` clock."""
    with suppress(BlockingIOError):
        while True:
            payload, control, _, _ = probe.recvmsg(length, 64)
            seconds, nanoseconds = struct.unpack("ll", control[0][2])
            yield seconds + nanoseconds / 1e9, payload


class Pinger:
    """Sends ICMP echo requests until it is closed. The far kernel answers, so no process can be late."""

    def __init__(self, network: Network, sender: str, receiver: str) -> None:
        with entered(network[sender].pid):
            self._socket = socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_ICMP)
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._socket.setblocking(False)
        self._target = network.layout.address(receiver)
        self._mark = int.from_bytes(os.urandom(4))  # the socket sees the answers to others' pings too
        self._closed = threading.Event()
        threading.Thread(target=self._send, daemon=True).start()

    def answers(self) -> list[tuple[float, float]]:
        """Those since the last call: the request's time on the `time.time` clock, and the round trip."""
        answers = []
        for arrived, packet in arrivals(self._socket, _IP_BYTES + _ECHO.size):
            if len(packet) == _IP_BYTES + _ECHO.size:
                kind, _, mark, sent = _ECHO.unpack(packet[_IP_BYTES:])
                if (kind, mark) == (_ECHO_REPLY, self._mark):
                    answers.append((sent, arrived - sent))
        return answers

    def close(self) -> None:
        self._closed.set()

    def _send(self) -> None:
        with self._socket:
            while not self._closed.wait(_PING_GAP_S):
                now = time.time()
                # Modulo 0xFFFF, a number equals the ones' complement sum of its 16-bit words.
                checksum = -int.from_bytes(_ECHO.pack(_ECHO_REQUEST, 0, self._mark, now)) % 0xFFFF
                with suppress(OSError):  # an unsent probe is a lost one
                    self._socket.sendto(
                        _ECHO.pack(_ECHO_REQUEST, checksum, self._mark, now), (self._target, 0)
                    )


def one_way_delays(
    network: Network, pairs: Sequence[tuple[str, str]], longest: float, transmission: float = 0.0
) -> list[float | None]:
    """For each (sender, receiver), the lower quartile, as a stall only adds. None where nothing arrived.

    They are spaced, or they would wait for each other in the delay line, and on a link that takes
    `transmission` seconds to send one. The gaps are uneven, so that no two keep meeting.
    """
    delays: list[list[float]] = [[] for _ in pairs]
    with ExitStack() as stack:
        hosts = {host for pair in pairs for host in pair}
        sockets = {host: stack.enter_context(udp_socket(network, host)) for host in hosts}
        rounds, deadline = 0, 0.0
        while rounds < _DELAY_PROBES or (time.time() < deadline and min(map(len, delays)) < rounds):
            if rounds < _DELAY_PROBES:
                rounds += 1
                for index, (sender, receiver) in enumerate(pairs):
                    target = sockets[receiver].getsockname()
                    with suppress(OSError):  # an unsent probe is a lost one
                        sockets[sender].sendto(_PROBE.pack(index, time.time()), target)
                    time.sleep(max(transmission, _ROUND_S / 3 / len(pairs)) * random.uniform(1, 5))
                deadline = time.time() + longest + _GRACE_S
            else:
                time.sleep(_ROUND_S)
            for probe in sockets.values():
                for arrived, payload in arrivals(probe):
                    index, sent = _PROBE.unpack(payload)
                    delays[index].append(arrived - sent)
    return [sorted(values)[len(values) // 4] if values else None for values in delays]


def goodput(network: Network, sender: str, receiver: str, rate: float, delay: float) -> float:
    """Payload bits a second that arrive while the sender offers somewhat more than `rate`."""
    interval = FRAME_BYTES * 8 / rate / _OVERDRIVE
    total = max(40, round(0.2 / interval))
    payload = bytes(PAYLOAD_BYTES)
    times: list[float] = []
    with udp_socket(network, sender) as source, udp_socket(network, receiver) as sink:
        source.connect(sink.getsockname())
        began, sent = time.time(), 0
        while sent < total:
            due = min(total, int((time.time() - began) / interval) + 1, sent + 32)
            for _ in range(sent, due):
                with suppress(OSError):  # the sender's own queue is full
                    source.send(payload)
            sent = due
            times += (arrived for arrived, _ in arrivals(sink))
            if (pause := began + sent * interval - time.time()) > 0:
                time.sleep(pause)
        quiet_until = time.time() + delay
        while time.time() < quiet_until + 0.03 + 3 * interval:
            time.sleep(0.0005)
            for arrived, _ in arrivals(sink):
                times.append(arrived)
                quiet_until = max(quiet_until, arrived)
    # The first frames pass on the bucket's saved tokens, faster than the rate.
    return frames_a_second(times[len(times) // 2 :]) * PAYLOAD_BYTES * 8


def frames_a_second(arrived: Sequence[float]) -> float:
    """The median over stretches: a wrong rate shows in all of them, a stall of the machine in few."""
    frames = max(1, len(arrived) // _STRETCHES)
    spans = [last - first for first, last in zip(arrived, arrived[frames:], strict=False)]
    return frames / span if spans and (span := statistics.median(spans)) else 0.0
