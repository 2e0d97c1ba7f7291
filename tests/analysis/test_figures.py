import dataclasses

import numpy as np
import pytest
from mininet.topo import Topo
from msgspec.structs import replace

from cachebed import CacheArray, Campus, Grid
from cachebed.analysis.figures import arm_figures, spread
from cachebed.analysis.series import link_from_origins
from cachebed.metrics.figures import LowerBound, number_in
from tests.support.records import made_up_run
from topologies.layout import layout_of


def test_the_warm_up_is_left_out():
    figures = arm_figures(made_up_run(duration=20, warmup=10, hit_ratio=lambda at: at >= 15))
    assert (figures["requests"], figures["hit_ratio"], figures["byte_hit_ratio"]) == (1000, 0.5, 0.5)
    assert figures["origin_bytes"] == figures["saved_bytes"] == 500_000
    uplink = figures["links"]["uplink"]
    assert (uplink["bytes"], uplink["utilisation"], uplink["drop_ratio"]) == (6_250_000, 0.5, 0.2)
    assert uplink["queue_delay_ms"]["mean"] == pytest.approx(10)


def test_failing_fast_does_not_lower_latency():
    figures = arm_figures(made_up_run(duration=10, fails=lambda at: at >= 9))
    assert (figures["errors"], figures["latency_ms"]["p95"]) == (100, LowerBound(10_000))


@pytest.mark.parametrize("seed", range(5))
def test_a_percentile_is_a_bound_exactly_when_the_failed_requests_could_move_it(seed):
    random = np.random.default_rng(seed)
    for _ in range(200):
        latency = random.uniform(1, 4999, random.integers(1, 300))
        failed = random.random(len(latency)) < random.choice([0, 0.01, 0.05, 0.5, 1])
        ours, later = (spread(np.where(failed, wait, latency), failed) for wait in (5000, 10**9))
        for name in ("p50", "p95", "p99"):
            assert isinstance(ours[name], LowerBound) == (number_in(later[name]) > number_in(ours[name]) + 1)


def test_completed_requests_have_a_latency_of_their_own():
    figures = arm_figures(made_up_run(duration=10, hit_ratio=lambda at: 0, fails=lambda at: at >= 5))
    assert figures["completed_latency_ms"]["p50"] == pytest.approx(90, rel=0.1)
    assert figures["latency_ms"]["mean"] > 5000


def test_goodput_leaves_out_failed_requests():
    figures = arm_figures(made_up_run(duration=20, warmup=10, fails=lambda at: round(at * 100) % 4 == 0))
    assert figures["goodput_bps"] == pytest.approx(0.75 * 100 * 8000, rel=0.01)


def test_goodput_is_not_above_the_rate_of_a_link_that_is_still_busy_when_the_load_ends():
    run = made_up_run(duration=10, warmup=2)
    for number, request in enumerate(run.requests):  # 800 kbit/s queue up for 500 kbit/s
        request.total_ms = 16 * (number + 1) - 10 * number
        request.first_byte_ms = request.total_ms - 16
    assert arm_figures(run)["goodput_bps"] == pytest.approx(500_000)


def test_what_crossed_the_wire_is_not_what_the_origins_logged():
    run = made_up_run(duration=10)
    run.origin_log.append(replace(run.origin_log[0], body_bytes=10**8))  # a huge body, cut off
    figures = arm_figures(run)
    assert figures["origin_bytes"] > 10**8 and figures["wire_bytes"] == 6_250_000


def test_waiting_for_a_straggler_does_not_dilute_a_links_use():
    run = made_up_run(duration=10)
    run.samples.extend(replace(run.samples[-1], at_s=10 + step / 2) for step in range(1, 20))
    assert arm_figures(run)["links"]["uplink"]["utilisation"] == 0.5


class TwoWaysIn(Topo):
    def build(self):
        self.addLink(self.addHost("c1", role="client"), self.addHost("r", role="router"))
        for origin in ("o1", "o2"):
            self.addLink(self.addHost(origin, role="origin"), "r", name=f"from-{origin}")


@pytest.mark.parametrize(
    ("topology", "link"),
    [(Campus(), "uplink"), (CacheArray(), "uplink"), (Grid(2), None), (TwoWaysIn(), None)],
)
def test_only_a_link_that_all_replies_cross_stands_for_the_origins(topology, link):
    run = made_up_run(duration=1)
    assert (
        link_from_origins(dataclasses.replace(run, plan=replace(run.plan, layout=layout_of(topology))))
        == link
    )


def test_packets_lost_at_random_count_as_dropped():
    run = made_up_run(duration=10)
    assert arm_figures(run)["links"]["uplink"]["lost_packets"] is None  # as in a result that has no count
    for step, sample in enumerate(run.samples):
        sample.links["uplink"] = (replace(sample.links["uplink"][0], lost=10 * step),) * 2
    uplink = arm_figures(run)["links"]["uplink"]
    assert (uplink["dropped_packets"], uplink["lost_packets"]) == (1200, 200)
    assert uplink["drop_ratio"] == pytest.approx(60 / 250)  # 50 never left the queue, and 200 did
