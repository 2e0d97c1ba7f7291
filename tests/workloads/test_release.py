"""A release, against what physics allows. The runs are in virtual time."""

from dataclasses import replace

import pytest

from cachebed import Browser, Campus, ClientCluster, Direct, Kill, Mix, Proxy, Release, Replay
from cachebed.analysis.release import release_figures
from cachebed.metrics.figures import LowerBound
from cachebed.scenario.assignments import release_in
from nodes.errors import UsageError
from tests.workloads.test_users import run

RELEASE = Release(4, "3MB", 3, at=1, range_size="400kB")
NETWORK = Campus(4, uplink={"rate": "20Mbit"}, origins=["5ms"])


def figures_of(folder, release, system, **more):
    done = run(folder, release, system, topology=NETWORK, **more)
    return release_figures(done, done.plan.release)


@pytest.mark.parametrize(
    ("system", "copies", "slack"),
    [(Direct(), 4, 1.1), (Proxy(), 1, 1.5), (ClientCluster(proxy=None), 1, 2.5), (ClientCluster(), 1, 2.5)],
    ids=["direct", "proxy", "peers", "cluster"],
)
def test_a_crowd_costs_one_copy_with_a_cache_and_one_each_without(tmp_path, system, copies, slack):
    figures = figures_of(tmp_path, RELEASE, system)
    assert (figures["copies"], figures["asked_copies"]) == pytest.approx((copies, copies), rel=0.05)
    assert 1 <= figures["last_s"] / (copies * figures["one_copy_s"]) <= slack
    assert figures["median_s"] <= figures["last_s"] and figures["unfinished"] == 0


def test_a_client_that_lacks_a_part_has_not_finished(tmp_path):
    release = replace(RELEASE, count=3, window=30, duration=40, browser=Browser(retries=0))
    *_, second, third = sorted(each.user.at_s for each in release.schedule(1).users)
    assert third > second + 3
    figures = figures_of(tmp_path, release, Direct(), faults=[Kill(third + 0.5, "o1")])
    assert figures["unfinished"] == 1 and isinstance(figures["last_s"], LowerBound)
    assert figures["median_s"] == pytest.approx(second - 1 + 1.35, abs=0.2)


def test_made_up_ranges_cover_each_file_once():
    schedule = replace(RELEASE, size=1_000_001, files=3, range_size="50kB").schedule(1)
    assert release_in(schedule).bytes == 1_000_001 == schedule.asked_bytes() / 4


def test_a_logs_ranges_are_cut_to_the_size_and_overlaps_count_once(tmp_path):
    line = "[cdn] 10.0.0.2 / - - - [01/Jul/2025:10:00:0{} +0000] "
    line += '"GET /a HTTP/1.1" 206 {} "-" "x" "MISS" "cdn.test" "bytes={}-{}"\n'
    spans = [(0, 1000), (500, 2000), (5000, 9000)]
    (log := tmp_path / "access.log").write_text(
        "".join(line.format(n, b - a, a, b - 1) for n, (a, b) in enumerate(spans))
    )
    schedule = Release(2, 3000, 5, log=Replay(log)).schedule(1)
    assert [(m.start, m.stop) for m in schedule.manners.values()] == [
        (0, 1000),
        (500, 2000),
        (5000, 5500),
    ] * 2
    assert release_in(schedule).bytes == 2500


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: replace(RELEASE, count=0), "number of clients"),
        (lambda: replace(RELEASE, window=2), "past at"),
        (lambda: replace(RELEASE, size="1TB", range_size=1), "2,000,000"),
        (lambda: Mix(a=RELEASE, b=RELEASE), "one Release"),
    ],
)
def test_mistakes_are_named(make, named):
    with pytest.raises(UsageError, match=named):
        make().schedule(1)
