"""The systems' own figures of a fault take no drifting past, and no unfinished change, for the truth."""

from dataclasses import replace
from datetime import UTC, datetime

import pytest

from cachebed import Arm, Grid, Load, Mesh, Pause, Scenario, Web, Workload
from cachebed.campaign.studies import find_study
from cachebed.faults.actions import FaultSpan
from cachebed.results.reading import ArmRun
from cachebed.results.records import Ended, Started
from cachebed.scenario.planning import prepare
from cachebed.systems.mesh.repair import repairs
from cachebed.systems.tulip.kept import hit_ratio_kept
from nodes.origin.log import OriginLine
from tests.support.records import made_up_run

LINKS = [(0, "p1", "p2", "up"), (0, "p1", "p3", "up"), (0, "p2", "p4", "up"), (0, "p3", "p4", "up")]
LOST = [(13, "p2", "p4", "down"), (13, "p3", "p4", "down")]


@pytest.mark.parametrize(
    ("later", "graph", "settled_s"),
    [
        ([*LOST, (17, "p2", "p4", "up")], "settled", 2),
        (LOST, "split", None),
        ([*LOST, (17, "p2", "p4", "up"), (29, "p3", "p4", "up")], "changing", None),
        ([], "unchanged", None),
    ],
)
def test_a_mesh_has_settled_only_when_it_is_whole_and_still(tmp_path, later, graph, settled_s):
    workload = Workload(Web(pages=1), Load.steady(1, 30))
    scenario = Scenario(
        topology=Grid(2), workload=workload, faults=[Pause(10, "p4", 5)], arms=[Arm("a", Mesh())]
    )
    plan = prepare(scenario, scenario.arms[0], workload, workload.schedule(1), 1).plan
    run = ArmRun(plan, [Started(0, 1e9), Ended(30, False, {})], [], [], [], tmp_path)
    run.logs.mkdir()
    for at_s, name, peer, state in LINKS + later:
        when = datetime.fromtimestamp(1e9 + at_s, UTC)
        with (run.logs / f"{name}.log").open("a") as log:
            print(f"{when:%F %T},000 INFO '{plan.layout.address(peer)}:1' is {state}", file=log)
    (repaired,) = repairs(run)
    assert (repaired["graph"], repaired["settled_s"]) == (graph, settled_s)


def test_the_hits_that_an_array_kept_are_set_against_its_twins():
    twin = made_up_run(duration=20, hit_ratio=lambda at: 0.5 if at < 10 else 1)
    run = replace(made_up_run(duration=20, hit_ratio=lambda at: 0.5), twin=twin)
    assert hit_ratio_kept(run, 10, 20)["hit_ratio_kept"] == pytest.approx(0.5, abs=0.05)


def test_what_eviction_costs_anyway_is_not_laid_to_a_lost_station():
    def sending(*times):
        lines = [OriginLine(at_s, "10.0.0.9", "GET", "http://a.test/", 200, 2_000_000, 1) for at_s in times]
        return replace(
            made_up_run(duration=10, rate=1, faults=[FaultSpan("kill", "c1", 5)]), origin_log=lines
        )

    loss = find_study("station_loss").figures(replace(sending(1, 6, 7), twin=sending(1, 7)))["loss"]
    assert (loss["refetched_bytes"], loss["extra_bytes"]) == ([4_000_000], 2_000_000)
