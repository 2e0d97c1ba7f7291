"""Real packets over shaped links, by whichever of netem and the delay line this kernel gives.

Each function without "test" in its name runs inside namespaces of its own. Times are judged by their
median or their minimum, so that a busy machine does not decide. Where that cannot be, the bound on the slow
side gives way by as much as a virtual machine's host withheld.
"""

import re
import resource
import socket
import statistics
import struct
import threading
import time
from contextlib import suppress

import psutil
import pytest
from mininet.topo import Topo

from tests.support.labs import run_isolated
from tests.support.stolen import watch_stolen
from topologies import probes
from topologies.calibration import calibrate
from topologies.campus import Campus
from topologies.layout import layout_of
from topologies.namespaces import device_traffic, entered, run_batch
from topologies.network import Network

pytestmark = pytest.mark.lab


class Dumbbell(Topo):
    def build(self, **options):
        self.addLink(self.addHost("a"), self.addHost("r1", role="router"))
        self.addLink(self.addHost("b"), self.addHost("r2", role="router"))
        self.addLink("r1", "r2", name="middle", **options)


def dumbbell(options):
    return Network(layout_of(Dumbbell(**options)), adjustable=["middle"])


def change(network, **options):
    link = network.links["middle"]
    link.reshape(tuple(shape.changed(options) for shape in link.shapes))


def send(network, count, gap=0.0, size=12, wait=0.3, ends=("a", "b"), midway=None):
    """The number and the delay of each datagram that arrives, in order of arrival."""
    arrived = []
    with probes.udp_socket(network, ends[0]) as source, probes.udp_socket(network, ends[1]) as sink:

        def collect():
            for at, payload in probes.arrivals(sink):
                number, sent = struct.unpack("!Id", payload)
                arrived.append((number, at - sent))

        for number in range(count):
            with suppress(OSError):
                source.sendto(struct.pack("!Id", number, time.time()).ljust(size), sink.getsockname())
            if gap:
                time.sleep(gap)
                collect()
        if midway:
            midway()
        deadline = time.time() + wait
        while time.time() < deadline:
            time.sleep(0.002)
            collect()
    return arrived


def fastest_ping(network):
    output = network["a"].cmd("ping -c30 -i0.04 -q", network["b"].IP())
    return float(re.search(r"= ([\d.]+)/", output)[1])


def delay_both_ways():
    network = dumbbell({"delay": "30ms", "back": {"delay": "10ms"}})
    there, back = send(network, 30, 0.01), send(network, 30, 0.01, ends=("b", "a"))
    return fastest_ping(network), min(delay for _, delay in there), min(delay for _, delay in back)


def test_each_direction_has_its_own_delay():
    round_trip_ms, there, back = run_isolated(delay_both_ways)
    assert 40 <= round_trip_ms <= 41
    assert 0.030 <= there <= 0.031
    assert 0.010 <= back <= 0.011


def tcp_transfer():
    network = dumbbell({"rate": "8Mbit", "delay": "5ms", "queue": 50})
    with entered(network["b"].pid):
        listener = socket.create_server((network["b"].IP(), 0))
    with entered(network["a"].pid):
        sender = socket.create_connection(listener.getsockname())
    receiver, _ = listener.accept()
    threading.Thread(target=sender.sendall, args=[bytes(20 << 20)], daemon=True).start()
    began, marks, total = time.monotonic(), [], 0
    while time.monotonic() - began < 3:
        total += len(receiver.recv(1 << 20))
        if time.monotonic() - began > 1:
            marks.append((time.monotonic(), total))
    goodput = (marks[-1][1] - marks[0][1]) * 8 / (marks[-1][0] - marks[0][0])
    algorithm = sender.getsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, 16).rstrip(b"\0").decode()
    threading.Thread(target=receiver.makefile("rb").read, daemon=True).start()
    return goodput, fastest_ping(network), algorithm


def test_tcp_gets_the_rate_less_headers_and_fills_the_queue():
    stolen = watch_stolen()
    goodput, loaded_ping_ms, algorithm = run_isolated(tcp_transfer)
    running = max(0.3, 1 - 2 * stolen())  # a packet needs both cores
    assert 0.95 * running <= goodput / (8e6 * 1448 / 1514) <= 1.05
    assert 40 < loaded_ping_ms < (10 + 50 * 1.514 + 3) / running
    assert algorithm == "cubic"


def lossy():
    network = dumbbell({"loss": "20%", "back": {"loss": 0}})
    arrived = len(send(network, 1000, 0.0002)), len(send(network, 200, 0.0002, ends=("b", "a")))
    change(network, loss=0)  # the count must outlive a change of shape
    return *arrived, [network.links["middle"].lost(side) for side in (0, 1)]


def test_loss_is_as_asked_and_only_where_asked_and_is_counted():
    there, back, lost = run_isolated(lossy)
    assert 740 <= there <= 860  # over four standard deviations
    assert back == 200
    assert lost == [1000 - there, 0]


def jittery():
    network = dumbbell({"delay": "20ms", "jitter": "10ms"})
    return send(network, 50, 0.025), send(network, 100, 0.0005)


def test_jitter_spreads_delay_and_keeps_order():
    stolen = watch_stolen()
    apart, close = run_isolated(jittery)
    delays = [delay for _, delay in apart]
    assert 0.010 <= min(delays) < 0.017
    assert 0.021 < statistics.quantiles(delays)[2] <= 0.031 + 0.05 * stolen()
    assert [number for number, _ in close] == list(range(100))


