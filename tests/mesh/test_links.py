"""Cache lines, in memory."""

from collections import defaultdict

import pytest

from nodes.mesh.cache_lines import HOLD_S
from nodes.mesh.messages import MAX_ADVERTS, Update, key_of
from tests.mesh.world import World

URL = b"http://site.test/a"
KEY = key_of(URL)


def test_links_lead_to_the_nearest_replica_and_end_at_the_radius():
    world = World().add_grid(8)
    world.proxies["0,0"].store(URL)
    world.run(4)
    assert world.proxies["3,3"].node.lines.distance(KEY) == 6
    assert KEY not in world.proxies["3,4"].node.lines.lines
    world.proxies["4,5"].store(URL)
    world.run(4)
    assert world.proxies["3,3"].node.lines.distance(KEY) == 3
    assert world.wrong_links([URL]) == []


def test_a_line_counts_the_replicas_it_knows_of():
    world = World().add_grid(3)
    for address in ("0,1", "1,0", "1,2"):
        world.proxies[address].store(URL)
    world.run(3)
    assert world.proxies["1,1"].node.lines.replicas(KEY) == 3


def distances_told(world):
    told = defaultdict(list)

    def watch(sender, receiver, message):
        if isinstance(message, Update):
            told[sender, receiver] += [distance for _, distance, _ in message.adverts]
            told[sender, receiver] += [None] * len(message.withdrawn)

    world.watch = watch
    return told


@pytest.mark.parametrize("end", ["evicted", "killed"])
def test_distances_do_not_count_upward_when_the_last_replica_goes(end):
    world = World(hops=32).add_grid(5)
    world.proxies["2,2"].store(URL)
    world.run(4)
    told = distances_told(world)
    world.proxies["2,2"].evict(URL) if end == "evicted" else world.kill("2,2")
    world.run(4 * HOLD_S)
    assert {tuple(each) for (_, receiver), each in told.items() if receiver != "2,2" and each} == {(None,)}
    assert not any(proxy.node.lines.lines for proxy in world.proxies.values())


@pytest.mark.parametrize("seed", range(3))
def test_the_links_to_one_replica_never_form_a_loop(seed):
    world = World(seed, hops=32).add_grid(5)
    world.proxies["0,0"].store(URL)
    world.loss, world.jitter = 0.05, 0.3
    for step in range(600):
        if step == 200:
            world.kill("1,0")
            world.kill("1,1")
        if step == 400:
            world.proxies["0,0"].evict(URL)
        world.run(0.05)
        for address in world.proxies:
            visited = []
            while address in world.proxies and (line := world.proxies[address].node.lines.lines.get(KEY)):
                assert address not in visited
                visited.append(address)
                address = None if URL in world.proxies[address].cache else line.via


def test_a_longer_way_round_a_dead_proxy_is_taken_in_time():
    world = World().add_grid(3)
    world.proxies["1,0"].store(URL)
    world.run(3)
    world.kill("1,1")
    world.run(5 + 2 * HOLD_S)
    assert world.proxies["1,2"].node.lines.distance(KEY) == 4


def test_link_state_is_bounded_and_a_flood_finds_what_has_no_line():
    world = World(max_lines=20).add_grid(3)
    urls = [b"%d" % number for number in range(100)]
    for url in urls:
        world.proxies["0,0"].store(url)
    world.run(3)
    assert max(len(proxy.node.lines.lines) for proxy in world.proxies.values()) == 20
    lines = world.proxies["2,2"].node.lines.lines
    unlinked = next(url for url in urls if key_of(url) not in lines)
    assert world.search("2,2", unlinked)[0].hops == 4
    assert lines[key_of(unlinked)].distance == 4  # kept from the answer's way back
    assert lines[key_of(unlinked)].size == 1


def test_a_restarted_proxy_is_told_a_large_table_in_bounded_updates():
    count = 2 * MAX_ADVERTS + 5
    world = World(capacity=count).add_grid(2)
    sizes = []
    world.watch = lambda _, __, message: isinstance(message, Update) and sizes.append(len(message.adverts))
    for number in range(count):
        world.proxies["0,0"].store(b"%d" % number)
    world.run(2)
    world.restart("0,1")
    world.run(5)
    assert len(world.proxies["0,1"].node.lines.lines) == count
    assert max(sizes) == MAX_ADVERTS


def test_an_idle_mesh_sends_only_heartbeats():
    world = World().add_grid(3)
    world.sent.clear()
    world.run(20)
    assert set(world.sent) == {"Update"}
    assert world.sent["Update"] <= 20 * 24
