"""The study on records whose truth is known, and a short run of the scenario."""

from dataclasses import replace
from random import Random

import pytest

from cachebed import Habits, Load, Web
from cachebed.analysis.bufferbloat import bufferbloat_figures
from cachebed.analysis.pages import pages_of
from cachebed.metrics.figures import LowerBound
from cachebed.results.attempts import find_pages
from cachebed.workloads.arrivals import delay_of
from cachebed.workloads.downloads import DOWNLOAD_SITE, WithDownloads
from cachebed.workloads.schedule import Workload
from nodes.client.records import RequestRecord
from tests.support.labs import run_sound, summary_of
from tests.support.records import made_up_run


@pytest.mark.parametrize("seed", range(3))
def test_overlapping_pages_are_told_apart_and_end_with_their_last_object(seed):
    random, truth = Random(seed), []
    requests = [RequestRecord(0, "c0", f"{DOWNLOAD_SITE}1.iso", 1, 1.0, 0, total_ms=9000)]
    for start in sorted(random.uniform(0, 10) for _ in range(100)):
        client = f"c{random.randrange(2)}"
        parts = [
            RequestRecord(
                0, client, "", 1, round(start + delay_of(index), 6), 0, total_ms=random.uniform(1, 900)
            )
            for index in range(random.randint(1, 8))
        ]
        truth.append(1000 * (max(part.done_s for part in parts) - start))
        requests += parts
    requests.sort(key=lambda request: request.scheduled_s)
    for number, request in enumerate(requests):
        request.id = number
    find_pages(requests)  # as in a result with no column of pages
    assert page_times(requests) == pytest.approx(truth, abs=0.01)


def page_times(requests):
    return pages_of(replace(made_up_run(duration=1), requests=requests)).took_ms


def test_a_page_with_a_failed_object_takes_the_time_out():
    assert page_times([RequestRecord(0, "c1", "", 1, 2.0, 0, total_ms=1, error="broken", page=0)]) == [10_000]


@pytest.mark.parametrize(("share", "bounds"), [(0, []), (0.03, ["p99"]), (0.1, ["p95", "p99"])])
def test_a_percentile_among_failed_pages_is_only_a_bound(share, bounds):
    run = made_up_run(duration=100, rate=2, fails=lambda at: at < 100 * share)
    pages = bufferbloat_figures(run)["page_ms"]
    assert [key for key, figure in pages.items() if isinstance(figure, LowerBound)] == bounds


def test_downloads_leave_the_visits_and_their_manners_as_they_were():
    visits, habits = (Web(pages=20), Load.steady(20, 10)), Habits(reloads="30%")
    plain = Workload(*visits, habits=habits).schedule(1)
    mixed = WithDownloads(*visits, habits=habits, downloads=3, download_bytes=999, from_s=2).schedule(1)
    added = [request for request in mixed.requests if request.page is None]
    assert [(each.at_s, each.wanted.size) for each in added] == [(2, 999), (2.1, 999), (2.2, 999)]
    assert mixed.requests == sorted(mixed.requests, key=lambda request: request.at_s)
    assert plain.manners
    assert [mixed.requests[n][:3] for n in mixed.manners] == [plain.requests[n][:3] for n in plain.manners]


@pytest.mark.lab
def test_the_probe_sees_the_queue_that_the_kernel_reports(tmp_path):
    settings = ("duration=4s", "queue=40", "uplink=6Mbit", "downloads=2", "clients=1", "browsing=3")
    out = run_sound("bufferbloat", tmp_path, "--arm=fifo", *(f"--set={each}" for each in settings))
    figures = summary_of(out)["arms"]["fifo"]["bufferbloat"]
    assert figures["base_ms"] == pytest.approx(40)
    assert figures["full_round_trip_ms"] == pytest.approx(40 + 40 * 1514 * 8 / 6000)
    assert 65 < figures["round_trip_ms"]["p50"] < 150
    assert figures["round_trip_ms"]["p50"] == pytest.approx(40 + figures["queue_delay_ms"]["p50"], rel=0.3)
    assert 3e6 < figures["goodput_bps"] < 6e6