def burst():
    network = dumbbell({"rate": "500kbit", "delay": "100ms", "queue": 20})
    arrived = send(network, 60, size=probes.PAYLOAD_BYTES, wait=1.2)
    link = network.links["middle"]
    return (
        len(arrived),
        link.queue(0).dropped,
        device_traffic(network["r1"].pid, link.ends[0].name).sent_bytes,
    )


def test_the_queue_holds_its_length_and_counts_its_drops():
    arrived, dropped, sent_bytes = run_isolated(burst)
    assert 20 <= arrived <= 25  # the bucket passes two at once, and one each 24 ms
    assert dropped == 60 - arrived
    assert sent_bytes == arrived * 1514


def long_pipe():
    network = dumbbell({"rate": "100Mbit", "delay": "1500ms", "queue": 200})
    return len(send(network, 2000, 0.0002, wait=2))


def test_packets_being_delayed_do_not_count_against_the_queue():
    assert run_isolated(long_pipe) == 2000


def changed_midway():
    network = dumbbell({"rate": "10Mbit", "delay": "200ms"})
    under_way = send(network, 10, wait=0.5, midway=lambda: change(network, delay="5ms", rate="2Mbit"))
    delay = min(delay for _, delay in send(network, 30, 0.01, wait=0.1))
    goodput = sorted(probes.goodput(network, "a", "b", 2.4e6, 0.005) for _ in range(3))[1]
    link = network.links["middle"]
    shapes = link.shapes
    link.reshape(tuple(shape.down() for shape in shapes))
    while_down = len(send(network, 10, 0.001, wait=0.1))
    link.reshape(shapes)
    return len(under_way), delay, goodput, while_down, len(send(network, 10, 0.001))


def test_a_link_changes_during_a_run_and_keeps_the_packets_under_way():
    under_way, delay, goodput, while_down, afterwards = run_isolated(changed_midway)
    assert under_way == 10
    assert 0.005 <= delay <= 0.006
    assert goodput == pytest.approx(2e6 * 1472 / 1514, rel=0.05)
    assert (while_down, afterwards) == (0, 10)


def partitioned():
    network = Network(layout_of(Campus(clients=3)))
    network.set_cuts({("c1", "c2")})
    counts = [len(send(network, 5, wait=0.1, ends=ends)) for ends in (("c1", "c2"), ("c1", "c3"))]
    with entered(network["c1"].pid), socket.socket() as probe, pytest.raises(TimeoutError):
        probe.settimeout(0.2)
        probe.connect((network["c2"].IP(), 80))
    network.set_cuts(set())
    return [*counts, len(send(network, 5, wait=0.1, ends=("c1", "c2")))]


def test_a_partition_is_silent_spares_others_and_heals():
    assert run_isolated(partitioned) == [0, 5, 5]


def to_a_silent_host():
    """The bridge forgets all that it has learnt, as it would after 300 s."""
    network = Network(layout_of(Campus(clients=2)))
    run_batch(network["lan"].pid, "ip", ["link set bridge0 type bridge fdb_flush"])
    arrived = send(network, 5, wait=0.1, ends=("o1", "c1"))
    return len(arrived), device_traffic(network["c2"].pid, "c2-eth0").received_bytes


def test_a_switch_does_not_flood_what_goes_to_a_silent_host():
    assert run_isolated(to_a_silent_host) == [5, 0]


def calibrated(sabotage):
    # Slow and long, so that the tolerances are wider than a busy machine's hiccups.
    network = dumbbell({"rate": "1.5Mbit", "delay": "200ms", "jitter": "5ms", "loss": "10%"})
    change(network, **sabotage)
    checks = calibrate(network)
    missed = sorted({f"{check.link} {check.quantity}" for check in checks if not check.passed})
    return len(checks), missed, network.links["middle"].shapes[0].loss


@pytest.mark.parametrize(
    ("sabotage", "missed"),
    [
        ({}, []),
        ({"delay": "205ms"}, ["middle rtt"]),
        ({"rate": "1.38Mbit"}, ["middle goodput"]),
        ({"rate": "1.62Mbit"}, ["middle goodput"]),
    ],
)
def test_calibration_finds_a_link_that_is_not_as_asked(sabotage, missed):
    assert run_isolated(calibrated, sabotage) == [5, missed, 0.1]


def descriptor_limits():
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
    host = psutil.Process(dumbbell({})["a"].pid)
    return host.rlimit(resource.RLIMIT_NOFILE)[0], resource.getrlimit(resource.RLIMIT_NOFILE)[0] == hard


def test_a_host_starts_with_few_descriptors_to_close():
    of_host, ours_is_kept = run_isolated(descriptor_limits)
    assert of_host < 2000 and ours_is_kept


def overloaded_and_lossy():
    network = dumbbell({"rate": "500kbit", "delay": "10ms", "loss": "50%", "queue": 40})
    arrived = send(network, 200, size=probes.PAYLOAD_BYTES, wait=1.5)
    return len(arrived), device_traffic(network["r1"].pid, network.links["middle"].ends[0].name).sent_packets


def test_a_lost_packet_has_taken_its_share_of_the_rate():
    arrived, sent = run_isolated(overloaded_and_lossy)
    assert sent >= 40
    assert 0.15 * sent <= arrived <= 0.85 * sent  # over four standard deviations


def jittery_with_a_short_queue():
    network = dumbbell({"rate": "2Mbit", "delay": "100ms", "jitter": "100ms", "queue": 2})
    return len(send(network, 100, 0.008, size=probes.PAYLOAD_BYTES, wait=0.5))


def test_jitter_does_not_overflow_the_queue():
    assert run_isolated(jittery_with_a_short_queue) == 100
