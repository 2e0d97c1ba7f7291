"""The busiest stretch: where it is, its pages, its warm caches, and more people."""

from collections import Counter
from random import Random

import msgspec
import pytest

from cachebed.advice.busiest import TUNNEL_HEAD, find_busiest
from cachebed.advice.stretch import Stretch
from nodes.errors import UsageError
from nodes.policies import create
from tests.advice.logs import EPOCH, NETWORK, KiB, MiB, line, lines_of, ranges_text, tunnel

QUIET = [line(10 * n, 9, f"quiet{n}", 100) for n in range(10)]


def stretch_of(lines, scale=1, size=MiB, seconds=10):
    return find_busiest(lines, NETWORK, scale, seconds).stretch(scale, {"today": ("lru", size)})


def by_class(schedule):
    names = [each.name for each in schedule.classes]
    return {name: [each for each in schedule.requests if names[each.traffic] == name] for name in names}


@pytest.mark.parametrize(("early", "begins_s"), [(12, 500), (20, 0)])
def test_an_early_stretch_must_be_much_the_busiest(tmp_path, early, begins_s):
    text = [line(n / 10, 1, f"a{n}", 100) for n in range(early)]
    text += [line(20 + 11 * n, 1, f"b{n}", 100) for n in range(40)]
    text += [line(500 + n / 10, 1, f"c{n}", 100) for n in range(10)]
    text += [line(520 + 11 * n, 1, f"d{n}", 100) for n in range(40)]
    assert find_busiest(lines_of(tmp_path, text), NETWORK, 1, 10).begins == EPOCH + begins_s


def test_a_page_is_two_seconds_of_one_client_and_a_download_begins_before_it_is_logged(tmp_path):
    asked = [(200, 1, "a", 10), (201.9, 1, "b", 10), (202.1, 1, "c", 10), (202.2, 2, "d", 10)]
    text = [*QUIET, *(line(*each) for each in asked), line(201, 1, "film", 2 * MiB, took_s=60)]
    visits = stretch_of(lines_of(tmp_path, text)).visits
    found = [(round(each.at_s, 1), each.kind, len(each.parts)) for each in visits]
    assert found == [(0, "pages", 2), (1, "downloads", 1), (2.1, "pages", 1), (2.2, "pages", 1)]


@pytest.mark.parametrize("slots", [5, 30, 500])
def test_the_warmed_cache_hits_just_as_one_that_saw_the_whole_log(tmp_path, slots):
    random = Random(slots)
    times = [*range(600), *(600 + n / 20 for n in range(200))]
    names = [int(random.paretovariate(0.4)) for _ in times]
    lines = lines_of(
        tmp_path,
        [line(at_s, n % 250, name, KiB) for n, (at_s, name) in enumerate(zip(times, names, strict=True))],
    )
    stretch = stretch_of(lines, size=slots * KiB)

    def hits(keys):
        cache = create("lru", slots)
        return [cache.touch(key) or cache.insert(key, 1) is None for key in keys][-200:]

    parts = [*stretch.caches["today"].parts, *(part for visit in stretch.visits for part in visit.parts)]
    assert len(stretch.visits) == 200 and stretch.caches["today"].parts
    assert hits(each.file for each in parts) == hits(names)


def test_only_the_slices_that_were_fetched_are_warm(tmp_path):
    rows = [
        (0, 1, "game", 2 * MiB + 5, 2 * MiB + 9),
        (1, 1, "other", 0, 9),
        (100, 2, "game", MiB + 7, 4 * MiB),
    ]
    stretch = stretch_of(lines_of(tmp_path, ranges_text(rows)), size=9 * MiB)
    assert [each.span for each in stretch.caches["today"].parts] == [(2 * MiB, 3 * MiB)]
    assert [(each.kind, each.parts[0].span) for each in stretch.visits] == [("downloads", (MiB + 7, 4 * MiB))]


def test_added_people_share_only_what_the_logged_ones_did(tmp_path):
    text = [
        line(at_s + n / 10, n, name, KiB) for at_s in (0, 100, 103) for n in range(20) for name in ("all", n)
    ]
    lines = lines_of(tmp_path, text)
    found = by_class(stretch_of(lines, 2.5).schedule("today", seed=1))
    asked = Counter(each.wanted.url for each in found["pages"])
    assert Counter(asked.values()) == {100: 1, 2: 50}
    assert sorted(each.wanted.url for each in found["warming"]) == sorted(asked)
    # 21 objects fit, and so 51 do not.
    assert len(stretch_of(lines, 1, 21 * KiB).caches["today"].parts) == 21
    assert len(stretch_of(lines, 2.5, 21 * KiB).caches["today"].parts) == 1
    assert (lines.of_fewer(5).clients, len(lines.of_fewer(5).rows)) == (5, 30)


def test_seeds_move_pages_a_little_and_never_into_the_warm_up(tmp_path):
    stretch = stretch_of(lines_of(tmp_path, [*QUIET, line(200, 1, "a", 999), line(209.99, 2, "b", 999)]))
    times = {
        tuple(each.at_s - stretch.warmup_s for each in stretch.schedule("today", n).requests)
        for n in range(5)
    }
    assert len(times) == 5 and all(0 <= first < 1 and 9.98 < last < 11 for first, last in times)


@pytest.mark.parametrize("scale", [1, 3])
def test_a_tunnel_is_a_page_and_then_a_flow(tmp_path, scale):
    text = [*QUIET, tunnel(190, 1, 40 * MiB, 40), line(200, 2, "a", 999)]
    schedule = stretch_of(lines_of(tmp_path, text), scale).schedule("today", seed=1)
    heads = [each.wanted for each in schedule.requests if each.wanted.size == TUNNEL_HEAD]
    assert [each.lifetime_s for each in heads] == [None] * scale
    assert sum(each.size for each in schedule.tunnels) == scale * (10 * MiB - TUNNEL_HEAD)
    assert all(each.at_s + each.seconds <= schedule.duration_s for each in schedule.tunnels)


@pytest.mark.parametrize(("size", "lifetime_s"), [(100 * MiB, None), (600 * MiB, 86_400)])
def test_a_file_that_is_cut_short_still_needs_its_whole_room(tmp_path, size, lifetime_s):
    stretch = stretch_of(lines_of(tmp_path, [*QUIET, line(200, 1, "film", 500 * MiB)]), size=size)
    (request,) = stretch.schedule("today", seed=1).requests
    assert (request.wanted.size, request.wanted.lifetime_s) == (10**7, lifetime_s)


def test_a_later_format_is_refused(tmp_path):
    stretch = stretch_of(lines_of(tmp_path, QUIET))
    (tmp_path / "s.json").write_bytes(msgspec.json.encode(msgspec.structs.replace(stretch, format=2)))
    with pytest.raises(UsageError, match="Upgrade"):
        Stretch.read(tmp_path / "s.json")
