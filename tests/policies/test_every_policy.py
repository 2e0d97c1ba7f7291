"""What a cache may rely on, whichever policy it runs."""

import gc
import random
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nodes.policies import NAMES, create, response_delay

pytestmark = pytest.mark.parametrize("name", NAMES)

# Keys of kinds that cannot be compared with one another.
keys = st.sampled_from([*range(12), "a", "b", b"a", ("url", 1), None])
steps = st.tuples(
    st.sampled_from(["insert", "insert", "touch", "touch", "remove"]),
    keys,
    st.integers(0, 10) | st.integers(0, 120),
    st.sampled_from([0.0, 0.001, 0.5, 2.0, 86400.0]),
)


@settings(derandomize=True, max_examples=40, deadline=None, database=None)
@given(st.lists(steps, min_size=40, max_size=120))
def test_a_cache_that_follows_the_answers_stays_in_step(name, steps):
    policy, held = create(name, 100), {}
    for action, key, size, delay_s in steps:
        if action == "insert":
            held[key] = size
            for evicted in policy.insert(key, size, delay_s):
                del held[evicted]
        elif action == "touch":
            assert policy.touch(key) == (key in held)
        else:
            policy.remove(key)
            held.pop(key, None)
        assert policy.used == sum(held.values()) <= 100
        assert len(policy) == len(held)
        assert all(key in policy for key in held)


def test_an_object_larger_than_the_cache_displaces_nothing(name):
    policy = create(name, 100)
    assert policy.insert("small", 5, 1.0) == []
    assert policy.insert("huge", 101, 99.0) == ["huge"]
    assert "small" in policy


def test_a_refused_new_version_takes_the_old_one_with_it(name):
    policy = create(name, 100)
    policy.insert("page", 5, 1.0)
    assert policy.insert("page", 101, 1.0) == ["page"]
    assert policy.used == 0


def footprint(root):
    seen, pending = {}, [root]
    while pending:
        item = pending.pop()
        if id(item) not in seen and not callable(item):
            seen[id(item)] = sys.getsizeof(item)
            pending += gc.get_referents(item)
    return sum(seen.values())


def test_memory_does_not_grow_with_objects_that_have_left(name, monkeypatch):
    monkeypatch.setattr(response_delay, "REMEMBERED_OBJECTS", 100)
    policy, chance = create(name, 10_000), random.Random(1)
    footprints = []
    for number in range(1, 10_001):
        policy.insert(f"http://example.org/{number}", 100, chance.random())
        policy.touch(f"http://example.org/{number - chance.randrange(50)}")
        if number in (1000, 10_000):
            footprints.append(footprint(policy))
    assert footprints[1] < 1.5 * footprints[0]


def lines_run(work):
    count = 0

    def tracer(frame, event, argument):
        nonlocal count
        count += 1
        return tracer

    previous = sys.gettrace()
    sys.settrace(tracer)
    try:
        work()
    finally:
        sys.settrace(previous)
    return count


def test_work_per_request_barely_grows_with_the_cache(name):
    def work_with(objects):
        policy, chance = create(name, objects), random.Random(1)
        for key in range(objects):
            policy.insert(key, 1, chance.random())

        def requests():
            for _ in range(500):
                if not policy.touch(key := chance.randrange(2 * objects)):
                    policy.insert(key, 1, chance.random())

        return lines_run(requests)

    assert work_with(10_000) < 2 * work_with(100)


def test_names_ignore_letter_case(name):
    assert type(create(name.upper(), 1)) is type(create(name, 1))
