"""Heartbeats among servers in memory, on a clock that jumps."""

import asyncio
from random import Random

import pytest
from msgspec.structs import replace

from cachebed.engines.virtual.clock import run_virtual
from nodes.tulip.array.drops import MAX_DROPS, PurgeLog
from nodes.tulip.array.membership import Membership
from nodes.tulip.array.plan import Plan
from nodes.tulip.array.ring import Ring
from nodes.tulip.array.scheme import Scheme
from nodes.tulip.gossip import Gossip
from nodes.tulip.messages import Message, ServerInfo
from tests.peer.memory import MemoryTransport, Network

DEAD_AFTER = 1.5
SHORT_LOG = 20
NAMES = ["a", "b", "c", "d"]
URLS = [b"http://site%d.test/" % number for number in range(200)]


def now():
    return asyncio.get_running_loop().time()


class Server:
    def __init__(self, network, name, drops=None):
        info = ServerInfo(name, "tulip/host", network.random.randbytes(8), ("host", 1))
        self.members = Membership(name, info, Scheme(), drops or PurgeLog(), DEAD_AFTER, now(), now)
        self.started, self.applied = now(), set()  # the drops that its store has seen
        self.transport = MemoryTransport(network, name)
        self.gossip = Gossip(self.members, self.transport, self)
        self.receive, self.link_lost = self.gossip.receive, self.gossip.link_lost
        self.transport.start(self)
        self.gossip.propose(Plan(0, Ring.even(NAMES)))
        self.clock = asyncio.create_task(self.keep_time())

    async def keep_time(self):
        while True:
            self.gossip.tick()
            await asyncio.sleep(self.members.interval)

    def kill(self):
        self.clock.cancel()
        self.gossip.close()
        self.transport.close()

    def apply_drops(self, beat):
        for drop in beat.drops:
            self.drop(*drop)

    def drop(self, key, until):
        self.applied.add(key)
        self.members.drops.add(key, until)

    def came_back(self, address):
        pass

    def fell_away(self, address):
        pass

    def plan_changed(self, former, plan):
        pass

    def first_choices(self, client="client"):
        return [self.members.route(url, client)[0] for url in URLS]


def with_array(test, seed=0, loss=0.0, log=MAX_DROPS):
    async def run():
        network = Network(Message, seed, loss)
        servers = {name: Server(network, name, PurgeLog(log)) for name in NAMES}
        await asyncio.sleep(2)
        await test(network, servers)
        assert not network.errors

    run_virtual(run())


def holders(url):
    return Scheme().holders(Ring.even(NAMES), url)


@pytest.mark.parametrize(("how", "within"), [("killed", 0.3), ("silent", DEAD_AFTER + 0.3)])
def test_only_the_two_neighbours_take_over(how, within):
    async def test(network, servers):
        assert servers["a"].first_choices() == [holders(url)[0] for url in URLS]
        servers["b"].kill() if how == "killed" else network.cut_off.add("b")
        await asyncio.sleep(within)
        expected = [next(name for name in holders(url) if name != "b") for url in URLS]
        assert all(servers[name].first_choices() == expected for name in "acd")

    with_array(test)


def test_a_returning_server_gets_requests_only_when_it_has_caught_up():
    async def test(network, servers):
        before = servers["d"].first_choices()
        servers["b"].kill()
        await asyncio.sleep(1)
        servers["a"].came_back = lambda address: setattr(servers["a"].members.peers[address], "owed", True)
        servers["b"] = Server(network, "b")
        await asyncio.sleep(5)
        assert "b" in servers["d"].members.up and "b" not in servers["d"].first_choices()
        servers["a"].members.peers["b"].owed = False
        await asyncio.sleep(1)
        assert servers["d"].first_choices() == before

    with_array(test)


def test_a_server_that_stood_still_revalidates_and_the_others_do_not():
    async def test(network, servers):
        members = servers["a"].members
        later = now() + 60
        assert members.tick(later) == [] and members.up == set(NAMES)
        assert not members.sure(later) and members.info.warming

    with_array(test)


def test_an_overloaded_server_sheds_to_its_secondaries_and_takes_the_load_back():
    async def test(network, servers):
        def share_of_b():
            choices = [name for client in range(20) for name in servers["d"].first_choices(str(client))]
            assert all(name in holders(url) for name, url in zip(choices, URLS * 20, strict=True))
            return choices.count("b")

        whole = share_of_b()
        for overloaded, beats, share in ((True, 5, 0.5), (False, 30, 1)):
            for _ in range(beats):
                servers["b"].members.bear(overloaded)
            await asyncio.sleep(0.5)
            assert share_of_b() / whole == pytest.approx(share, abs=0.06)

    with_array(test)


def test_a_server_that_routes_otherwise_is_not_used(caplog):
    async def test(network, servers):
        servers["b"].members.info = replace(servers["b"].members.info, scheme="hash/host")
        await asyncio.sleep(DEAD_AFTER + 0.5)
        assert servers["a"].members.up == {"a", "c", "d"}

    with_array(test)
    assert "it routes by hash/host" in caplog.text


