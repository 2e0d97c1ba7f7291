"""Who is served, and what may be reached."""

import http.client
import socket
import subprocess
from pathlib import Path

import pytest

from nodes.proxy.access import open_to_local_client, open_to_remote_client
from tests.proxy.harness import Origin, Proxy, finish, read_to_end, read_until, reply
from tests.support.labs import run_isolated


@pytest.mark.parametrize(
    ("ip", "local", "remote"),
    [
        ("192.0.2.1", True, True),
        ("2001:db8::1", True, True),
        ("127.0.0.1", True, False),
        ("127.9.9.9", True, False),
        ("0.0.0.0", True, False),
        ("::", True, False),
        ("::1", True, False),
        ("::ffff:127.0.0.1", True, False),
        ("169.254.7.7", False, False),
        ("::ffff:169.254.7.7", False, False),
        ("fe80::1%eth0", False, False),
    ],
)
def test_addresses_a_client_may_reach(ip, local, remote):
    assert (open_to_local_client(ip), open_to_remote_client(ip)) == (local, remote)


def test_only_allowed_networks_are_served(start_proxy, origin):
    proxy, url = start_proxy("--allow", "127.5.0.0/16", "--allow", "::1"), origin.on("/a", reply())
    inside = http.client.HTTPConnection("127.0.0.1", proxy.port, source_address=("127.5.0.1", 0))
    inside.request("GET", url)
    assert (finish(inside).status, proxy.get(url).status) == (200, 403)
    assert proxy.logged(url, 2)[1][3] == "TCP_DENIED/403"


def as_remote_client(folder):
    """Runs in a network namespace of its own, where every address here is ours."""
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    for address in ("10.9.0.1/32", "169.254.7.7/32"):
        subprocess.run(["ip", "address", "add", address, "dev", "lo"], check=True)
    allow = ("--allow", "10.9.0.0/24", "--allow", "127.0.0.0/8")
    with (
        Origin("0.0.0.0") as origin,
        Proxy(Path(folder, "a"), *allow, "--connect-port", origin.port, host="0.0.0.0") as proxy,
    ):
        origin.on("/", reply(b"inner"))

        def status(through, client, host):
            through.host = client  # the client's address is the one it connects to
            return through.get(f"http://{host}:{origin.port}/").status

        results = {"local to loopback": status(proxy, "127.0.0.1", "127.0.0.1")}
        hosts = (
            "10.9.0.1",
            "127.0.0.1",
            "localhost",
            "0.0.0.0",
            "2130706433",
            "127.1",
            "[::ffff:127.0.0.1]",
            "169.254.7.7",
        )
        results |= {host: status(proxy, "10.9.0.1", host) for host in hosts}
        results["tunnel"] = int(proxy.exchange(f"CONNECT localhost:{origin.port} HTTP/1.0\r\n\r\n")[9:12])
        with Proxy(Path(folder, "b"), *allow, "--parent", f"127.0.0.1:{proxy.port}", host="0.0.0.0") as child:
            results["through a child"] = status(child, "10.9.0.1", "127.0.0.1")
        with Proxy(Path(folder, "c"), host="0.0.0.0") as default:
            results["without --allow"] = status(default, "10.9.0.1", "10.9.0.1")
        return results, len(origin.seen)


@pytest.mark.lab
def test_a_remote_client_reaches_neither_loopback_nor_what_was_cached_from_it(tmp_path):
    results, fetches = run_isolated(as_remote_client, str(tmp_path))
    assert {case: status for case, status in results.items() if status != 403} == {
        "local to loopback": 200,
        "10.9.0.1": 200,
    }
    assert (len(results), fetches) == (12, 2)


@pytest.mark.parametrize("through_parent", [False, True])
def test_a_tunnel_carries_bytes_both_ways(start_proxy, through_parent):
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        proxy = start_proxy("--connect-port", port)
        if through_parent:
            proxy = start_proxy("--connect-port", port, "--parent", proxy.address)
        with proxy.connect() as near:
            near.sendall(f"CONNECT 127.0.0.1:{port} HTTP/1.1\r\nHost: x\r\n\r\nearly ".encode())
            answer = read_until(near, b"\r\n\r\n")
            assert (
                answer.startswith(b"HTTP/1.1 200") and b"Length" not in answer and b"Encoding" not in answer
            )
            near.sendall(b"\0late")
            near.shutdown(socket.SHUT_WR)
            with server.accept()[0] as far:
                assert read_to_end(far) == b"early \0late"
                far.sendall(b"back")
            assert read_to_end(near) == b"back"
    assert proxy.logged(f"127.0.0.1:{port}")[0][3] == "TCP_TUNNEL/200"


def test_tunnels_go_only_to_allowed_ports(proxy, origin):
    target = origin.root.removeprefix("http://")
    raw = proxy.exchange(f"CONNECT {target} HTTP/1.1\r\nHost: x\r\n\r\nGET / HTTP/1.1\r\nHost: x\r\n\r\n")
    assert raw.startswith(b"HTTP/1.1 403") and raw.count(b"HTTP/1.1") == 1 and not origin.seen
