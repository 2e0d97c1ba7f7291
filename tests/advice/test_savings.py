"""What a cache could save, against sums by hand and against Che's approximation."""

import numpy as np
import pytest
from scipy.optimize import brentq

from cachebed.advice import savings
from cachebed.advice.lines import ROW, Lines
from cachebed.advice.model import modelled
from nodes.errors import UsageError
from tests.advice.logs import NETWORK, MiB, line, lines_of, tunnel


def savings_of(lines, disk=MiB):
    return savings.savings_of(lines, disk, NETWORK.fetch_s, lambda done: None)


def equal_objects(files, size=1000):
    rows = np.zeros(len(files), ROW)
    rows["time"], rows["file"], rows["start"], rows["size"] = np.arange(len(files)), files, -1, size
    return Lines.of(rows, np.full(max(files) + 1, size))


def test_every_byte_is_in_one_share(tmp_path):
    text = [
        tunnel(0, 1, 4000, 5),
        line(1, 1, "form", 1500, what="TCP_MISS/200 {} POST http://a.example/{}"),
        line(2, 1, "once", 500),
        *(line(3 + n, n, "again", 1000) for n in range(4)),
        line(9, 1, "refused", 7777, what="TCP_DENIED/403 {} GET http://a.example/{}"),
    ]
    found = savings_of(lines_of(tmp_path, text))
    assert (found.bytes, found.shares) == (10_000, savings.Shares(0.4, 0.15, 0.05, 0.1, 0.3))


def test_a_log_of_tunnels_alone_has_no_curve(tmp_path):
    found = savings_of(lines_of(tmp_path, [tunnel(n, n, 4000, 5) for n in range(9)]))
    assert (found.shares.tunnelled, found.curve, found.knee) == (1, [], None)


def test_a_log_needs_times(tmp_path):
    with pytest.raises(UsageError, match="has no times"):
        lines_of(tmp_path, "url,size\n/a,100\n/b,200\n")


@pytest.mark.parametrize(("exponent", "most"), [(0.6, 10**6), (0.8, 10**6), (1.0, 10**6), (0.8, 50_000)])
def test_the_curve_is_ches_on_all_objects_and_on_a_sample(exponent, most, monkeypatch):
    monkeypatch.setattr(savings, "_MOST_SIMULATED", most)
    monkeypatch.setattr(savings, "POLICIES", ["lru"])
    chances = np.arange(1, 10_001) ** -exponent
    chances /= chances.sum()
    found = savings_of(equal_objects(np.random.default_rng(1).choice(10_000, 200_000, p=chances)), 100_000)
    assert (found.sample < 1) == (most < 200_000)
    points = [each for each in found.curve if 100_000 <= each.size <= 1_200_000]
    assert len(points) == 8
    for point in points:
        stays = brentq(
            lambda time, slots: (1 - np.exp(-chances * time)).sum() - slots, 1, 1e7, point.size // 1000
        )
        assert point.hit_ratio == pytest.approx(chances @ (1 - np.exp(-chances * stays)), abs=0.01)


def test_the_knee_of_a_loop_is_its_size_and_another_policy_keeps_part_of_it():
    found = savings_of(equal_objects([*range(150)] * 20), disk=100_000)
    assert found.knee == 200_000
    assert [each.hit_ratio for each in found.curve if each.size in (100_000, 200_000)] == [0, 0.95]
    assert found.policy == "s3-fifo"


def test_the_model_is_what_it_says():
    updates, browsing = modelled("updates", 10), modelled("browsing", 3)
    assert savings_of(updates).shares.repeated == pytest.approx(0.9)
    assert (updates.clients, len(updates.rows), len(np.unique(browsing.rows["time"]))) == (10, 40, 360)
