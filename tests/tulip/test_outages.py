"""Real servers that are killed, paused, added and removed."""

import json
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from random import Random

import pytest

from tests.proxy.harness import FRESH, eventually, reply
from tests.tulip.arrays import Array, served

NO_LOCAL_CACHE = ("--local-cache", "0")


def publish(origins, each=6):
    """URL -> body. One object of the first site is too large to group."""
    random, bodies = Random(1), {}
    for origin in origins:
        for number in range(each):
            body = random.randbytes(random.choice([100, 5000, 70_000]) if bodies else 700_000)
            bodies[origin.on(f"/{number}", reply(body))] = body
    return bodies


def fetch_all(server, bodies):
    replies = {url: server.get(url) for url in bodies}
    assert {url: got.body for url, got in replies.items()} == bodies
    return [served(got) for got in replies.values()]


def asked(origins):
    return sum(len(origin.seen) for origin in origins)


@pytest.mark.parametrize("scheme", ["tulip", "duplicated"])
def test_a_killed_server_costs_no_miss_and_catches_up_on_its_return(tmp_path, scheme):
    with Array(tmp_path, *NO_LOCAL_CACHE, scheme=scheme) as array:
        s0, s1, s2, s3 = array.servers
        origins = [array.origin(s1, s0), array.origin(s1, s2), array.origin(s0, s1)]
        bodies = publish(origins)
        fetch_all(s3, bodies)
        eventually(lambda: array.objects() == 2 * len(bodies))
        s1.stop(signal.SIGKILL)
        assert [name for name, _ in fetch_all(s2, bodies)] == ["s0"] * 6 + ["s2"] * 6 + ["s0"] * 6
        bodies[origins[0].on("/meanwhile", reply(b"news"))] = b"news"
        fetch_all(s3, bodies)
        s1.start()
        array.settle()
        s0.stop(signal.SIGKILL)
        s2.stop(signal.SIGKILL)
        assert {name for name, _ in fetch_all(s3, bodies)} == {"s1"}
        assert asked(origins) == len(bodies)


def test_plain_hashing_loses_the_killed_servers_share_and_finds_it_on_its_disk_again(tmp_path):
    with Array(tmp_path, "--upkeep-every", "100ms", size=2, scheme="hash") as array:
        s0, s1 = array.servers
        bodies = publish([array.origin(s1)])
        fetch_all(s0, bodies)
        eventually(
            lambda: len(list(s1.cache_dir.glob("files/*"))) == len(bodies) and not s1.count("disk_queue")
        )
        s1.stop(signal.SIGKILL)
        assert fetch_all(s0, bodies) == [None] * len(bodies)
        s1.start()
        array.settle()
        assert fetch_all(s0, bodies) == [("s1", "disk")] * len(bodies)
        eventually(lambda: s0.count("objects") == 0)


def test_requests_that_wait_for_a_paused_server_go_to_its_neighbours(tmp_path):
    with Array(tmp_path, *NO_LOCAL_CACHE, size=3) as array:
        s0, s1, s2 = array.servers
        origins = [array.origin(s1, s0), array.origin(s1, s2)]
        urls = [origin.on("/", reply(b"old"), reply(b"new")) for origin in origins]
        assert [s0.get(url).body for url in urls] == [b"old"] * 2
        eventually(lambda: array.objects() == 4)
        s1.process.send_signal(signal.SIGSTOP)
        with ThreadPoolExecutor() as pool:
            assert [served(got)[0] for got in pool.map(s0.get, urls)] == ["s0", "s2"]
        s0.get(urls[0], method="DELETE")
        waiting = s1.begin(urls[0])  # it is there before any heartbeat is
        s1.process.send_signal(signal.SIGCONT)
        assert waiting.getresponse().read() == b"new"
        waiting.close()


@pytest.mark.parametrize("change", [{"method": "DELETE"}, {"headers": {"Cache-Control": "no-cache"}}])
def test_an_object_changed_during_an_outage_does_not_come_back_from_the_other_disk(tmp_path, change):
    with Array(tmp_path, size=2) as array:
        s0, s1 = array.servers
        origin = array.origin(s1, s0)
        url, other = origin.on("/", reply(b"old"), reply(b"new")), origin.on("/other", reply(b"same"))
        assert [s1.get(each).body for each in (url, other)] == [b"old", b"same"]
        s1.stop(signal.SIGTERM)  # it sends its log, and writes its memory out
        assert served(s0.get(url)) == ("s0", "memory")
        s0.get(url, **change)
        s0.restart(how=signal.SIGKILL)  # now only its purge log knows
        s1.start()
        assert [server.get(url).body for server in (s1, s0)] == [b"new"] * 2
        array.settle()
        assert served(s1.get(other))


