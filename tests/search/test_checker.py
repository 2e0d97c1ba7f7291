"""The rules of the violation checker that a search needs for pauses, wiped disks and slices."""

import pytest
from msgspec.structs import replace

from cachebed import Partition, Pause, Restart
from cachebed.scenario.promise import Lapse
from tests.analysis.test_violations import FETCHED, REPAIRS, blank, kinds, line, request

CATCHES_UP = replace(REPAIRS, when_paused=Lapse("same-cache", catches_up=True))
ASLEEP = Pause(8, "proxy2", 4)


@pytest.mark.parametrize(
    ("served_by", "faults", "stale"),
    [
        ("proxy2", [ASLEEP], True),
        ("proxy2", [ASLEEP, Pause(12.001, "proxy2", 0.2)], True),
        ("proxy3", [ASLEEP], False),  # the write may have had no other way to it
        ("proxy2", [ASLEEP, Partition(11, "proxy2", 3)], False),
        ("proxy2", [ASLEEP, Pause(11, "proxy", 3)], False),
    ],
)
def test_a_cache_that_resumes_is_bound_at_once_if_it_can_ask(served_by, faults, stale):
    records = request(1, 10, "write", 1), request(2, 12.5, route=served_by, served_by=served_by)
    assert kinds(*FETCHED, *records, promise=CATCHES_UP, faults=faults) == ["stale"] * stale


@pytest.mark.parametrize(
    ("faults", "stale"),
    [
        ([Partition(9, "proxy", 3), Restart(11, "proxy", wipe=True)], False),
        ([Partition(9, "proxy", 3), Restart(11, "proxy")], True),
        ([Partition(9, "proxy", 3), Restart(11, "proxy3", wipe=True)], True),
        ([Partition(1, "proxy", 1), Restart(11, "proxy", wipe=True)], True),
    ],
)
def test_a_write_that_had_not_spread_is_lost_with_the_disk_that_knew_of_it(faults, stale):
    writer = f"{blank()[1].nodes['proxy'].address}:3128"
    records = request(1, 10, "write", 1, route=writer), request(2, 40, route="proxy2")
    assert kinds(*FETCHED, *records, promise=REPAIRS, faults=faults) == ["stale"] * stale


def test_wrong_bytes_are_a_splice_once_an_origin_has_sent_two_versions():
    wrong = request(1, 10, "range", error="corrupt")
    assert kinds(*FETCHED, wrong, replace(line(1, 10.02), version=1)) == ["spliced"]
    assert kinds(*FETCHED, wrong) == []
