"""The model of TCP and of links, against what must hold and what theory gives."""

from itertools import pairwise
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cachebed.engines.virtual.packets import Packet, ignore
from cachebed.engines.virtual.tcp.connection import Flag
from cachebed.engines.virtual.tcp.timers import on_the_wheel
from tests.virtual.transfers import Dumbbell
from topologies.shape import Shape

MSS, FRAME = 1448, 1514
LINKS = st.fixed_dictionaries(
    {
        "rate": st.sampled_from(["1Mbit", "10Mbit", "200Mbit"]),
        "delay": st.sampled_from(["2ms", "40ms"]),
        "jitter": st.sampled_from([0, "1ms"]),
        "queue": st.sampled_from([1, 8, 200]),
        "aqm": st.sampled_from(["fifo", "codel", "fq_codel"]),
        "loss": st.sampled_from([0, 0, "1%", "15%"]),
        "loss_burst": st.sampled_from([None, 2]),
    }
)


def bulk(net, tcp="cubic", size=200_000_000, **options):
    sender, receiver = net.connect(tcp, **options)
    piece = bytes(1_000_000)
    for _ in range(size // len(piece)):
        sender.connection.sender.write(piece)
    return receiver


def mbit(receiver, start, stop):
    return 8 * receiver.bytes_in(start, stop) * FRAME / MSS / (stop - start) / 1e6


@settings(max_examples=120)
@given(LINKS, LINKS, LINKS, st.sampled_from(["cubic", "reno"]), st.integers())
def test_bytes_arrive_once_and_in_order_whatever_the_links_do(first, later, back, tcp, seed):
    net, chance = Dumbbell(first, back, seed), Random(seed)
    ends, sent = net.connect(tcp), [b"", b""]
    changes = {5: net.link.shape.down(), 7: Shape().changed(later), 12: Shape().changed(first)}
    for step in range(16):
        side = chance.random() < 0.3
        sent[side] += (data := chance.randbytes(chance.choice([1, MSS, 5000, 60_000])))
        ends[side].connection.sender.write(data)
        net.run_until(net.clock.now + chance.choice([0.001, 0.05, 0.5]))
        if step in changes:
            net.reshape(changes[step])
    net.run_until(5000)
    for end in ends:
        end.connection.sender.finish()
    net.run_until(10_000)
    assert [b"".join(end.pieces) for end in reversed(ends)] == sent
    assert [(end.flags, end.error) for end in ends] == [([Flag.FIN], None)] * 2
    assert not net.clock._due


@settings(max_examples=25)
@given(LINKS, st.integers(1, 4))
def test_no_link_carries_more_than_its_rate(link, flows):
    net = Dumbbell(link)
    receivers, shape = [bulk(net, size=1_000_000) for _ in range(flows)], net.link.shape
    for stop in (0.1, 0.3, 1):
        net.run_until(stop)
        most = shape.rate * stop / 8 + shape.bucket_bytes
        assert sum(each.bytes_in(0, stop) for each in receivers) * FRAME / MSS <= most
        assert net.link.sample(0).sent_bytes <= most + shape.bucket_bytes


@pytest.mark.parametrize("tcp", ["cubic", "reno"])
@pytest.mark.parametrize("aqm", ["fifo", "codel", "fq_codel"])
@pytest.mark.parametrize("seed", [1, 2])
def test_equal_flows_fill_a_link_and_share_it_fairly(tcp, aqm, seed):
    net = Dumbbell({"rate": "4Mbit", "delay": "10ms", "jitter": "2ms", "queue": 40, "aqm": aqm}, seed=seed)
    receivers = [bulk(net, tcp) for _ in range(4)]
    net.run_until(40)
    rates = [mbit(each, 5, 40) for each in receivers]
    assert sum(rates) == pytest.approx(4, rel=0.03)
    assert sum(rates) ** 2 / (4 * sum(rate**2 for rate in rates)) > 0.95  # Jain's index


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_reno_under_random_loss_has_the_rate_of_the_square_root_law(seed):
    """Mathis et al., "The Macroscopic Behavior of the TCP Congestion Avoidance Algorithm": C is 1.31."""
    net = Dumbbell({"rate": "1Gbit", "delay": "25ms", "loss": "1%"}, {"delay": "25ms"}, seed)
    receiver = bulk(net, "reno")
    net.run_until(60)
    assert mbit(receiver, 5, 60) == pytest.approx(1.31 * 8 * FRAME / 0.05 / 0.01**0.5 / 1e6, rel=0.2)


def test_cubic_regains_its_window_after_the_time_that_its_formula_gives():
    net = Dumbbell({"rate": "20Mbit", "delay": "100ms", "queue": 70})
    sender, _ = net.connect()
    sender.connection.sender.write(bytes(100_000_000))
    window, cuts = sender.connection.sender.window, [(0, 0)]
    while net.clock.now < 35:
        net.run_until(net.clock.now + 0.1)
        if window.threshold != cuts[-1][1]:
            cuts.append((net.clock.now, window.threshold))
    peak = 20e6 * 0.2 / 8 / FRAME + 70
    assert cuts[-1][1] == pytest.approx(0.7 * peak, rel=0.05)
    # Reno would need a round trip for each packet: over 24 s.
    assert 0.7 < (cuts[-1][0] - cuts[-2][0]) / (0.3 * peak / 0.4) ** (1 / 3) < 2.5


@pytest.mark.parametrize(("tcp", "overflows"), [("cubic", False), ("reno", True)])
def test_hystart_ends_slow_start_before_a_long_queue_overflows(tcp, overflows):
    net = Dumbbell({"rate": "10Mbit", "delay": "10ms", "queue": 300})
    bulk(net, tcp)
    net.run_until(1.5)
    assert bool(net.link.sample(0).dropped) == overflows


def test_tries_over_a_dead_link_come_when_linuxs_do_and_then_it_gives_up():
    """The first five times are those that tests/links/test_outages.py sees on Mininet."""
    net = Dumbbell({"delay": "1ms"})
    sender, _ = net.connect()
    net.reshape(net.link.shape.down())
    sender.connection.sender.write(b"x")
    tries = []
    while not sender.error and net.clock.now < 2000:
        net.run_until(net.clock.now + (0.01 if net.clock.now < 5 else 1))
        tries += [net.clock.now] * (net.link.sample(0).dropped - 1 - len(tries))
    assert tries[:5] == pytest.approx([0.2, 0.4, 0.85, 1.7, 3.4], rel=0.1)
    assert isinstance(sender.error, TimeoutError) and 900 < net.clock.now < 1100


@pytest.mark.parametrize(("wait", "slot"), [(0.2, 0.004), (0.3, 0.032), (2.1, 0.256), (17, 2.048)])
def test_the_timer_wheel_makes_long_waits_end_together(wait, slot):
    ends = sorted({round(on_the_wheel(start / 1000 + wait, wait), 6) for start in range(5000)})
    assert [later - earlier for earlier, later in pairwise(ends)] == pytest.approx([slot] * (len(ends) - 1))


def test_a_sender_stops_when_its_receiver_has_gone():
    net = Dumbbell({"rate": "10Mbit", "delay": "10ms"})
    sender, receiver = net.connect()
    sender.connection.sender.write(bytes(5_000_000))
    net.run_until(0.5)
    receiver.connection.is_orphan = True
    net.run_until(1)
    sent = net.link.sent_bytes
    net.run_until(60)
    assert sender.flags == [Flag.RESET] and net.link.sent_bytes == sent < 1_000_000


def test_a_bulk_flow_leaves_no_long_queue_at_its_own_link():
    net = Dumbbell({"delay": "1ms"})
    receiver = bulk(net, access={"rate": "100Mbit"})
    own = net.routes[0]._wires[0]
    for step in range(1, 20):
        net.run_until(step / 10)
        assert own.free_at - net.clock.now < 0.006
    assert mbit(receiver, 0.5, 1.9) == pytest.approx(100, rel=0.02)


@pytest.mark.parametrize(
    ("aqm", "least_ms", "most_ms"), [("fifo", 300, 700), ("codel", 4, 30), ("fq_codel", 1, 4)]
)
def test_how_long_a_ping_waits_beside_downloads(aqm, least_ms, most_ms):
    net, waits = Dumbbell({"rate": "4Mbit", "delay": "10ms", "queue": 200, "aqm": aqm}), []
    for _ in range(4):
        bulk(net)
    for step in range(100):
        net.run_until(10 + step / 10)
        net.routes[0].send(
            Packet(58, lambda ping: waits.append(net.clock.now - ping.load - 0.01), net.clock.now)
        )
    assert least_ms < 1000 * sum(waits) / len(waits) < most_ms


def test_a_queue_drains_at_the_new_rate_and_a_dead_link_drops_it():
    net = Dumbbell({"rate": "1Mbit", "queue": 1000})
    net.connect()
    came = []
    for _ in range(500):
        net.routes[0].send(Packet(FRAME, came.append))
    net.run_until(1)
    net.reshape(Shape().changed({"rate": "9Mbit"}))
    net.run_until(1.2)
    assert len(came) == pytest.approx((1e6 + 0.2 * 9e6) / 8 / FRAME, abs=4)
    net.reshape(net.link.shape.down())
    net.routes[0].send(Packet(FRAME, ignore))
    net.run_until(10)
    sample = net.link.sample(0)
    assert (sample.sent_packets, sample.dropped, sample.backlog_bytes) == (len(came), 501 - len(came), 0)


def test_a_link_follows_its_rate_file(tmp_path):
    (tmp_path / "rates.csv").write_text("0,2Mbit\n4,6Mbit\n8,2Mbit\n")
    net = Dumbbell({"rate_file": str(tmp_path / "rates.csv"), "delay": "5ms", "queue": 50}, {"delay": "5ms"})
    net.link.start_schedule(0)
    receiver = bulk(net)
    net.run_until(8)
    assert [mbit(receiver, 1, 4), mbit(receiver, 4.5, 8)] == pytest.approx([2, 6], rel=0.06)
