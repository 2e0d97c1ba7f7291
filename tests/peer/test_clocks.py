"""Every system, when its machines' clocks run ten minutes fast and are then corrected."""

import contextlib
import os
import time

import pytest

from nodes.clock import Jumps
from nodes.tulip.array.drops import PurgeLog
from nodes.tulip.array.membership import Membership
from nodes.tulip.array.scheme import Scheme
from nodes.tulip.messages import ServerInfo
from tests.mesh.test_processes import PAST_THE_MESH, row_of
from tests.proxy.harness import FRESH, Origin, Proxy, eventually, reply
from tests.station.processes import SIZE, Group
from tests.tulip.arrays import Array

_MOVED_CLOCK = """
import os, time
real = time.time
time.time = lambda: real() + 600 * os.path.exists({fast!r})
time.time_ns = lambda: int(time.time() * 1e9)
"""


@pytest.fixture
def correct_clocks(tmp_path, monkeypatch):
    (fast := tmp_path / "fast").touch()
    (tmp_path / "sitecustomize.py").write_text(_MOVED_CLOCK.format(fast=str(fast)))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    return fast.unlink


@contextlib.contextmanager
def system(name, folder):
    """An origin, the node to read through, one to write through, and all the nodes."""
    if name == "tulip":
        with Array(folder, size=2) as array:
            yield array.origin(*array.servers), *array.servers, array.servers
    elif name in ("cluster", "stations"):
        with Group(folder, 2, proxy_flags=() if name == "cluster" else None) as group:
            yield group.site.origin, *group.stations, group.nodes()
    elif name == "mesh":
        with Origin() as origin, row_of(folder, 2) as row:
            yield origin, *row, row
    else:
        with Origin() as origin, Proxy(folder / "proxy") as proxy:
            yield origin, proxy, proxy, [proxy]


def publish(origin, path):
    """Each POST makes a new version, whose number fills the body."""

    def answer(request):
        version = sum((seen.method, seen.target) == ("POST", path) for seen in origin.seen)
        return reply(b"", {}) if request.method == "POST" else reply(bytes([version]) * SIZE, FRESH)

    return origin.on(path, answer)


@pytest.mark.parametrize(
    ("name", "while_down"),
    [
        *((name, False) for name in ("proxy", "cluster", "stations", "mesh", "tulip")),
        ("cluster", True),
        ("tulip", True),
    ],
)
def test_writes_still_count_and_their_urls_are_still_cached(tmp_path, correct_clocks, name, while_down):
    with system(name, tmp_path) as (origin, reader, writer, nodes):

        def read(url):
            got = reader.get(url)
            for node in nodes:
                node.await_writes()
            return got.body[0], "hit" in str(got.headers.get_all("Cache-Status"))

        early, late, both = (publish(origin, path) for path in ("/early", "/late", "/both"))
        writer.get(early, method="POST"), writer.get(both, method="POST")
        assert [read(late), read(both)] == [(0, False), (1, False)]
        restarted = [] if not while_down else nodes if name == "tulip" else nodes[-1:]
        for node in restarted:
            node.stop()
        correct_clocks()
        for node in restarted:
            node.start("--listen", f"{node.host}:{node.port}")
        if name == "tulip":
            eventually(lambda: all(node.count("servers", '"up"') == 2 for node in nodes))
        writer.get(late, method="POST"), writer.get(both, method="POST")
        for url, version in ((late, 1), (both, 2), (early, 1)):
            assert [read(url), read(url)] == [(version, False), (version, True)], url


def test_a_mesh_proxy_borrows_again_what_it_once_reloaded(tmp_path, correct_clocks):
    with Origin() as origin, row_of(tmp_path, 2, "--search", "wait", "--deadline", "5s") as (near, far):
        url = origin.on("/page", reply(b"", {"Cache-Control": "no-store"}), reply(b"page"))
        near.get(url, PAST_THE_MESH)
        correct_clocks()
        time.sleep(1.1)  # a lent copy's age is rounded up
        far.get(url, PAST_THE_MESH)
        far.await_writes()
        assert near.get(url).cache == "hit; detail=mesh-1"


def test_a_suspend_counts_as_a_pause_though_the_monotonic_clock_misses_it(monkeypatch):
    wall = [1000.0]
    monkeypatch.setattr(time, "time", lambda: wall[0])
    monkeypatch.setattr(time, "monotonic", lambda: 5.0)
    jumps, info = Jumps(), ServerInfo("a", "tulip", b"life")
    members = Membership("a:1", info, Scheme("tulip"), PurgeLog(), 3, 5.0, suspended_s=jumps.suspended_s)
    members.contact(["b:1"], 5.0)
    members.lose("b:1")
    assert members.sure(5.0)
    wall[0] -= 600
    assert members.sure(5.0)
    wall[0] += 60
    assert not members.sure(5.0) and jumps.suspended_s() == 60
