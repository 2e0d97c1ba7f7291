"""The options of the synthetic web that Tulip's experiments need."""

from collections import Counter
from itertools import islice
from random import Random

import pytest

from cachebed.papers.tulip.runs import TABLE_1
from cachebed.workloads.sizes import BandedSizes
from cachebed.workloads.web import Web
from nodes.errors import UsageError


def pages_of(web, count):
    return [visit.objects[0].url for visit in islice(web.visits(1), count)]


def test_a_primed_web_visits_every_page_and_then_only_one_offs_are_new():
    pages = pages_of(Web(pages=100, embedded=0, primed=True, one_off="20%"), 2100)
    first = set(pages[:100])
    assert len(first) == 100
    new = Counter(page for page in pages[100:] if page not in first)
    assert 350 < len(new) < 450 and set(new.values()) == {1}


def test_one_offs_leave_the_other_visits_as_they_were():
    plain, mixed = (pages_of(Web(pages=100, one_off=share), 500) for share in (0, "10%"))
    assert 430 < sum(a == b for a, b in zip(plain, mixed, strict=True)) < 470


@pytest.mark.parametrize("share", [0.3, 1])
def test_scattering_moves_that_share_of_the_pages_own_objects_and_nothing_else(share):
    def urls(web):
        return [each.url for visit in islice(web.visits(1), 2000) for each in visit.objects]

    pairs = set(zip(urls(Web(zipf=0)), urls(Web(zipf=0, scattered=share)), strict=True))
    own = {(old, new) for old, new in pairs if old.endswith(".gif") and "/static/" not in old}
    assert all(old == new for old, new in pairs - own) and len({new for _, new in pairs}) == len(pairs)
    moved = [(old.split("/"), new.split("/")) for old, new in own if old != new]
    assert len(moved) / len(own) == pytest.approx(share, abs=0.03)
    assert all(new[:4] == [*old[:3], "media"] and "page" not in new[-1] for old, new in moved)


def test_sizes_have_the_shares_of_table_1_and_the_mean_of_table_2():
    random = Random(1)
    sizes = [TABLE_1.draw(random) for _ in range(100_000)]
    below = [sum(size < edge for size in sizes) / len(sizes) for edge in (1e3, 1e4, 1e5)]
    assert below == pytest.approx([0.421, 0.850, 0.993], abs=0.005)
    assert sum(sizes) / len(sizes) == pytest.approx(126.3e9 / 12_307_795, rel=0.05)


@pytest.mark.parametrize(
    ("edges", "counts"), [([1, 2], [1, 1]), ([2, 1], [1]), ([0, 1], [1]), ([1, 2], [0]), ([1], [])]
)
def test_a_wrong_histogram_is_refused(edges, counts):
    with pytest.raises(UsageError, match="sizes need"):
        BandedSizes(edges, counts)
