"""What a write promises, on the protocol alone."""

import pytest

from nodes.errors import UsageError
from nodes.mesh.messages import MAX_WRITES, Query, Write, key_of
from nodes.mesh.purging import CATCH_UP_S
from nodes.mesh.write_file import WriteFile
from tests.mesh.world import World

URL, OTHER = b"http://site.test/page", b"http://site.test/other"


def full_grid(side, **config):
    world = World(**config).add_grid(side)
    for proxy in world.proxies.values():
        proxy.store(URL), proxy.store(OTHER)
    world.run(2)
    return world


def holders(world, url=URL):
    return {address for address, proxy in world.proxies.items() if url in proxy.cache}


def write(world, address):
    """How long the answer took, and who still held the document at that moment."""
    began, answers = world.now, []
    world.proxies[address].node.purging.write(
        key_of(URL), lambda: answers.append((world.now - began, holders(world)))
    )
    world.run(16)
    [answer] = answers
    return answer


def test_a_write_is_answered_once_the_farthest_proxy_has_dropped_it():
    world = full_grid(4, hops=2)
    assert write(world, "0,0") == (pytest.approx(6 * 0.4, abs=0.41), set())
    assert len(holders(world, OTHER)) == 16


def test_a_search_just_after_a_write_finds_nothing():
    world = full_grid(4)
    world.proxies["0,0"].node.purging.write(key_of(URL), lambda: None)
    assert world.search("0,0", URL)[0] is None


def test_a_split_holds_a_write_up_only_until_it_is_noticed_and_the_far_side_catches_up():
    world = full_grid(3)
    world.cut_off = {"2,0", "2,1", "2,2"}
    took, left = write(world, "0,0")
    assert took < 5 and left == world.cut_off
    far_side, world.cut_off = world.cut_off, set()
    while holders(world):  # however soon after the healing it asks, it borrows no old copy
        world.proxies["1,0"].request(URL, 1e6, lambda hops, took: pytest.fail(f"borrowed from {far_side}"))
        world.run(0.05)
        assert world.now < 35
    assert len(holders(world, OTHER)) == 9


@pytest.mark.parametrize("seed", range(3))
def test_no_loss_of_messages_loses_a_write(seed):
    world = full_grid(3, seed=seed)
    world.loss, world.jitter = 0.4, 0.3
    write(world, "0,0")
    world.loss = world.jitter = 0
    world.run(10)
    assert not holders(world)


def test_a_paused_proxy_holds_its_hits_back_until_it_knows_what_it_missed():
    world = full_grid(2)
    sleeper = world.proxies["1,1"]
    assert not sleeper.node.purging.behind
    sleeper.paused_until, world.cut_off = world.now + 16, {"1,1"}
    write(world, "0,0")
    world.cut_off = set()
    assert URL in sleeper.cache
    while sleeper.node.purging.behind:
        world.run(0.01)
    assert URL not in sleeper.cache and world.now < sleeper.paused_until + CATCH_UP_S


def assert_never_old_once_awake(world, sleeper):
    assert URL in sleeper.cache
    while sleeper.node.purging.behind:
        world.run(0.001)
    assert URL not in sleeper.cache


def row(delays, **config):
    """Proxies a, b, c... each a neighbour of the next, so far away."""
    names = "abcd"[: len(delays) + 1]
    world = World(delay=lambda one, other: delays[names.index(min(one, other))], **config)
    for place, name in enumerate(names):
        world.add(name, neighbours=list(names[place + 1 : place + 2])).store(URL)
    world.run(8)
    return world


def write_past(world, *sleepers):
    for name in sleepers:
        world.proxies[name].paused_until = world.now + 16
    world.cut_off = set(sleepers)
    write(world, "a")
    world.cut_off = set()


def test_hits_are_held_back_until_the_missed_purges_have_had_their_turn():
    world = row([0.01])
    sleeper, at_once = world.proxies["b"], world.proxies["b"].purge
    sleeper.purge = lambda *what: sleeper.later(0.005, lambda: at_once(*what))
    write_past(world, "b")
    assert_never_old_once_awake(world, sleeper)


def test_a_neighbour_that_the_write_could_not_reach_does_not_end_the_wait():
    world = row([0.3, 0.01])
    write_past(world, "b")
    assert_never_old_once_awake(world, world.proxies["b"])


def test_nor_does_a_neighbour_that_has_slept_too():
    world = row([0.3, 0.01])
    write_past(world, "b", "c")
    assert_never_old_once_awake(world, world.proxies["c"])


def test_a_pause_is_noticed_though_the_closed_links_are_noticed_first():
    world = row([0.01])
    write_past(world, "b")
    world.proxies["b"].node.neighbours.table.clear()
    world.proxies["b"].node.neighbours.up.clear()
    world.proxies["b"].node.purging.tick(world.proxies["b"].now())
    assert world.proxies["b"].node.purging.behind


def test_a_fetch_from_before_a_pause_takes_no_followers_until_the_proxy_has_caught_up():
    world = row([0.3])
    sleeper = world.proxies["b"]
    before, purging = sleeper.now(), sleeper.node.purging
    write_past(world, "b")
    world.run(0.01)
    assert not purging.missed_nothing_since(before) and purging.missed_nothing_since(sleeper.now())
    world.run(CATCH_UP_S)
    assert purging.missed_nothing_since(before)


@pytest.mark.parametrize(("missed", "keeps_the_rest"), [(10, True), (MAX_WRITES + 1, False)])
def test_a_proxy_that_missed_more_than_is_remembered_drops_everything(missed, keeps_the_rest):
    world = World()
    writer, away = world.add("a", neighbours=["b"]), world.add("b", neighbours=["a"])
    old = [Write(number, number, number) for number in range(2 * MAX_WRITES)]
    away.node.purging.start(old), writer.node.purging.start(old)
    away.store(URL), away.store(OTHER), writer.store(OTHER)
    for key in [key_of(URL), *range(missed - 1)]:
        writer.node.purging.write(key, lambda: None)
    world.run(3)
    assert list(away.cache) == [OTHER] * keeps_the_rest and list(writer.cache) == [OTHER]


def test_no_copy_is_made_on_the_path_of_an_answer_that_a_write_crossed():
    world = World(copy="path").add_grid(3)
    world.proxies["0,2"].store(URL)
    world.run(4)

    def write_behind_the_query(sender, receiver, message):
        if isinstance(message, Query) and receiver == "0,2":
            world.after(0.1, lambda: world.proxies[sender].node.purging.write(key_of(URL), lambda: None))

    world.watch = write_behind_the_query
    assert world.search("0,0", URL)[0].hops == 2
    assert not holders(world)


def test_the_file_of_writes_survives_a_torn_end_and_refuses_a_newer_format(tmp_path):
    path, file = tmp_path / "mesh-writes", WriteFile(tmp_path)
    assert file.load() is None
    file.append([Write(1, 2, 3)]), file.append([Write(4, 5, None)])
    assert path.read_bytes() == b"cachebed mesh writes 1\n" + b"".join(
        number.to_bytes(8, "little", signed=True) for number in (1, 2, 3, 4, 5, -1)
    )
    path.write_bytes(path.read_bytes() + b"torn")
    file.load(), file.append([Write(6, 7, 8)])
    assert WriteFile(tmp_path).load() == [Write(1, 2, 3), Write(4, 5, None), Write(6, 7, 8)]
    path.write_bytes(b"\xff junk")
    assert file.load() == []
    path.write_bytes(b"cachebed mesh writes 2\n")
    with pytest.raises(UsageError, match="upgrade"):
        file.load()
