"""Random fault timelines and random messages. MESH_SEEDS=N runs more of them."""

import os
from random import Random

import msgspec
import pytest

from nodes.mesh.cache_lines import HOLD_S
from nodes.mesh.copying import RULES
from nodes.mesh.messages import Message, key_of
from nodes.mesh.sharing import entry_of
from tests.mesh.world import World, wanted

SEEDS = range(int(os.environ.get("MESH_SEEDS", 8)))
URLS = [b"%d" % number for number in range(30)]


def busy_world(seed):
    random = Random(seed)
    world = World(seed, capacity=3, hops=4, copy=random.choice(list(RULES)), graph=random.random() < 0.7)
    if seed % 2:
        for number in range(16):
            world.add(str(number), seeds=["0", "1", "2"], degree=3)
        world.run(20)
    else:
        world.add_grid(4)
    return world


def browse(world, seconds, answered):
    for _ in range(round(seconds * 10)):
        proxy = world.random.choice(list(world.proxies.values()))
        proxy.request(world.random.choice(URLS), 2.8, lambda hops, took: answered.append(hops))
        world.run(0.1)


@pytest.mark.parametrize("seed", SEEDS)
def test_after_any_faults_the_graph_is_whole_and_every_link_is_right(seed):
    world, answered = busy_world(seed), []
    random, everyone = world.random, list(world.proxies)
    for _ in range(20):
        victim = random.choice(everyone)
        match random.randrange(6):
            case 0 if len(world.proxies) > 10:
                world.kill(victim)
            case 1:
                world.restart(victim)
            case 2 if victim in world.proxies:
                world.proxies[victim].paused_until = world.now + random.uniform(0, 8)
            case 3:
                world.cut_off = set(random.sample(everyone, random.choice([0, 0, 1, 8])))
            case 4:
                world.loss, world.jitter = random.choice([0, 0.02, 0.2]), random.choice([0, 0.5])
        browse(world, random.uniform(0, 3), answered)
    world.cut_off, world.loss, world.jitter = set(), 0, 0
    for address in set(everyone) - world.proxies.keys():
        world.restart(address)
    world.run(40 + 2 * HOLD_S)
    assert any(answered), "no other proxy ever answered"
    assert len(world.distances_from(everyone[:1])) == 16
    assert world.wrong_links(URLS) == []


def mangled(value, random, names):
    """The same shape, mostly, with some parts replaced by extremes."""
    if random.random() > 0.15:
        return [mangled(part, random, names) for part in value] if isinstance(value, list) else value
    match value:
        case bool():
            return not value
        case int():
            return random.choice([0, 1, 2, 5, 6, 7, 31, 32, 200, 599, value + 1, 2**63 - 1, -1])
        case float():
            return random.choice([0.0, 1e-9, 1e12, value + 1, float("nan"), float("inf")])
        case str():
            return random.choice([*names, "nobody", None])
        case bytes():
            return random.choice([b"", b"\r\n", b"Age", random.choice(URLS), random.randbytes(9)])
        case list():
            return random.choice([[], value * 2, value[::-1]])
    return random.choice([0, 1.0, names[0]])


@pytest.mark.parametrize("seed", SEEDS)
def test_no_message_that_decodes_can_break_a_node(seed):
    world, wire = busy_world(seed), []
    random, names = world.random, list(world.proxies)
    encode, decoder = msgspec.msgpack.encode, msgspec.msgpack.Decoder(Message)

    def record(sender, receiver, message):
        wire.append((sender, receiver, encode(message)))
        decoder.decode(wire[-1][2])  # whatever a node has heard, what it says is well formed

    world.watch = record
    world.restart(names[3])
    world.proxies[names[0]].node.purging.write(key_of(URLS[0]), lambda: None)
    delivered = 0
    for _ in range(100):
        browse(world, 0.2, [])
        for sender, receiver, payload in random.choices(wire[-200:], k=20):
            try:
                message = decoder.decode(encode(mangled(msgspec.msgpack.decode(payload), random, names)))
            except msgspec.ValidationError:
                continue
            if receiver in world.proxies:
                delivered += 1
                if document := getattr(message, "document", None):
                    entry_of(document, b"http://site.test/", wanted(b""), 1.0, 2.0)
                world.proxies[receiver].node.receive(sender, message)
    assert delivered > 500
