"""The array on Mininet, and the figures that its scenarios are judged by."""

from dataclasses import replace

import pytest
from msgspec import structs

from cachebed import Arm, CacheArray, Campus, Kill, Load, Restart, Scenario, Tulip, Web, Workload
from cachebed.campaign.studies import find_study
from cachebed.results.reading import ArmRun
from cachebed.results.records import Ended
from cachebed.scenario.planning import prepare
from nodes.client.records import RequestRecord
from nodes.errors import UsageError
from nodes.origin.log import OriginLine
from tests.support.labs import cachebed, run_correct, summary_of, write_scenario

SCENARIO = """
def scenario():
    join = Operate(1, "s1", ["tulip", "join", "s3", "--via=s1:7500"])
    return Scenario(
        topology=CacheArray(2, 2, spare=1, to_origin="20ms"),
        workload=Workload(Web(pages=40, sites=20), Load.steady(60, 8)),
        faults=[join, Kill(6, "s2")],
        arms=[Arm("tulip", Tulip(memory="128KiB", disk="16MiB", log_every="100ms", standby=["s3"]))],
        studies=["array_hits", "array_load", "array_outage", "array_resize"],
    )
"""


@pytest.mark.lab
def test_an_array_grows_and_loses_a_server_without_failing_a_request(tmp_path):
    out = run_correct(write_scenario(tmp_path, SCENARIO), tmp_path)
    arm = summary_of(out)["arms"]["tulip"]
    assert (arm["errors"], arm["corrupt"]) == (0, 0)
    assert arm["resize"]["finished"] and arm["resize"]["moved_bytes"] > 0
    assert "The latest resize moved" in next(out.rglob("s1-command.log")).read_text()
    assert arm["outage"]["lost_objects_kept"] > 0.85
    sources = [arm["hits"][name] for name in ("local_memory", "remote_memory", "disk")]
    assert all(sources) and sum(sources) + arm["hits"]["other"] == pytest.approx(arm["hit_ratio"])


def test_in_virtual_time_only_a_modelled_disk_has_a_figure_for_its_use(tmp_path):
    def disk(profile):
        settings = [f"--set=profile={profile}", "--set=duration=4s", "--set=rate=100"]
        cachebed("run", "tulip", "--engine=virtual", "--arm=hash", *settings, "--out", tmp_path / profile)
        return summary_of(tmp_path / profile)["arms"]["hash"]["disk"]

    modelled, native = disk("hdd-2002"), disk("native")
    all_four = 100 * modelled["ios_per_request"] * 0.0061
    assert all_four / 4 < modelled["busiest"] < all_four
    assert native["ios_per_request"] > 0 and native["busiest"] is None


def planned(topology, system, faults=()):
    workload = Workload(Web(pages=1), Load.steady(1, 30))
    scenario = Scenario(topology=topology, workload=workload, faults=faults, arms=[Arm("array", system)])
    return prepare(scenario, scenario.arms[0], workload, workload.schedule(1), 1)


def test_a_system_that_cannot_run_is_refused_before_the_lab_starts():
    with pytest.raises(UsageError, match="two servers"):
        planned(Campus(2), Tulip())
    with pytest.raises(UsageError, match="multiple of 4KiB"):
        planned(CacheArray(), Tulip(cluster_size="5kB"))


def outage_run():
    """Every second, c1 asks s1 for four objects. The last is held by s2, which is down from 10 to 20 s."""
    plan = planned(CacheArray(2, 2), Tulip(), [Kill(10, "s2"), Restart(20, "s2")]).plan
    address = plan.layout.address
    requests, origin_log = [], []
    for number in range(120):
        at, url, lost = number // 4, f"http://a.test/{number % 4}", number % 4 == 3
        request = RequestRecord(number, "c1", url, 1, at, 0, 5.0, 5.0, 200, "hit", route=f"{address('s1')}:1")
        if at == 0 or (lost and 10 <= at < 20):
            request.outcome = "miss"
            origin_log.append(
                OriginLine(at, address("s2" if lost and not at else "s1"), "GET", url, 200, 1, number)
            )
        requests.append(request)
    return ArmRun(plan, [Ended(30, False, {})], [], requests, origin_log)


def test_an_outage_is_judged_by_the_objects_that_the_lost_server_had_fetched():
    outage = find_study("array_outage").figures(outage_run())["outage"]
    assert (outage["hit_ratio_kept"], outage["lost_share"], outage["lost_objects_kept"]) == (0.75, 0.25, 0)


@pytest.mark.parametrize(("own", "take_over_s"), [("s1", 4.0), ("s2", 0.005)])
def test_a_retried_request_counts_against_the_array_unless_the_clients_own_server_failed(own, take_over_s):
    run = outage_run()
    first, last = (f"{run.plan.layout.address(host)}:1" for host in (own, "s1"))
    calm = structs.replace(run.requests[4], client="c2", route=first)
    retried = structs.replace(run.requests[44], client="c2", route=last, retries=1, first_byte_ms=4000.0)
    requests = [{4: calm, 44: retried}.get(request.id, request) for request in run.requests]
    outage = find_study("array_outage").figures(replace(run, requests=requests))["outage"]
    assert (outage["take_over_s"], outage["longest_wait_s"]) == (take_over_s, 4.0)
