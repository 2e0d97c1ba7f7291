import hashlib
from collections import Counter

import pytest

from cachebed import Load, Web, Workload
from cachebed.workloads.habits import Habits
from nodes.errors import UsageError
from nodes.origin.objects import site_of

ALL_ON = Habits(
    writes="5%", reloads="10%", ranges="15%", aborts="20%", slow="25%",
    private="10%", cookies="20%", ignoring_ranges="30%", without_validators="60%",
)  # fmt: skip


def schedule(seed=1, **habits):
    web = Web(pages=3000, sites=1000, zipf=0.2, uncacheable="5%", changing="5%")
    return Workload(web, Load.steady(500, 10), **habits).schedule(seed)


def essence(planned):
    return [
        (round(at_s, 9), client, each.url, each.size, each.lifetime_s, each.changes_every_s)
        for at_s, client, each, *_ in planned.requests
    ]


def test_a_seeds_requests_are_those_of_the_first_release_with_habits_or_without():
    plain = schedule()
    assert hashlib.sha256(repr(essence(plain)).encode()).hexdigest()[:16] == "b25b46fd9ac909e5"
    assert essence(schedule(habits=ALL_ON)) == essence(plain)
    assert plain.manners == {}
    assert {(o.writable, o.privacy, o.ranges, o.validators) for o in plain.objects()} == {
        (False, "", True, True)
    }


def test_the_shares_are_those_asked_for_and_follow_the_seed():
    planned = schedule(habits=ALL_ON)
    assert planned == schedule(habits=ALL_ON)
    assert planned.manners.keys() != schedule(2, habits=ALL_ON).manners.keys()

    def shares(values, count):
        return {value: seen / count for value, seen in Counter(values).items() if value}

    kinds = shares((manner.kind for manner in planned.manners.values()), len(planned.requests))
    assert kinds == pytest.approx(
        {"write": 0.05, "reload": 0.1, "range": 0.15, "abort": 0.2, "slow": 0.25}, abs=0.02
    )
    objects = planned.objects()
    privacies = shares((each.privacy for each in objects), len(objects))
    assert privacies == pytest.approx({"private": 0.05, "login": 0.05, "cookie": 0.2}, abs=0.02)
    sites = {(site_of(each.url), each.ranges, each.validators) for each in objects}
    assert len(sites) == len({site for site, _, _ in sites})
    assert sum(not ranges for _, ranges, _ in sites) / len(sites) == pytest.approx(0.3, abs=0.06)
    assert sum(not validators for _, _, validators in sites) / len(sites) == pytest.approx(0.6, abs=0.06)


def test_ranges_and_aborts_lie_within_their_objects():
    planned = schedule(habits=Habits(ranges="50%", aborts="50%"))
    parts = [(manner, planned.requests[number].wanted.size) for number, manner in planned.manners.items()]
    assert all(0 <= manner.start < manner.stop <= size for manner, size in parts)
    whole = [(manner.start, manner.stop) == (0, size) for manner, size in parts if manner.kind == "range"]
    assert sum(whole) / len(whole) == pytest.approx(0.25, abs=0.03)


@pytest.mark.parametrize(
    ("habits", "cause"),
    [
        ({"writes": "60%", "slow": "50%"}, "100% of requests"),
        ({"private": 0.7, "cookies": 0.4}, "100% of objects"),
        ({"ignoring_ranges": 5}, "more than the whole"),
        ({"slow_for": "soon"}, "soon"),
        ({"slow_for": "2min"}, "up to 60 s"),
    ],
)
def test_impossible_habits_are_refused(habits, cause):
    with pytest.raises(UsageError, match=cause):
        Habits(**habits)
