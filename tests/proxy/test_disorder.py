"""Seeded disorder on both sides at once. The collector is off, so what a cycle holds shows as a leak."""

import contextlib
import http.client
import random
import socket
import struct
from concurrent.futures import ThreadPoolExecutor

import psutil

from tests.proxy.harness import CLOSE, FRESH, STALE, chunk, eventually, head, reply

WITHOUT_COLLECTOR = "import gc; gc.disable()"
BODIES = [
    random.Random(number).randbytes([0, 900, 70_000, 600_000, 3_000_000][number % 5]) for number in range(20)
]


def unreliable(body, rng):
    def answer(seen):
        headers = rng.choice([FRESH, FRESH | {"Vary": "X"}, STALE, {}]) | {"ETag": '"1"'}
        if seen.method == "POST" or rng.random() < 0.05:
            return rng.choice(
                [[CLOSE], reply(b"", {}, 503), reply(b"", {}, 204 if seen.method == "POST" else 500)]
            )
        if "If-None-Match" in seen.headers:
            return head(headers, 304)
        whole = reply(body, headers)
        if rng.random() < 0.4:
            whole = (
                head(headers | {"Transfer-Encoding": "chunked"})
                + (chunk(body) if body else b"")
                + b"0\r\n\r\n"
            )
        return [whole[: len(whole) * 9 // 10], CLOSE] if rng.random() < 0.15 else whole

    return answer


def test_whatever_happens_a_whole_reply_is_right_and_nothing_is_left_behind(start_proxy, origin, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(WITHOUT_COLLECTOR)
    proxy = start_proxy("--memory", "1MB", "--disk", "5MB", wrap=["env", f"PYTHONPATH={tmp_path}"])
    urls = [
        origin.on(f"/{number}", unreliable(body, random.Random(number))) for number, body in enumerate(BODIES)
    ]

    def browse(seed):
        rng, whole = random.Random(seed), 0
        for _ in range(120):
            number, mood = rng.randrange(len(urls)), rng.random()
            headers = {"X": str(rng.randrange(2))} | rng.choice(
                [{}, {}, {"Range": "bytes=5-"}, {"Pragma": "no-cache"}]
            )
            connection = proxy.begin(urls[number], headers, "POST" if mood > 0.95 else "GET")
            connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            with contextlib.closing(connection), contextlib.suppress(http.client.IncompleteRead):
                if mood < 0.1:
                    continue
                with connection.getresponse() as response:
                    if mood < 0.25:
                        response.read(len(BODIES[number]) // 2)
                    elif response.status in (200, 206):
                        assert response.read() == BODIES[number][5 if response.status == 206 else 0 :]
                        whole += 1
        return whole

    with ThreadPoolExecutor(8) as pool:
        assert sum(pool.map(browse, range(8))) > 400
    proxy.await_writes()
    process = psutil.Process(proxy.process.pid)
    eventually(lambda: proxy.metric("cachebed_client_connections") == 0)
    eventually(lambda: not [file for file in process.open_files() if "/objects/" in file.path])
    eventually(lambda: len(proxy.files()) == proxy.metric("cachebed_cache_objects"))
    assert proxy.metric('cachebed_cache_events_total{event="damaged"}') == 0
    assert proxy.peak_mb() < 90
