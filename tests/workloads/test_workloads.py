from collections import Counter
from itertools import islice
from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cachebed import HeavyTailedSizes, Load, Replay, Web, Workload
from cachebed.workloads.replay import lab_url
from nodes.errors import UsageError
from nodes.http.target import split_url


def test_a_seed_decides_the_schedule():
    workload = Workload(Web(), Load.steady(100, 5))
    assert workload.schedule(1) == workload.schedule(1) != workload.schedule(2)


def test_popularity_follows_zipf():
    counts = Counter(visit.objects[0].url for visit in islice(Web(pages=1000, zipf=0.7).visits(1), 60_000))
    by_rank = {int(url.rpartition("page")[2].removesuffix(".html")): count for url, count in counts.items()}
    ranks = np.arange(1, 101)
    slope, _ = np.polyfit(np.log(ranks), np.log([by_rank[rank] for rank in ranks]), 1)
    assert slope == pytest.approx(-0.7, abs=0.04)


def test_sizes_have_a_pareto_tail():
    sizes, random = HeavyTailedSizes(), Random(1)
    drawn = np.array([sizes.draw(random) for _ in range(100_000)])
    assert np.median(drawn) == pytest.approx(4096, rel=0.06)
    assert (drawn > 65536).mean() == pytest.approx(0.03, rel=0.1)
    assert (drawn > 4 * 65536).sum() / (drawn > 65536).sum() == pytest.approx(4**-1.2, rel=0.15)
    assert drawn.min() >= 1 and drawn.max() <= 4 << 20


def test_pages_embed_objects_from_their_own_site():
    web = Web(pages=5000, zipf=0, uncacheable="10%", changing="20%")
    pages = [visit.objects for visit in islice(web.visits(1), 3000)]
    assert np.mean([len(page) - 1 for page in pages]) == pytest.approx(3, rel=0.1)
    assert all(len({each.url.split("/")[2] for each in page}) == 1 for page in pages)
    assert len({page[0].url.split("/")[2] for page in pages}) == 100
    objects = {each for page in pages for each in page}
    assert len(objects) == len({each.url for each in objects})
    assert np.mean([each.lifetime_s is None for each in objects]) == pytest.approx(0.1, abs=0.02)
    assert np.mean([each.changes_every_s == 30 for each in objects]) == pytest.approx(0.2, abs=0.02)


def test_arrivals_follow_the_load():
    load = Load.requests((0, 0), (10, 1000), (20, 1000), (20, 0), (25, 0), (25, 200), (30, 200))
    times = [request.at_s for request in Workload(Web(embedded=0), load).schedule(1).requests]
    counts, _ = np.histogram(times, [0, 5, 10, 20, 25, 30])
    assert counts.tolist() == pytest.approx([1250, 3750, 10_000, 0, 1000], rel=0.08)
    assert times == sorted(times)


def test_a_load_in_bits_is_met_in_bytes():
    schedule = Workload(Web(), Load.bits((0, "8Mbit"), (60, "8Mbit"))).schedule(1)
    assert sum(request.wanted.size for request in schedule.requests) == pytest.approx(60e6, rel=0.03)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Load.steady(0, 10), "above zero"),
        (lambda: Load.requests((5, 1), (10, 1)), "from time 0"),
        (lambda: Workload(Web(), Load.steady(1e6, 100)).schedule(1), "2,000,000 requests"),
        (lambda: Workload(Web(), Load.steady(1, 10), warmup=10).schedule(1), "warm-up"),
        (lambda: Web(pages=0), "pages"),
    ],
)
def test_an_impossible_workload_is_refused(make, message):
    with pytest.raises(UsageError, match=message):
        make()


@pytest.fixture
def trace(tmp_path):
    urls = ["http://a.example/x", "https://a.example/x", "http://localhost:22/", "http://a.example/x"] * 25
    lines = [
        f"{1000 + n}.0 5 192.0.2.{n % 3} TCP_MISS/200 {100 + n} GET {url} - HIER_DIRECT/- -\n"
        for n, url in enumerate(urls)
    ]
    (tmp_path / "access.log").write_text("".join(lines))
    return Replay(tmp_path / "access.log")


def test_replay_keeps_order_sizes_and_clients_and_says_that_it_cut(trace):
    schedule = Workload(trace, Load.steady(4, 2)).schedule(1)
    assert [request.wanted.size for request in schedule.requests] == [100, 101, 102, 100] * 2
    assert [request.client for request in schedule.requests] == [0, 1, 2, 0, 1, 2, 0, 1]
    assert len(schedule.objects()) == 3
    assert "cut to fit" in schedule.notes[0]


def test_a_short_trace_keeps_the_rate_and_ends_early(trace):
    schedule = Workload(trace, Load.steady(10, 60), warmup=30).schedule(1)
    assert (len(schedule.requests), schedule.duration_s, schedule.warmup_s) == (100, 10, 0)
    assert "only 100 usable requests" in schedule.notes[0]


@given(st.sampled_from(["", "/", "http://", "ftp://u:p@", "http://[::1]", "HTTP://127.0.0.1"]), st.text())
def test_any_logged_url_becomes_a_plain_one_in_the_lab(start, rest):
    url = lab_url(start + rest)
    assert url.isascii() and url.isprintable() and not set(url) & set(' #"')
    assert url.split("/")[2].endswith(".test")
    assert split_url(url.encode())
