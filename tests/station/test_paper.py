from collections import Counter
from dataclasses import replace
from itertools import islice

import pytest

from cachebed import KaistWeb, Web
from cachebed.papers.client_cluster import runs
from cachebed.papers.client_cluster.simulated import hashed_blocks
from cachebed.scenario.script import load_script
from cachebed.systems.station import figures, ideal, loss
from cachebed.workloads.bunched import Bunched
from nodes.origin.objects import WebObject
from tests.support.virtual import run_virtually

LABS = [run for run in runs.RUNS if getattr(run, "scenario", "") == "client-cluster"]
SCALED = [run for run in LABS if run is not runs.UNSCALED]


def declared(name, scale, changes):
    script = load_script(name)
    return script.scenario(script.settings_type(scale, changes))


@pytest.mark.parametrize("half", [False, True])
def test_requests_proxy_and_stations_are_scaled_by_one_factor(half):
    proxies = {run.name: mb for mb, run in runs.BY_PROXY.items()}
    crowds = {run.name: count for count, run in runs.BY_CLIENTS.items()}
    for run in SCALED:
        factor = (runs.SPREAD_FACTOR if "within" in run.settings else runs.FACTOR) * (1 + half)
        mb, clients = proxies.get(run.name, 200), crowds.get(run.name, 200)
        scenario = declared(run.scenario, "paper", run.settings | (run.half if half else {}))
        cluster, source = scenario.arms[1].system, scenario.workload.source
        assert (cluster.quota * factor, cluster.proxy.disk * factor) == (40e6, mb * 1e6)
        assert scenario.workload.load.total * factor == pytest.approx(3500 * clients, rel=1e-4)
        assert getattr(source, "source", source).requests * factor == pytest.approx(7e5, rel=1e-4)


def test_one_run_has_the_papers_own_size():
    scenario = declared(runs.UNSCALED.scenario, "paper", runs.UNSCALED.settings)
    cluster = scenario.arms[1].system
    assert (cluster.quota, cluster.proxy.disk, cluster.large, cluster.block_size) == (40e6, 200e6, 1e6, 2**15)
    assert scenario.workload.load.total == pytest.approx(699_280, rel=2e-3)


def test_with_tiny_favourites_the_web_has_the_hits_that_the_paper_describes():
    web = KaistWeb(35_000, 35_000 // 3, shrink=4, tiny_favourites=True)
    requests = [visit.objects[0] for visit in islice(web.visits(1), web.requests)]
    hits = ideal.repeats(requests)
    infinite = ideal.shares(requests, hits)
    assert infinite["hit_ratio"] == pytest.approx(0.6919, abs=0.01)
    assert infinite["byte_hit_ratio"] == pytest.approx(0.636, abs=0.04)
    large = ideal.shares(requests, [size for size in hits if size > web.large])
    assert large["hit_ratio"] / web.shrink == pytest.approx(0.002, rel=0.15)
    assert sum(size < 512 for size in hits) > len(hits) / 4


def test_in_the_simulation_a_cluster_keeps_a_large_object_from_flushing_the_proxy():
    small, large = WebObject("http://a.test/s", 500_000), WebObject("http://a.test/l", 2_000_000)
    requests = [small, large] * 3
    assert ideal.simulate(requests, 2_000_000)["hit_ratio"] == 0
    helped = ideal.simulate(requests, 2_000_000, 2_000_000)
    assert helped["hit_ratio"] == 1
    assert helped["cluster_own"] == {"hit_ratio": 0.5, "byte_hit_ratio": 0.8}
    assert ideal.simulate(requests, 2_000_000, 1_999_999)["hit_ratio"] == 0.5


def test_bunching_keeps_the_requests_and_brings_repeats_closer():
    web = Web(pages=300, embedded=0, zipf=0)
    plain, moved = (
        [WebObject(visit.objects[0].url, 1) for visit in islice(each.visits(1), 2400)]
        for each in (web, Bunched(web, 1200, 0.01))
    )
    assert Counter(each.url for each in moved) == Counter(each.url for each in plain)
    assert ideal.simulate(plain, 20)["hit_ratio"] < 0.1
    assert ideal.simulate(moved, 20)["hit_ratio"] > 0.7


def test_hashed_blocks_deviate_as_theory_says():
    found = hashed_blocks(1, [])["300"]
    assert found["ring"] == pytest.approx(0.5**0.5, rel=0.15)  # an arc is the mean of two exponential gaps
    assert found["equal"] == pytest.approx((32 / 7081) ** 0.5, rel=0.15)


@pytest.mark.parametrize("scale", ["quick", "paper"])
def test_in_churn_no_object_is_a_large_share_of_the_bytes(scale):
    workload = declared("churn", scale, {}).workload
    for seed in (1, 2, 3):
        asked = Counter()
        for request in workload.schedule(seed).requests:
            asked[request.wanted.url] += request.wanted.size
        assert max(asked.values()) < 0.05 * asked.total()


def test_churn_tells_copies_and_repair_apart(tmp_path):
    changes = {"clients": "6", "duration": "8s", "rate": "10", "objects": "10", "large": "100%"}
    changes |= {"threshold": "16kB", "block": "2KiB", "mean_up": "1000s"}
    scenario, found = declared("churn", "quick", changes), {}
    for arm in scenario.arms[1:4]:
        (folder := tmp_path / arm.name).mkdir()
        run = run_virtually(replace(scenario, arms=[arm], claims=[]), folder)
        assert not any(request.error for request in run.requests)
        assert sum(figures.arcs(run)) == pytest.approx(1)
        found[arm.name] = loss.STUDY.figures(run)["loss"]
    one, two, bare = (found[name] for name in ("cluster-r1", "cluster-r2", "no-repair-r1"))
    assert two["refetched_bytes"][0] == 0 < one["refetched_bytes"][0]
    assert 2 * two["refetched_share"] < one["refetched_share"] < bare["refetched_share"] / 2
    assert bare["range_requests"] == one["whole_objects"] == 0