@pytest.mark.parametrize("seed", range(5))
def test_no_request_goes_to_a_server_that_missed_a_drop(seed):
    """Through kills, restarts with the log lost, and isolation, one server at a time."""

    async def test(network, servers):
        random, dropped, shared, away = Random(seed), [], [], None
        for step in range(60):
            if away is None and random.random() < 0.4:
                away = random.choice(NAMES)
                servers[away].kill() if random.random() < 0.5 else network.cut_off.add(away)
            elif away is not None and random.random() < 0.4:
                network.cut_off.clear()
                if servers[away].transport.closed:
                    servers[away] = Server(network, away)
                away = None
            asked = servers[random.choice([name for name in NAMES if name != away])]
            await asked.gossip.until(asked.gossip.sure)
            for _ in range(3000 if step == 30 else 1):
                asked.members.drops.add(*(drop := (random.choice(URLS), 1.0 + len(dropped))))
                dropped.append(drop)
            await asked.gossip.spread_drops()
            if len(asked.members.up) > 1:  # else it may die with the only log that has this drop
                shared.append(drop)
            for _ in range(10):
                for name in set(asked.first_choices()):
                    if name != away and servers[name].gossip.sure():
                        assert servers[name].members.drops.forbids(*drop)
                await asyncio.sleep(random.random() * 0.1)
        network.cut_off.clear()
        await asyncio.sleep(5)
        for server in servers.values():
            assert server.transport.closed or all(server.members.drops.forbids(*drop) for drop in shared)

    with_array(test, seed, loss=0.01)


async def restart(network, servers, name, lost=False):
    former, drops = servers[name], servers[name].members.drops
    if lost:
        drops = PurgeLog(SHORT_LOG)
        drops.lost_until = now()
    servers[name] = Server(network, name, drops)
    servers[name].applied = former.applied
    await asyncio.sleep(1)
    return servers[name].members.revalidation


@pytest.mark.parametrize("seed", range(4))
def test_whoever_lacks_a_drop_revalidates_the_objects_that_it_forbids(seed):
    """Through kills and starts in any order and number, with logs that overflow or are lost."""

    async def test(network, servers):
        random, dropped, trusted = Random(seed), [], 0
        for _ in range(80):
            server = servers[name := random.choice(NAMES)]
            if server.transport.closed:
                await restart(network, servers, name, lost=random.random() < 0.1)
            elif random.random() < 0.6:
                server.kill()
            running = [each for each in servers.values() if not each.transport.closed]
            if running:
                writer = random.choice(running)
                writer.drop(*(drop := (random.randbytes(16), now())))
                await writer.gossip.spread_drops()
                dropped.append(drop)
            for each in running:
                revalidation = each.members.revalidation
                assert all(revalidation.covers(until) for key, until in dropped if key not in each.applied)
                trusted += len(running) < len(NAMES) and not revalidation.covers(each.started - 0.1)
        assert trusted > 10

    with_array(test, seed, log=SHORT_LOG)


def test_revalidation_ends_with_the_log_of_one_server_that_stayed_or_of_all_that_did_not():
    async def test(network, servers):
        for name in "ab":
            servers[name].kill()
        assert not (await restart(network, servers, "a")).covers(1.0)
        for name in "acd":
            servers[name].kill()
        revalidations = [await restart(network, servers, name) for name in "abc"]
        assert all(revalidation.covers(1.0) for revalidation in revalidations)
        revalidations.append(await restart(network, servers, "d"))
        assert not any(revalidation.covers(1.0) for revalidation in revalidations)

    with_array(test)


@pytest.mark.parametrize("writes", [SHORT_LOG, SHORT_LOG + 1])
def test_after_a_partition_what_the_other_side_has_forgotten_is_revalidated(writes):
    async def test(network, servers):
        network.cut_off.update("ab")
        await asyncio.sleep(5)
        for number in range(writes):
            servers["a"].drop(b"%d" % number, now())
            await servers["a"].gossip.spread_drops()
        network.cut_off.clear()
        await asyncio.sleep(5)
        assert [servers[name].members.revalidation.covers(3.0) for name in "cd"] == [writes > SHORT_LOG] * 2
        assert not servers["b"].members.revalidation.covers(3.0)

    with_array(test, log=SHORT_LOG)


def test_the_drop_log_is_bounded_and_says_how_far_back_it_reaches():
    log = PurgeLog(limit=3)
    assert [log.add(b"u%d" % number, number) for number in (1, 2, 3, 3, 4, 5)] == [1, 1, 1, 0, 1, 1]
    assert log.horizon == 2 and not log.add(b"u1", 1)
    assert log.since(0) == ([(b"u3", 3), (b"u4", 4), (b"u5", 5)], 5) and log.since(5) == ([], 5)
    assert log.forbids(b"u4", 4) and not log.forbids(b"u4", 4.1)


def test_a_server_of_the_first_release_is_made_to_drop_all_that_is_older_than_a_write():
    async def test(network, servers):
        members = servers["a"].members
        members.hear("b", replace(servers["b"].members.beat_for("a"), keyed=False), now())
        members.drops.add(b"key", 7.0)
        assert [members.beat_for(name).horizon for name in "bc"] == [7.0, 0.0]

    with_array(test)