@pytest.mark.parametrize("away", [signal.SIGTERM, signal.SIGSTOP])
def test_a_server_that_missed_a_delete_and_is_back_first_asks_the_origin(tmp_path, away):
    with Array(tmp_path, "--dead-after", "600ms", size=2) as array:
        s0, s1 = array.servers
        origin, tagged = array.origin(s1, s0), {**FRESH, "ETag": '"1"'}
        deleted = origin.on("/deleted", reply(b"old", tagged), reply(b"", {}, 204), reply(b"", {}, 404))
        same = origin.on("/same", reply(b"same", tagged), reply(b"", tagged, 304))
        later = origin.on("/later", reply(b"later"))
        assert [s1.get(url).status for url in (deleted, same, later)] == [200] * 3
        s1.stop(away) if away == signal.SIGTERM else s1.process.send_signal(away)
        assert s0.get(deleted, method="DELETE").status == 204
        s0.stop()
        s1.start() if away == signal.SIGTERM else s1.process.send_signal(signal.SIGCONT)
        assert s1.get(deleted, {"Cache-Control": "max-stale"}).status == 404
        assert "fwd-status=304" in s1.get(same).cache and s1.get(same).hit
        s0.start()
        array.settle()
        assert eventually(lambda: s1.get(later, {"Cache-Control": "only-if-cached"}).hit)


def test_the_index_is_recovered_after_kill_9_in_the_midst_of_writes(tmp_path):
    flags = ["--memory", "128KiB", "--disk", "2MiB"]
    with Array(tmp_path, *NO_LOCAL_CACHE, *flags, size=2) as array:
        s0, s1 = array.servers
        s1.restart("--max-object", "1")  # it vouches that no write was missed, but has no copy to give
        array.settle()
        bodies = publish([array.origin(s0) for _ in range(4)], each=40)
        recovered = 0
        for turn in range(3):
            urls, midst = Random(turn).sample(sorted(bodies), len(bodies)), threading.Event()

            def load(urls=urls, midst=midst):
                for number, url in enumerate(urls):
                    if number == 100:
                        midst.set()
                    s0.get(url)

            with ThreadPoolExecutor() as pool:
                loading = pool.submit(load)
                assert midst.wait(60)
                s0.stop(signal.SIGKILL)
                loading.exception()
            s0.start()
            array.settle()
            recovered += sum(map(bool, fetch_all(s0, {url: bodies[url] for url in reversed(urls[:100])})))
        assert recovered > 60


def test_joins_and_removals_under_load_cost_no_miss_and_leave_two_copies(tmp_path):
    with Array(tmp_path, *NO_LOCAL_CACHE, size=3, spare=2) as array, ThreadPoolExecutor() as pool:
        s0, s1, s2, s3, s4 = array.servers
        origins, over = array.origins(20), threading.Event()
        bodies = publish(origins, each=2)
        fetch_all(s4, bodies)

        def load():
            while not over.wait(0.05):
                fetch_all(s0, bodies)

        def resize(*order):
            done = array.order(*order, "--json")
            assert done.returncode == 0, done.stderr
            report = json.loads(done.stdout)
            members = [array.servers[int(each["name"][1])] for each in report["servers"] if each["member"]]
            eventually(lambda: array.objects() == sum(m.count("objects") for m in members) == 2 * len(bodies))
            return report["moved_bytes"], sorted(
                round(each["zone"], 2) for each in report["servers"] if each["member"]
            )

        eventually(lambda: array.objects() == 2 * len(bodies))
        loading = pool.submit(load)
        try:
            moved, zones = resize("join", "s3", "--strategy", "simple", "--after", "s0")
            assert zones == [0.22, 0.22, 0.22, 0.33]
            assert moved == sum(server.count("sent_bytes", "move") for server in array.servers) > 0
            assert resize("join", s4.peer)[1] == [0.2] * 5
            assert resize("remove", "s1")[1] == [0.25] * 4
        finally:
            over.set()
        loading.result()
        s2.stop(signal.SIGKILL)
        assert resize("remove", "s2")[1] == [0.33] * 3
        assert all(fetch_all(s1, bodies)) and asked(origins) == len(bodies)
        for server in (s0, s1, s3, s4):
            server.stop()
        s3.start()
        assert array.status(via=s3)["epoch"] == 8
