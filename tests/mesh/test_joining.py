"""A graph that forms itself, in memory."""

import pytest

from tests.mesh.world import World


def by_region(sender, receiver):
    return 0.02 if sender[0] == receiver[0] else 0.2


def formed(seed=0, each=8, **config):
    world = World(seed, by_region, seeds=["a0", "a1"], **config)
    for region in "abcd":
        for number in range(each):
            world.add(f"{region}{number}")
    world.run(30)
    return world


def links(world):
    return {(address, other) for address, p in world.proxies.items() for other in p.node.neighbours.up}


def is_one_graph(world):
    mutual = all((second, first) in links(world) for first, second in links(world))
    return mutual and len(world.distances_from([next(iter(world.proxies))])) == len(world.proxies)


@pytest.mark.parametrize("seed", range(3))
def test_proxies_that_start_together_form_one_graph_of_bounded_degree(seed):
    world = formed(seed)
    assert is_one_graph(world)
    assert all(4 <= len(proxy.node.neighbours.up) <= 8 for proxy in world.proxies.values())
    assert all(len(proxy.node.graph.known) == 32 for proxy in world.proxies.values())


def test_a_newcomer_picks_near_neighbours():
    world = formed(each=6)
    newcomer = world.add("c9", degree=2)
    world.run(8)
    assert [address[0] for address in newcomer.node.neighbours.up] == ["c", "c"]


@pytest.mark.parametrize("resource", ["capacity", "bandwidth"])
def test_among_equally_near_ones_it_picks_the_best_provided(resource):
    world = World(seeds=["0"], capacity=1000, bandwidth=1000)
    for number in range(5):
        world.add(str(number), **{resource: 100_000 if number == 3 else 1000})
    world.run(15)
    newcomer = world.add("new", degree=1)
    world.run(8)
    assert list(newcomer.node.neighbours.up) == ["3"]


def test_and_then_the_one_with_the_fewest_neighbours():
    world = World()
    world.add("hub", neighbours=["x", "y", "z"])
    world.add("x", neighbours=["hub", "y"])
    world.add("y", neighbours=["hub", "x"])
    world.add("z", neighbours=["hub"])
    world.run(4)
    newcomer = world.add("new", degree=1, seeds=["hub"])
    world.run(8)
    assert list(newcomer.node.neighbours.up) == ["z"]


@pytest.mark.parametrize("graph", [True, False])
def test_it_repairs_when_a_quarter_dies_with_the_seeds(graph):
    world = formed(graph=graph)
    for address in ["a0", "a1", *world.random.sample(list(world.proxies)[2:], 6)]:
        world.kill(address)
    world.run(25)
    assert is_one_graph(world)
    assert all(len(proxy.node.neighbours.up) >= 4 for proxy in world.proxies.values())


def test_the_neighbours_of_a_lost_bridge_link_up():
    world = World(degree=1)
    world.add("bridge")
    for side in "xy":
        world.add(f"{side}1", seeds=["bridge"], neighbours=[])
        world.proxies[f"{side}1"].node.neighbours.attach("bridge")
        world.run(5)
    for side in "xy":
        world.add(f"{side}2", neighbours=[f"{side}1"])
    world.run(5)
    assert ("x1", "y1") not in links(world)
    world.kill("bridge")
    world.run(10)
    assert is_one_graph(world)


def test_halves_that_repaired_apart_merge_again():
    world = formed()
    world.cut_off = {address for address in world.proxies if address[0] in "ab"}
    world.run(60)
    assert len(world.distances_from(["a0"])) == len(world.distances_from(["d0"])) == 16
    world.cut_off = set()
    world.run(8)
    assert is_one_graph(world)


def test_long_churn_leaves_room_for_newcomers():
    world = formed(each=4)
    for _ in range(15):
        victim = world.random.choice(list(world.proxies))
        world.kill(victim)
        world.run(6)
        world.restart(victim)
        world.run(4)
    assert sum(proxy.node.neighbours.full for proxy in world.proxies.values()) <= 4
    newcomer = world.add("c9")
    world.run(10)
    assert len(newcomer.node.neighbours.up) >= 4
    assert is_one_graph(world)


def test_one_that_says_goodbye_is_dropped_at_once():
    world = formed(each=3)
    world.proxies["b1"].node.leave()
    world.run(0.3)
    assert not any("b1" in link for link in links(world))


def test_a_restarted_proxy_outbids_its_old_entry_in_the_graph():
    world = formed(each=4)
    reborn = world.restart("d3")
    world.run(20)
    assert world.proxies["a0"].node.graph.known["d3"].neighbours == sorted(reborn.node.neighbours.up)
