import pytest

from cachebed import Grid, Regions
from nodes.errors import UsageError
from tests.support.labs import run_sound, summary_of, write_scenario


@pytest.mark.lab
def test_a_grid_shares_over_its_links_and_rides_out_a_death(tmp_path):
    scenario = write_scenario(
        tmp_path,
        """
        def scenario():
            web = Web(pages=60, sites=1, embedded=0, sizes=EqualSizes(1000))
            return Scenario(
                topology=Grid(2, "5ms", "20ms", "200ms", failover=True),
                workload=Workload(web, Load.steady(40, 9), warmup=2),
                faults=[Kill(4, "p4"), Restart(5, "p4", wipe=True)],
                arms=[Arm("grid", Mesh(documents=10, spare_connections=4))],
                latency="first_byte",
                studies=["mesh"],
            )
        """,
    )
    folder = run_sound(scenario, tmp_path)
    arm = summary_of(folder)["arms"]["grid"]
    mesh = arm["mesh"]
    assert (arm["errors"], arm["corrupt"]) == (0, 0)
    assert arm["retried"] > 0
    times = mesh["median_ms"]
    assert 10 <= times["local"] < 50 <= times["1"] < 90 <= times["2"] < 400 <= times["miss"]
    assert mesh["origin"]["wasted_share"] > 0.1
    assert (mesh["graph"]["end"]["links"], mesh["graph"]["end"]["parts"]) == (4, 1)
    kill, restart = mesh["mending"]
    assert (kill["links_lost"], restart["links_made"]) == (2, 2)
    assert 0 <= kill["noticed_s"] < 1 and restart["settled_s"] > 0
    assert "in rows from the top left" in (folder / "report.html").read_text()


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Grid(17), "side must be from 2 to 16"),
        (lambda: Grid(2, origin_delay="100ms"), "origin must be further"),
        (lambda: Regions(3, 4), "3 proxies cannot fill 4 regions"),
        (lambda: Regions(near_delay="400ms"), "near_delay may be at most"),
    ],
)
def test_a_topology_that_cannot_be_built_says_why(build, cause):
    with pytest.raises(UsageError, match=cause):
        build()
