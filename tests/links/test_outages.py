"""A real TCP connection through an outage, on whichever of netem and the delay line this kernel gives."""

import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path

import pytest
from mininet.topo import Topo

from tests.support.labs import run_isolated
from tests.topologies.test_links import send
from topologies import probes
from topologies.layout import layout_of
from topologies.namespaces import entered
from topologies.network import Network

pytestmark = pytest.mark.lab
OUTAGE_S = 4.5
# With this tcp_retries2, a sender that backs off lasts 12 s, and one that sees its drops gives up in 3.
RETRIES = 5
KINDS = {"veth": {}, "wire": {"delay": "2ms"}, "codel": {"rate": "2Mbit", "aqm": "codel"}, "file": {}}
LINKS = [f"{kind}-{place}" for kind in KINDS for place in ("first", "second")]
OUTAGES = [*LINKS, "partition", "switch"]


class Lines(Topo):
    """For each NAME: a-NAME, a switch and b-NAME. The link NAME is the first or the second from a-NAME."""

    def build(self, kinds):
        for name in [*OUTAGES, "full"]:
            kind, _, place = name.partition("-")
            near, far = {}, {"name": name, **kinds.get(kind, {})}
            if place == "first":
                near, far = far, near
            self.addLink(self.addHost(f"a-{name}"), self.addSwitch(f"s-{name}"), **near)
            self.addLink(f"s-{name}", self.addHost(f"b-{name}"), **far)


def set_outage(network, name, down):
    if name == "partition":
        network.set_cuts({("a-partition", "b-partition"), ("b-partition", "a-partition")} if down else set())
    elif name == "switch":
        network.set_forwarding("s-switch", not down)
    else:
        shapes = network.layout.links[name].shapes
        network.links[name].reshape(tuple(shape.down() if down else shape for shape in shapes))


def retransmissions(connection):
    """tcpi_total_retrans."""
    return struct.unpack_from("I", connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 104), 100)[0]


def through_outage(network, name):
    with entered(network[f"b-{name}"].pid):
        listener = socket.create_server((network[f"b-{name}"].IP(), 0))
    with entered(network[f"a-{name}"].pid):
        Path("/proc/sys/net/ipv4/tcp_retries2").write_text(str(RETRIES))
        sender = socket.create_connection(listener.getsockname())
    receiver, _ = listener.accept()
    link = network.links[name]
    set_outage(network, name, down=True)
    sent_before, began, times = link.sent(0), time.monotonic(), []
    sender.send(b"hello")
    while len(times) < 5 and time.monotonic() - began < 2 * OUTAGE_S:
        time.sleep(0.02)
        if retransmissions(sender) > len(times):
            times.append(time.monotonic() - began)
    time.sleep(max(0, began + OUTAGE_S - time.monotonic()))
    seen = {"times": times, "dropped": link.queue(0).dropped, "tries": 1 + retransmissions(sender)}
    seen |= {"sent": link.sent(0)[1] - sent_before[1], "lost": link.lost(0)}
    set_outage(network, name, down=False)
    if error := sender.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
        return seen | {"received": f"error {error}"}
    receiver.settimeout(15)
    return seen | {"received": receiver.recv(5).decode()}


def down_with_a_full_queue(network):
    arrived = send(
        network,
        40,
        size=probes.PAYLOAD_BYTES,
        wait=1,
        ends=("a-full", "b-full"),
        midway=lambda: set_outage(network, "full", down=True),
    )
    link = network.links["full"]
    return len(arrived), link.sent(0)[1], *link.queue(0)


def trials(rate_file):
    kinds = KINDS | {"file": {"rate_file": rate_file}, "full": {"rate": "50kbit"}}
    network = Network(layout_of(Lines(kinds)))
    with ThreadPoolExecutor(len(OUTAGES) + 1) as pool:
        running = {name: pool.submit(through_outage, network, name) for name in OUTAGES}
        running["full"] = pool.submit(down_with_a_full_queue, network)
    return {name: trial.result() for name, trial in running.items()}


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    """One lab for all, since the trials mostly wait."""
    path = tmp_path_factory.mktemp("outages") / "rates.csv"
    path.write_text("time,Mbit/s\n0,2\n1,3\n")
    return run_isolated(trials, str(path))


@pytest.mark.parametrize("name", OUTAGES)
def test_tcp_backs_off_and_outlives_the_outage(measured, name):
    seen = measured[name]
    print(seen)
    assert seen["received"] == "hello"
    assert len(seen["times"]) >= 4
    before_last, last = (later - earlier for earlier, later in pairwise(seen["times"][-3:]))
    assert 1.5 < last / before_last < 2.7


@pytest.mark.parametrize("name", LINKS)
def test_a_dead_link_counts_each_try_as_one_drop_and_sends_nothing(measured, name):
    seen = measured[name]
    assert (seen["dropped"], seen["sent"], seen["lost"]) == (seen["tries"], 0, 0)


def test_what_waited_for_a_link_that_died_is_counted_as_dropped(measured):
    arrived, sent, dropped, backlog_bytes = measured["full"]
    assert 0 < arrived == sent < 40
    assert (dropped, backlog_bytes) == (40 - arrived, 0)
