"""Other people's traffic: UDP at a steady rate."""

import time
from contextlib import suppress

from topologies.network import Network
from topologies.probes import PAYLOAD_BYTES, udp_socket
from topologies.shape import FRAME_BYTES


def send_cross_traffic(network: Network, source: str, sink: str, rate: float, duration: float) -> None:
    """Blocks for `duration`. The rate counts whole frames, as a link's does."""
    interval, payload = FRAME_BYTES * 8 / rate, bytes(PAYLOAD_BYTES)
    # The sink's socket is never read; it is there so that no ICMP errors come back.
    with udp_socket(network, source) as sender, udp_socket(network, sink) as receiver:
        began, target = time.monotonic(), receiver.getsockname()
        for index in range(round(duration / interval)):
            if (pause := began + index * interval - time.monotonic()) > 0:
                time.sleep(pause)
            with suppress(OSError):  # the sender's own queue is full
                sender.sendto(payload, target)
