"""No node dials an address from a damaged file. All of it runs in a network namespace of its own."""

import select
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from nodes.station.holding.folder import Folder
from nodes.tulip.array.plan import Plan
from nodes.tulip.array.ring import Ring
from nodes.tulip.storage.journal import Journal
from tests.proxy.harness import ROOT, eventually
from tests.station.processes import Station
from tests.tulip.arrays import Server

FRIEND, STRANGER = "127.0.0.1:7401", "127.0.0.1:7403"  # one bit apart


def station(root):
    folder = Folder(root / "cache")
    folder.save_neighbours([FRIEND])
    folder.close()
    return root / "cache/neighbours", lambda: Station(root)


def tulip(root):
    own = "127.0.0.1:7400"
    server = Server(
        root, root, "s", own, "--array", f"{own},127.0.0.1:7405", "--disk", "4MiB", "--dead-after", "300ms"
    )
    server.start()
    server.stop()
    journal = Journal(server.cache_dir / "plan", Plan, lambda: [Plan(1, Ring.even([own, FRIEND]))], 0)
    journal.open()
    journal.file.close()
    return server.cache_dir / "plan", lambda: server.start() or server


def check(prepare, root):
    path, start = prepare(root)
    sound = path.read_bytes()
    with (
        socket.create_server(("127.0.0.1", 7401)) as friend,
        socket.create_server(("127.0.0.1", 7403)) as other,
    ):
        with start():
            eventually(lambda: select.select([friend], [], [], 0)[0])
        damaged = [sound.replace(FRIEND.encode(), STRANGER.encode())]
        if prepare is station:  # an earlier release's file has no checksum to show damage
            damaged.append(f"{STRANGER}\n".encode())
        for content in damaged:
            path.write_bytes(content)
            with start():
                assert not select.select([other], [], [], 0.2)[0], content


@pytest.mark.parametrize("node", ["station", "tulip"])
def test_only_a_sound_address_is_dialled(tmp_path, node):
    script = 'ip link set lo up && exec "$@"'
    apart = ["unshare", "--map-root-user", "--net", "sh", "-c", script, "sh"]
    command = [*apart, sys.executable, "-m", "tests.peer.test_stored_addresses", node, tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


if __name__ == "__main__":
    check({"station": station, "tulip": tulip}[sys.argv[1]], Path(sys.argv[2]))
