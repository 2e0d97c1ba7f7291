from itertools import islice

import numpy as np
import pytest

from cachebed import KaistWeb
from tests.support.labs import run_correct, summary_of, write_scenario


@pytest.mark.lab
def test_a_cluster_with_two_copies_rides_out_a_death(tmp_path):
    scenario = write_scenario(
        tmp_path,
        """
        def scenario():
            cluster = ClientCluster(proxy=Proxy(disk="100kB"), large="50kB", copies=2)
            return Scenario(
                topology=Campus(4, {"rate": "50Mbit"}, origins=["2ms"]),
                workload=Workload(Web(pages=6, embedded=0, sizes=EqualSizes("150kB")), Load.steady(20, 6), 2),
                faults=[Kill(3.5, "c2")],
                arms=[Arm("cluster", cluster)],
                studies=["cluster", "station_loss"],
            )
        """,
    )
    folder = run_correct(scenario, tmp_path)
    arm = summary_of(folder)["arms"]["cluster"]
    assert (arm["errors"], arm["corrupt"]) == (0, 0)
    assert arm["cluster_own"]["hit_ratio"] > 0.9
    assert arm["retried"] > 0 == arm["loss"]["retries_at_steady_clients"]
    assert arm["loss"]["refetched_bytes"] == [0]
    assert arm["stations"]["stored_bytes"]["mean"] > 6 * 150_000 / 3
    assert "Load on the Stations" in (folder / "report.html").read_text()


def shape_of_a_day(seed):
    requests = [visit.objects[0] for visit in islice(KaistWeb(100_000).visits(seed), 100_000)]
    sizes = {each.url: each.size for each in requests}.values()
    return (
        1 - len(sizes) / len(requests),
        1 - sum(sizes) / sum(each.size for each in requests),
        sum(sizes) / len(sizes),
        sum(size for size in sizes if size > 1e6) / sum(sizes),
    )


def test_the_synthetic_web_has_the_shape_of_trace_1():
    # One seed's byte hit ratio turns on the sizes that its few most popular objects happen to draw.
    hits, byte_hits, mean_size, large_share = np.mean([shape_of_a_day(seed) for seed in range(1, 5)], axis=0)
    assert hits == pytest.approx(0.6919, abs=0.01)
    assert byte_hits == pytest.approx(0.636, abs=0.06)
    assert mean_size == pytest.approx(3.48e9 / 215_427, rel=0.15)
    assert large_share == pytest.approx(2.1 / 3.48, abs=0.06)
