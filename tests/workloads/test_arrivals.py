from math import inf
from zlib import crc32

import pytest

from cachebed import EqualSizes, HeavyTailedSizes, KaistWeb, Load, Web, Workload
from cachebed.workloads.schedule import Visit
from nodes.errors import UsageError
from nodes.origin.objects import WebObject

STEPS = Load.steps((4, "4Mbit"), (2, 0), ("4s", "8Mbit"), (4, "16Mbit"))


class Listed:
    """A source of one object for each size."""

    def __init__(self, sizes):
        self.sizes = sizes

    def visits(self, seed):
        return (Visit(n, [WebObject(f"http://a.test/{n}", size)]) for n, size in enumerate(self.sizes))

    def describe(self):
        return "a list"

    def note(self, requests, exhausted):
        return "It ran out." if exhausted else None


def asked_bps(schedule, start, end):
    return 8 * sum(each.wanted.size for each in schedule.requests if start <= each.at_s < end) / (end - start)


def digest(schedule):
    rows = [(round(at, 6), client, wanted.url, wanted.size) for at, client, wanted, *_ in schedule.requests]
    return crc32(repr(rows).encode())


@pytest.mark.parametrize(
    ("workload", "released"),
    [
        (Workload(Web(), Load.steady(100, 5)), 216130876),
        (Workload(Web(), Load.bits((0, "2Mbit"), (4, "2Mbit"), (4, "6Mbit"), (8, "9Mbit"))), 1291125637),
        (Workload(KaistWeb(500), Load.requests((0, 10), (5, 190))), 3425457806),
    ],
)
def test_a_seed_gives_the_requests_that_it_always_gave(workload, released):
    assert digest(workload.schedule(7)) == released


@pytest.mark.parametrize("seed", range(5))
def test_each_step_asks_for_its_own_bytes_however_heavy_the_tail(seed):
    schedule = Workload(Web(sizes=HeavyTailedSizes(tail_alpha=0.5)), STEPS).schedule(seed)
    asked = [asked_bps(schedule, step.start_s, step.end_s) for step in STEPS.stretches()]
    assert asked == pytest.approx([4e6, 0, 8e6, 16e6], rel=0.002)


def test_a_step_is_evenly_paced():
    schedule = Workload(Web(sizes=HeavyTailedSizes(largest="64KiB")), STEPS).schedule(1)
    assert [asked_bps(schedule, at, at + 1) for at in range(10, 14)] == pytest.approx([16e6] * 4, rel=0.06)


def test_a_visit_waits_for_a_step_with_room_and_one_that_has_none_is_noted():
    schedule = Workload(Listed([3_000_000, 9_000_000, *[10_000] * 2000]), STEPS).schedule(1)
    assert [(at, wanted.size) for at, _, wanted, *_ in schedule.requests if wanted.size > 1e6] == [
        (6, 3_000_000)
    ]
    assert schedule.notes == ["Visits left out, as no step had room for them: 1, of 8.58 MiB."]


def test_steps_end_with_their_source():
    schedule = Workload(Listed([10_000] * 300), STEPS).schedule(1)
    assert (schedule.duration_s, schedule.notes) == (pytest.approx(7), ["It ran out."])


@pytest.mark.parametrize("load", [STEPS, Load.steady(100, 14)])
def test_large_objects_can_be_left_out_and_the_reader_is_told(load):
    schedule = Workload(Listed([1000, 1000, 8000] * 100), load, skip_over=1000).schedule(1)
    assert {request.wanted.size for request in schedule.requests} == {1000}
    assert schedule.notes[1].endswith("were left out: 100 of 300 requests, with 80% of the bytes.")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Load.steps(), "two or more"),
        (lambda: Load.steps((5, 0)), "above zero"),
        (lambda: Workload(Web(sizes=EqualSizes("1GB")), STEPS).schedule(1), "no step had room"),
        (lambda: Workload(Web(sizes=EqualSizes(9)), STEPS, skip_over=8).schedule(1), "were left out"),
    ],
)
def test_impossible_steps_are_refused(make, message):
    with pytest.raises(UsageError, match=message):
        make()


def test_a_load_says_how_long_it_stays_level():
    load = Load.requests((0, 5), (10, 5), (20, 5), (20, 8), (30, 8), (40, 9), (50, 9))
    assert [load.level_until(at) for at in (3, 20, 35, 45, 60)] == [20, 30, 35, inf, inf]
