"""Restarts, kill -9, damaged files and a full disk: right bytes or a new fetch, never anything else."""

import http.client
import os
import random
import shutil
import signal
import subprocess
import threading

import pytest

from tests.proxy.harness import FRESH, STALE, Gate, chunk, eventually, finish, head, reply
from tests.support.prerequisites import require

SMALL, LARGE = 100_000, 6_000_000


def content(seed, size):
    return random.Random(seed).randbytes(size)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_a_restart_keeps_the_cache(start_proxy, origin, how):
    proxy = start_proxy()
    bodies = {
        origin.on(f"/{size}", reply(content(1, size))): content(1, size) for size in (0, 65536, SMALL, LARGE)
    }
    varying = origin.on("/v", lambda seen: reply(seen.headers["X"].encode(), FRESH | {"Vary": "X"}))
    renewed = origin.on("/r", reply(b"r", STALE | {"X-Long": "x" * 500}), head(FRESH | {"X-Long": "y"}, 304))
    gone = origin.on("/g", reply(b"old"), reply(b"", {}, 204), reply(b"new"))
    for url in [*bodies, renewed, renewed, gone]:
        proxy.get(url)
    proxy.get(varying, {"X": "a"}), proxy.get(varying, {"X": "b"})
    proxy.await_writes()
    proxy.get(gone, method="DELETE")
    proxy.restart(how=how)
    for url, body in (bodies | {renewed: b"r"}).items():
        got = proxy.get(url)
        assert (got.cache, got.body == body) == ("hit; detail=disk", True)
    again = proxy.get(renewed)
    assert (again.cache, again.headers["X-Long"]) == ("hit; detail=memory", "y")
    assert [(got.hit, got.body) for got in (proxy.get(varying, {"X": x}) for x in "ab")] == [
        (True, b"a"),
        (True, b"b"),
    ]
    assert proxy.get(gone).body == b"new"


def test_a_download_that_was_killed_leaves_nothing(start_proxy, origin):
    proxy, gate, body = start_proxy(), Gate(), content(2, LARGE)
    url = origin.on("/a", [reply(body)[:-10], gate], reply(body))
    proxy.begin(url).getresponse().read(LARGE - 10)
    assert proxy.files()
    proxy.restart(how=signal.SIGKILL)
    gate.set()
    assert not proxy.files()
    got = proxy.get(url)
    assert (got.hit, got.body == body) == (False, True)


def test_kill_9_under_load_never_yields_a_wrong_byte(start_proxy, origin):
    proxy, rng = start_proxy("--disk", "4MB", "--memory", "200kB"), random.Random(3)
    bodies = [content(number, rng.choice([10, 70_000, 600_000])) for number in range(30)]
    urls = [origin.on(f"/{n}", reply(body, STALE if n % 3 == 0 else FRESH)) for n, body in enumerate(bodies)]
    answers = []

    def load(seed):
        for number in random.Random(seed).choices(range(30), k=2000):
            try:
                got = proxy.get(urls[number])
            except (OSError, http.client.HTTPException):
                return
            answers.append(got.body == bodies[number])

    for _ in range(5):
        threads = [threading.Thread(target=load, args=(rng.random(),)) for _ in range(4)]
        enough = len(answers) + rng.randrange(20, 80)
        for thread in threads:
            thread.start()
        eventually(lambda enough=enough: len(answers) > enough)
        proxy.stop(signal.SIGKILL)
        for thread in threads:
            thread.join()
        proxy.start()
    assert all(answers) and proxy.metric("cachebed_cache_objects") > 0
    assert all(proxy.get(url).body == body for url, body in zip(urls, bodies, strict=True))
    proxy.await_writes()
    eventually(lambda: len(proxy.files()) == proxy.metric("cachebed_cache_objects"))


def flip(path, offset):
    data = bytearray(path.read_bytes())
    data[offset] ^= 1
    path.write_bytes(data)


