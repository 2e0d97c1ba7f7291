"""The response-delay paper's policies, on its own example and against its equations."""

import random

import pytest

from cachebed.simulation import RequestLog, replay
from nodes.policies import create

# The paper's Table 1: objects O1 to O6, of which five fit.
DELAYS = [20, 10, 8, 7, 4, 2]
REQUESTS = [5, 7, 9, 20, 5, 35]
TABLE_1 = RequestLog([n for n, count in enumerate(REQUESTS) for _ in range(count)], [1] * 6, DELAYS)


def test_table_1_basic_policy_never_caches_the_quickest_object():
    policy = create("delay", 5)
    figures = replay(TABLE_1, policy)
    assert set(policy.sizes) == {0, 1, 2, 3, 4}
    assert figures.total_delay_s == sum(DELAYS[:5]) + 35 * 2  # equation 14


def test_table_1_accumulative_policy_replaces_o5_with_o6():
    policy = create("accumulative", 5)
    figures = replay(TABLE_1, policy)
    assert set(policy.sizes) == {0, 1, 2, 3, 5}
    assert [policy.entries[key].rank / 1e6 for key in (0, 1, 2, 3, 5)] == [100, 70, 72, 140, 70]
    # O6 passes O5's 20 s at its 11th request. Hits add nothing, as in equation 15.
    assert figures.total_delay_s == sum(DELAYS[:5]) + 11 * 2


@pytest.mark.parametrize("name", ["delay", "accumulative"])
def test_admission(name):
    policy = create(name, 10)
    assert policy.insert("slow", 5, 9.0) == []
    assert policy.insert("quick", 5, 1.0) == []  # it fits, so it need outrank nothing
    assert policy.insert("tied", 5, 1.0) == ["tied"]
    assert policy.insert("needs both places", 10, 5.0) == ["needs both places"]
    assert policy.insert("needs one place", 5, 5.0) == ["quick"]


def test_accumulative_count_outlives_eviction_and_a_new_version():
    policy = create("accumulative", 1)
    policy.insert("a", 1, 1.0)
    policy.touch("a")
    assert policy.insert("b", 1, 2.5) == ["a"]
    assert policy.insert("a", 1, 1.0) == ["b"]
    policy.insert("a", 1, 1.0)
    assert policy.entries["a"].requests == 4


@pytest.mark.parametrize("name", ["delay", "accumulative"])
def test_agrees_with_sorting_the_cache_at_every_miss(name):
    chance = random.Random(2)
    objects = [(chance.randint(1, 60), chance.randint(1, 3000)) for _ in range(150)]
    policy, counts, held = create(name, 500), [0] * 150, []

    def rank(key):
        return objects[key][1] * (counts[key] if name == "accumulative" else 1)

    for key in chance.choices(range(150), k=4000):
        counts[key] += 1
        size, delay_ms = objects[key]
        assert policy.touch(key) == (key in held)
        if key in held:
            held.append(held.pop(held.index(key)))
            continue
        policy.insert(key, size, delay_ms / 1000)
        ordered, victims = sorted(held, key=rank), []
        while sum(objects[other][0] for other in ordered) + size > 500:
            victims.append(ordered.pop(0))
        if all(rank(victim) < rank(key) for victim in victims):
            held = [other for other in held if other not in victims] + [key]
