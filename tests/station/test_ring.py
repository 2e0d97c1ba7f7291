import math

import pytest

from tests.station.ring_simulator import Simulator


def repaired(size, seed=1, loss=0.0):
    simulator = Simulator(seed, loss)
    simulator.grow(size)
    simulator.seconds_to_repair(60)
    return simulator


def test_a_thousand_stations_find_every_home_and_repair_after_a_third_dies():
    ring = repaired(1000)
    right, hops = ring.lookups(3000)
    assert right == 1
    assert hops == pytest.approx(math.log(1000, 16), abs=0.3)
    assert max(len(member.routes.known()) for member in ring.rings.values()) < 70

    ring.kill(333)
    assert ring.lookups(1000)[0] > 0.99  # before anyone has noticed
    ring.seconds_to_repair(30)
    assert ring.lookups(6000)[0] == 1
    ring.run(15)  # routing tables repair lazily, where lookups have met the dead
    right, hops = ring.lookups(3000)
    assert right == 1
    assert hops == pytest.approx(math.log(667, 16), abs=0.4)


@pytest.mark.parametrize("size", [1, 2, 3, 16, 17, 18])
def test_rings_about_the_size_of_a_leaf_set(size):
    assert repaired(size).lookups(200)[0] == 1


@pytest.mark.parametrize("seed", range(3))
def test_churn_with_a_tenth_of_the_messages_lost(seed):
    ring = repaired(60, seed, loss=0.1)
    for _ in range(10):
        ring.kill(1)
        ring.leave(ring.random.choice(list(ring.rings)))
        ring.add()
        ring.run(1)
        ring.add()
        ring.run(1)
    # One whose only seed died before it answered has no way in.
    for address in [address for address, member in ring.rings.items() if not member.routes.leaves]:
        del ring.rings[address]
    ring.seconds_to_repair(90)
    assert len(ring.rings) > 55
    assert ring.lookups(500)[0] == 1


def test_all_may_join_at_once_through_one():
    ring = Simulator(4)
    first = ring.add()
    for _ in range(99):
        ring.add([first])
    ring.seconds_to_repair(10)


def test_two_that_name_each_other_form_one_ring():
    ring = Simulator(5)
    ring.add(["b:1"], "a:1")
    ring.add(["a:1"], "b:1")
    ring.seconds_to_repair(10)


def test_a_leave_is_known_at_once():
    ring = repaired(40)
    leaver = next(iter(ring.rings))
    ring.leave(leaver)
    ring.run(0.1)
    assert not any(leaver in member.routes.leaves for member in ring.rings.values())


@pytest.mark.parametrize("smaller", [1, 5, 40])
def test_a_partition_makes_two_rings_that_merge_again(smaller):
    ring = repaired(80, seed=smaller)
    ring.cut_off = set(ring.random.sample(list(ring.rings), smaller))
    ring.seconds_to_repair(60, ring.cut_off)
    ring.seconds_to_repair(60, set(ring.rings) - ring.cut_off)
    ring.run(20)
    ring.cut_off = set()
    ring.seconds_to_repair(30)
    assert ring.lookups(500)[0] == 1


def test_an_idle_station_sends_a_few_messages_a_second():
    ring = repaired(100)
    ring.run(5)
    ring.sent = 0
    ring.run(20)
    assert ring.sent / 100 / 20 < 3