DAMAGE = {
    "first byte": lambda path: flip(path, 0),
    "middle": lambda path: flip(path, path.stat().st_size // 2),
    "description": lambda path: flip(path, -40),
    "last byte": lambda path: flip(path, -1),
    "cut": lambda path: os.truncate(path, path.stat().st_size // 2),
    "emptied": lambda path: os.truncate(path, 0),
    "deleted": os.unlink,
}


@pytest.mark.parametrize("restart", [False, True], ids=["while running", "while stopped"])
def test_a_damaged_file_costs_a_fetch(start_proxy, origin, restart):
    proxy, cases = start_proxy("--memory", "0"), []
    for damage in DAMAGE.values():
        for size in (SMALL, 1_000_000):
            body = content(len(cases), size)
            cases.append((origin.on(f"/{len(cases)}", reply(body)), body, damage))
            proxy.get(cases[-1][0])
    proxy.await_writes()
    if restart:
        proxy.stop()
        (proxy.cache_dir / "cachebed-format").write_bytes(b"\xff junk")
    for path, (_, _, damage) in zip(proxy.files(), cases, strict=True):
        damage(path)
    if restart:
        proxy.start()
    assert all(proxy.get(url).body == body for url, body, _ in cases)
    assert len(origin.seen) == 2 * len(cases)
    assert proxy.metric('cachebed_cache_events_total{event="damaged"}') == len(cases) - 2 * restart


def test_damage_half_way_is_not_repaired_with_another_version(start_proxy, origin):
    proxy = start_proxy("--memory", "0")
    old = content(1, 1_000_000)
    url = origin.on("/a", reply(old), reply(b"!" + old[1:]))
    proxy.get(url)
    proxy.await_writes()
    flip(proxy.files()[0], 700_000)
    with pytest.raises(http.client.IncompleteRead) as cut:
        proxy.get(url)
    assert old.startswith(cut.value.partial)
    assert proxy.get(url).body == b"!" + old[1:]


def test_files_that_changed_places_are_not_believed(start_proxy, origin):
    proxy = start_proxy("--memory", "0")
    urls = [origin.on(f"/{name}", reply(name.encode())) for name in "ab"]
    proxy.get(urls[0]), proxy.get(urls[1])
    proxy.await_writes()
    shutil.copy(*proxy.files())
    assert proxy.get(urls[1]).body == b"b"


def test_the_directory_may_be_emptied_while_it_runs(start_proxy, origin):
    proxy, url = start_proxy("--memory", "0"), origin.on("/a", reply(b"a"))
    proxy.get(url)
    proxy.await_writes()
    shutil.rmtree(proxy.cache_dir / "objects")
    assert proxy.get(url).body == b"a"
    proxy.await_writes()
    assert proxy.get(url).cache == "hit; detail=disk"


@pytest.fixture
def on_small_disk(start_proxy, tmp_path):
    """Starts a proxy on a file system of its own, after a shell command has run there."""
    disk = tmp_path / "small"
    disk.mkdir()

    def start(size, first=":"):
        script = f'mount -n -t tmpfs -o size={size} tmpfs "{disk}" && (cd "{disk}"; {first}; :) && exec "$@"'
        wrap = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh"]
        require(subprocess.run([*wrap, "true"]).returncode == 0, "a small file system cannot be mounted here")
        return start_proxy("--cache-dir", disk, "--memory", "0", "--access-log", disk / "log", wrap=wrap)

    return start


def test_a_full_disk_makes_room_for_whatever_can_fit(on_small_disk, origin):
    proxy = on_small_disk("4m")

    def fetch_twice(name, size, chunked=False):
        body = content(name, size)
        script = (
            head(FRESH | {"Transfer-Encoding": "chunked"}) + chunk(body) + chunk(b"") if chunked else None
        )
        url = origin.on(f"/{name}", script or reply(body))
        first = proxy.get(url)
        proxy.await_writes()
        second = proxy.get(url)
        assert first.body == second.body == body
        return first.cache.endswith("stored"), second.hit

    assert {fetch_twice(f"large{number}", 1_500_000) for number in range(4)} == {(True, True)}
    assert fetch_twice("chunked", 1_500_000, chunked=True) == (False, True)  # its head could not tell
    assert {fetch_twice(f"small{number}", 200_000) for number in range(8)} == {(True, True)}
    held = proxy.metric("cachebed_cache_objects")
    assert fetch_twice("huge", LARGE) == (False, False)
    assert proxy.metric("cachebed_cache_objects") == held
    assert "No space left" in proxy.errors


def test_it_starts_and_serves_on_a_disk_that_others_have_filled(on_small_disk, origin):
    proxy = on_small_disk("64k", "cat /dev/zero >filler 2>/dev/null")
    url = origin.on("/a", reply(b"body"))
    proxy.get(url)
    proxy.await_writes()
    got = proxy.get(url)
    assert (got.body, got.cache) == (b"body", "fwd=uri-miss; fwd-status=200")


def test_a_full_disk_costs_no_request_and_the_cache_goes_on(on_small_disk, origin):
    proxy = on_small_disk("1m")
    for number, size in enumerate([SMALL] * 15 + [LARGE, 700_000, LARGE]):
        body = content(number, size)
        url = origin.on(f"/{number}", reply(body))
        assert proxy.get(url).body == body and proxy.get(url).body == body
    assert proxy.metric("cachebed_disk_write_errors_total") > 0
    newcomer = origin.on("/new", reply(content(0, SMALL)))
    eventually(lambda: proxy.get(newcomer).cache == "hit; detail=disk")


def test_a_disk_that_hangs_stalls_only_those_who_need_it(start_proxy, origin):
    proxy = start_proxy()
    stuck, other = origin.on("/stuck", reply(b"stuck")), origin.on("/other", reply(b"other"))
    proxy.get(stuck)
    proxy.restart()
    (path,) = proxy.files()
    path.unlink()
    os.mkfifo(path)  # opening it blocks until there is a writer
    waiting = proxy.begin(stuck)
    assert [proxy.get(other).hit for _ in range(2)] == [False, True]
    os.close(os.open(path, os.O_WRONLY))
    assert finish(waiting).body == b"stuck"


def test_an_eviction_does_not_break_a_download(start_proxy, origin):
    proxy, body = start_proxy("--disk", "25MB"), content(1, 20_000_000)
    first, second = origin.on("/1", reply(body)), origin.on("/2", reply(body))
    proxy.get(first)
    proxy.await_writes()
    slow = proxy.begin(first).getresponse()
    proxy.get(second)
    eventually(lambda: len(proxy.files()) == 1)
    assert slow.read() == body and len(origin.seen) == 2
