"""The P2P policies: the judged run meets the paper's premises, and its arms are compared fairly."""

import dataclasses

import pytest

from cachebed.campaign.experiment import set_up
from cachebed.campaign.studies import find_study
from cachebed.papers.p2p_policies.runs import MAIN, SCARCE
from cachebed.scenario.choices import Choices
from cachebed.scenario.script import load_script
from nodes.client.records import RequestRecord
from tests.support.records import made_up_run


def declared(changes):
    script = load_script("p2p-policies")
    scenario = script.scenario(script.settings_type("paper", changes))
    return scenario, {arm.name: arm.system for arm in scenario.arms}


def room_and_sizes(changes):
    scenario, arms = declared(changes)
    sizes = [each.size for each in scenario.workload.schedule(1).objects()]
    room = int(changes.get("clients", 100)) * arms["alike"].quota
    return room, sizes, [size for size in sizes if size > arms["blocks"].large], arms["alike"].quota


@pytest.mark.parametrize("changes", [MAIN.settings, MAIN.settings | MAIN.half])
def test_the_cluster_has_room_for_every_object_and_a_station_not_for_half_of_the_large_bytes(changes):
    room, sizes, large, quota = room_and_sizes(changes)
    assert 1.1 < room / sum(sizes) < 1.3
    assert 0.4 < sum(size for size in large if size > quota) / sum(large) < 0.6


def test_at_the_scarce_quota_large_objects_alone_fill_the_cluster():
    room, _, large, _ = room_and_sizes(SCARCE.settings)
    assert 0.85 < sum(large) / room < 1.15


def test_the_judged_run_asks_again_for_large_objects_hundreds_of_times():
    scenario, arms = declared(MAIN.settings)
    schedule, seen, repeats = scenario.workload.schedule(1), set(), 0
    for at_s, _, wanted, *_ in schedule.requests:
        repeats += at_s >= schedule.warmup_s and wanted.size > arms["blocks"].large and wanted.url in seen
        seen.add(wanted.url)
    assert repeats > 450


def test_small_objects_have_the_same_room_in_both_central_arms():
    _, arms = declared({})
    with_policies, without = arms["central"], arms["central-alike"]
    assert (with_policies.proxy, with_policies.quota) == (without.proxy, without.quota)
    assert with_policies.backup and without.backup


def test_availability_counts_only_measured_repeats_for_large_objects():
    changes = ["clients=2", "duration=10s", "quota=1MB"]
    alike, blocks = set_up(Choices("p2p-policies", changes=changes, arms=["alike", "blocks"])).arms
    asked = [
        ("large", 0, "miss"),
        ("large", 1, "hit"),  # in the warm-up
        ("large", 3, "hit"),
        ("large", 4, "miss"),
        ("large", 5, "miss"),
        ("large-once", 6, "miss"),
        ("small", 7, "miss"),
        ("small", 8, "hit"),
    ]
    requests = [
        RequestRecord(number, "c1", url, 50_000 if url == "small" else 100_000, at, 0, outcome=outcome)
        for number, (url, at, outcome) in enumerate(asked)
    ]
    records, study = made_up_run(duration=10, rate=1), find_study("availability")

    def figures(arm):
        return study.figures(dataclasses.replace(records, plan=arm.plan, requests=requests))

    assert figures(blocks) == {"large": {"repeats": 3, "availability": 1 / 3}, "room": 8}
    assert figures(alike)["large"] == {"repeats": 0, "availability": None}
