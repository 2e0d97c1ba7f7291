"""Real Stations and a real proxy, on loopback."""

import contextlib
import hashlib
import random
import re
import signal
from itertools import count

from nodes.station.pastry.keys import nearest, sha1
from tests.proxy.harness import FRESH, Origin, Proxy, eventually, reply

BLOCK = 4096
LARGE = 20_000
SIZE = 30 * BLOCK + 17


class Peer(Proxy):
    command, peer_flag = "proxy", "--cluster"
    peer = "127.0.0.1:0"

    def start(self, *more_flags):
        self._command[self._command.index("cachebed") + 1] = self.command
        super().start(self.peer_flag, self.peer, *more_flags)
        self.peer = re.search(r"peer address (\S+)", self.errors)[1]

    def event(self, name):
        return self.metric(f'cachebed_cluster_events_total{{event="{name}"}}')


class Station(Peer):
    command, peer_flag = "station", "--peer"

    def items(self):
        return list(self.cache_dir.glob("items/*"))


class Site:
    """An origin whose objects have validators and honour Range."""

    def __init__(self, origin):
        self.origin = origin
        self.bodies = {}
        self._numbers = count()

    def publish(self, size=SIZE, headers=FRESH, url=None, ranges=True, tagged=True):
        path = url.removeprefix(self.origin.root) if url else f"/{next(self._numbers)}"
        body = random.Random(next(self._numbers)).randbytes(size)
        tag = f'"{hashlib.sha1(body).hexdigest()}"'
        fields = {**headers, "ETag": tag} if tagged else headers

        def answer(request):
            if request.method == "POST":
                return reply(b"done", {})
            if request.headers["If-None-Match"] == tag:
                return reply(b"", {**FRESH, "ETag": tag, "Age": "0", "X-Confirmed": "yes"}, 304)
            span = re.fullmatch(r"bytes=(\d+)-(\d+)", request.headers["Range"] or "")
            if ranges and span and request.headers["If-Range"] in (None, tag):
                first, last = int(span[1]), min(int(span[2]), size - 1)
                return reply(
                    body[first : last + 1], {**fields, "Content-Range": f"bytes {first}-{last}/{size}"}, 206
                )
            return reply(body, fields)

        url = self.origin.on(path, answer)
        self.bodies[url] = body
        return url

    def asked(self, url):
        return [request for request in self.origin.seen if self.origin.root + request.target == url]


class Group(contextlib.ExitStack):
    def __init__(self, root, stations, proxy_flags=None, station_flags=()):
        super().__init__()
        self.root, self.stations, self.proxy = root, [], None
        self._station_flags = ["--block-size", BLOCK, "--large", LARGE, *station_flags]
        with contextlib.ExitStack() as on_failure:
            on_failure.push(self)
            self.site = Site(self.enter_context(Origin()))
            if proxy_flags is not None:
                self.proxy = self.enter_context(Peer(root / "proxy", "--cluster-large", LARGE, *proxy_flags))
                self._station_flags += ["--parent", self.proxy.address]
            for _ in range(stations):
                self.add_station()
            self.await_ring()
            on_failure.pop_all()

    def add_station(self):
        seed = (
            self.stations[-1] if len(self.stations) > 1 or (self.stations and not self.proxy) else self.proxy
        )
        flags = [*self._station_flags, *(["--join", seed.peer] if seed else [])]
        self.stations.append(self.enter_context(Station(self.root / f"s{len(self.stations)}", *flags)))

    def up(self):
        return [station for station in self.stations if station.process.poll() is None]

    def nodes(self):
        return [*self.up(), *filter(None, [self.proxy])]

    def await_ring(self):
        leaves = 'cachebed_station_peers{in="leaves"}'
        eventually(lambda: all(station.metric(leaves) == len(self.up()) - 1 for station in self.up()))

    def await_stores(self):
        for node in self.nodes():
            node.await_writes()

    def cached(self, *arguments, through=None, **options):
        """The URL of a new object that has been fetched once."""
        url = self.site.publish(*arguments, **options)
        assert (through or self.up()[0]).get(url).body == self.site.bodies[url]
        self.await_stores()
        return url

    def total(self, event):
        return sum(station.event(event) for station in self.up())

    def files_with(self, data):
        return [file for station in self.stations for file in station.items() if data in file.read_bytes()]

    def lose_block(self, url, number):
        files = self.files_with(self.site.bodies[url][number * BLOCK :][:BLOCK])
        assert files
        for file in files:
            file.unlink()

    def busiest(self):
        return max(self.up(), key=lambda station: len(station.items()))

    def url_at_home(self, station):
        """A new URL whose home is this Station."""
        peers = [other.peer for other in self.up()]
        urls = iter(lambda: self.site.publish(0), None)
        return next(url for url in urls if nearest(sha1(url.encode()), peers, 1) == [station.peer])

    def kill(self, *stations):
        for station in stations:
            station.stop(signal.SIGKILL)

    def revive(self, *stations):
        for station in stations:
            station.start()
        self.await_ring()
