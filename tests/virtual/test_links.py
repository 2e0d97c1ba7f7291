"""Whole runs on the network model, against arithmetic."""

from dataclasses import replace

import msgspec
import pytest

from cachebed import Arm, Campus, Degrade, Direct, EqualSizes, Load, Scenario, Web, Workload
from cachebed.analysis.validity import check_validity
from cachebed.results.records import Strain
from cachebed.scenario.plan import MEASURED_COST
from tests.support.virtual import run_virtually

WIRE_BYTES = 1514 / 1448  # for a byte of body


def fetching(size, uplink, load, faults=()):
    """One client, and one origin that is as far away as the uplink says."""
    return Scenario(
        topology=Campus(1, uplink, {"rate": "1Gbit"}, origins=[0]),
        workload=Workload(Web(pages=1, embedded=0, sizes=EqualSizes(size)), load),
        arms=[Arm("direct", Direct())],
        faults=faults,
    )


def problems(run):
    return [check.text for check in check_validity(run) if not check.passed]


@pytest.mark.parametrize(("packets", "flights"), [(9, 1), (25, 2), (65, 3), (145, 4)])
def test_a_first_fetch_takes_a_handshake_and_a_round_trip_for_each_doubling(tmp_path, packets, flights):
    uplink = {"rate": "1Gbit", "delay": "50ms", "queue": 1000}
    run = run_virtually(fetching(packets * 1448, uplink, Load.steady(0.2, 20)), tmp_path, free_cpu=True)
    assert run.requests[0].first_byte_ms == pytest.approx(200, abs=1)
    assert run.requests[0].total_ms == pytest.approx(100 * (1 + flights), abs=3)
    assert problems(run) == []


def test_a_large_body_comes_at_the_links_rate(tmp_path):
    uplink = {"rate": "20Mbit", "delay": "1ms", "queue": 1000}
    run = run_virtually(fetching(2_000_000, uplink, Load.steady(0.02, 200)), tmp_path)
    assert min(each.total_ms for each in run.requests) == pytest.approx(800 * WIRE_BYTES, rel=0.02)
    sent = run.samples[-1].links["uplink"][0].sent_bytes
    assert sent == pytest.approx(2_000_000 * WIRE_BYTES * len(run.requests), rel=0.01)


def test_each_read_costs_the_stated_time(tmp_path):
    scenario = fetching(1000, {"rate": "1Gbit", "delay": "5ms"}, Load.steady(1, 10))
    free, charged = (run_virtually(scenario, tmp_path / str(each), free_cpu=each) for each in (True, False))
    extra_ms = charged.requests[-1].total_ms - free.requests[-1].total_ms
    assert extra_ms == pytest.approx(2000 * MEASURED_COST.read_s, abs=0.03)


@pytest.mark.parametrize(
    ("uplink", "faults", "counted"),
    [
        ({"rate": "2Mbit", "queue": 20}, [], "dropped"),
        ({"rate": "2Mbit", "aqm": "codel"}, [], "dropped"),
        ({"rate": "2Mbit", "aqm": "fq_codel"}, [], "dropped"),
        ({"loss": "2%", "loss_burst": 3}, [], "lost"),
        ({}, [Degrade(2, "uplink", {"loss": "20%"}, 1)], "lost"),
    ],
    ids=["overflow", "codel", "fq_codel", "loss", "loss for a while"],
)
def test_a_run_that_loses_packets_is_valid_and_every_body_arrives(tmp_path, uplink, faults, counted):
    run = run_virtually(fetching(10_000, uplink, Load.steady(35, 3), faults), tmp_path)
    assert problems(run) == [] and not any(each.error for each in run.requests)
    assert getattr(run.samples[-1].links["uplink"][0], counted) > 0


def test_a_result_from_before_tcp_is_still_not_valid_if_it_needed_it(tmp_path):
    run = run_virtually(fetching(10_000, {}, Load.steady(5, 2)), tmp_path)
    last = msgspec.structs.replace(run.samples[-1], strains={"uplink": Strain(3, 0, 0)})
    assert ["overflowed" in text for text in problems(replace(run, samples=[*run.samples[:-1], last]))] == [
        True
    ]
