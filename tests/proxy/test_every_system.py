"""Ordinary traffic that a shared cache must get right, through each system and across its nodes."""

import contextlib
import http.client
import threading
from collections.abc import Callable
from typing import NamedTuple

import pytest

from nodes.client.cache_status import who_served
from tests.mesh.test_processes import row_of
from tests.proxy.harness import CLOSE, FRESH, Gate, Origin, Proxy, eventually, finish, head, reply
from tests.proxy.ranged import File, MiB
from tests.station.processes import Group
from tests.tulip.arrays import Array


class System(NamedTuple):
    node: Proxy
    other: Proxy  # another way into the same cache
    new_origin: Callable[[], Origin] = Origin
    central: Proxy | None = None
    races: bool = False  # a miss goes to the peers and the origin at once

    def await_writes(self):
        for node in filter(None, (self.central, self.node, self.other)):
            node.await_writes()


@pytest.fixture(scope="module", params=["proxy", "mesh", "stations", "stations behind a proxy", "tulip"])
def system(request, tmp_path_factory, proxy):
    folder = tmp_path_factory.mktemp("system")
    if request.param == "proxy":
        yield System(proxy, proxy)
    elif request.param == "mesh":
        with row_of(folder, 2) as row:
            yield System(*row, races=True)
    elif request.param == "tulip":
        with Array(folder, size=2) as array:  # `node` relays each request to `other`
            yield System(*array.servers, lambda: array.origin(array.servers[1]))
    else:
        with Group(folder, 2, None if request.param == "stations" else ()) as group:
            yield System(*group.stations, central=group.proxy)


@pytest.fixture
def origin(system, origin):
    if system.new_origin is Origin:
        return origin
    return system.new_origin()


def test_a_cookie_goes_only_to_the_client_that_fetched_it(system, origin):
    url = origin.on("/a", lambda seen: reply(b"page", FRESH | {"Set-Cookie": f"s={len(origin.seen)}"}))
    assert system.node.get(url).headers.get_all("Set-Cookie") == ["s=1"]
    for node in (system.node, system.other, system.node):
        got = node.get(url)
        assert (got.body, "s=1" in str(got.headers)) == (b"page", False)


def test_a_cookie_does_not_survive_revalidation_and_a_new_one_reaches_its_client(system, origin):
    fields = {"Cache-Control": "no-cache", "Expires": "0", "ETag": '"1"'}

    def answer(seen):
        cookie = {} if seen.headers["Cookie"] else {"Set-Cookie": f"s={len(origin.seen)}"}
        return (
            reply(b"", fields | cookie, 304) if seen.headers["If-None-Match"] else reply(b"", fields | cookie)
        )

    url = origin.on("/a", answer)
    cookies = [system.node.get(url, sent).headers["Set-Cookie"] for sent in ({}, {"Cookie": "s=b"}) * 2]
    assert cookies == ["s=1", None, "s=3", None]


def test_a_page_that_is_born_stale_does_not_stand_in_for_a_failed_origin(system, origin):
    url = origin.on("/a", reply(b"Dear Ann", {"Expires": "0"}), CLOSE)
    assert "stored" not in system.node.get(url).headers["Cache-Status"]
    assert system.other.get(url, {"Cache-Control": "max-stale"}).status == system.node.get(url).status == 502


@pytest.mark.parametrize("scheme", ["NTLM", "Negotiate"])
def test_a_login_on_a_connection_serves_its_own_client_and_no_other(system, origin, scheme):
    challenged, logged_in = set(), set()

    def answer(seen):
        if seen.headers["Authorization"] == f"{scheme} first":
            challenged.add(seen.port)
        elif seen.headers["Authorization"] == f"{scheme} second" and seen.port in challenged:
            logged_in.add(seen.port)
        return reply(b"payslip") if seen.port in logged_in else reply(b"", {"WWW-Authenticate": scheme}, 401)

    url = origin.on("/a", answer)
    with contextlib.closing(system.node.begin(url, {"Authorization": f"{scheme} first"})) as user:
        challenge = user.getresponse()
        assert (challenge.read(), challenge.headers["Proxy-Support"]) == (b"", "Session-Based-Authentication")
        for sent in ({"Authorization": f"{scheme} second"}, {}):
            user.request("GET", url, headers=sent)
            assert user.getresponse().read() == b"payslip"
            assert system.node.get(url).status == system.other.get(url).status == 401


@pytest.mark.parametrize("name", ["Authorization", "Cookie", "X-Api-Key"])
def test_one_users_long_poll_neither_holds_up_nor_fails_another(system, origin, name):
    gate = Gate()
    url = origin.on("/a", [gate, reply(b"late", {})], reply(b"soon", {}))
    slow = system.node.begin(url, {name: "Bearer slow"})
    assert gate.reached.wait(30)
    quick = system.node.begin(url, {name: "Bearer quick"})
    quick.sock.settimeout(4)  # less than --max-wait
    assert finish(quick).body == b"soon"
    gate.set()
    assert finish(slow).body == b"late"


@pytest.mark.parametrize("through", ["node", "other"])
def test_a_fetch_that_overtakes_a_reload_does_not_bring_the_old_version_back(system, origin, through):
    gate = Gate()
    url = origin.on("/a", [gate, reply(b"new")], reply(b"old"), reply(b"new"))
    reload = system.node.begin(url, {"Cache-Control": "no-cache"})
    assert gate.reached.wait(30)
    # With a cookie of its own, it does not wait for the reload's reply.
    assert getattr(system, through).get(url, {"Cookie": "a=b"}).body == b"old"
    gate.set()
    assert finish(reload).body == b"new"
    assert system.node.get(url).body == b"new"
    system.await_writes()
    assert system.node.get(url).body == b"new"


def test_a_copy_survives_a_304_with_less_vary(system, origin):
    fields = FRESH | {"ETag": '"1"', "Vary": "Origin"}
    whole = reply(b"page", [*fields.items(), ("Vary", "Accept-Encoding")])
    url = origin.on("/a", lambda seen: head(fields, 304) if seen.headers["If-None-Match"] else whole)
    system.node.get(url)
    system.await_writes()
    assert {system.node.get(url, {"Cache-Control": "max-age=0"}).body for _ in range(4)} == {b"page"}
    assert [seen.headers["If-None-Match"] for seen in origin.seen] == [None, *['"1"'] * 4]


def test_an_early_refusal_of_an_upload_arrives(system, origin):
    url = origin.on("/a", [reply(b"", {"Connection": "close"}, 413), CLOSE])
    # With Expect, the test's origin answers without reading the body.
    request = f"POST {url} HTTP/1.1\r\nHost: x\r\nExpect: x\r\nContent-Length: 4000000\r\n\r\n".encode()

    def upload(sock):
        with contextlib.suppress(OSError):
            sock.sendall(request + bytes(4_000_000))

    for _ in range(10):
        with system.node.connect() as sock:
            sending = threading.Thread(target=upload, args=(sock,))
            sending.start()
            assert sock.recv(12) == b"HTTP/1.1 413"
            sending.join()


def test_utf8_in_a_url_is_escaped(system, origin):
    origin.on("/%C3%A9t%C3%A9?q=caf%C3%A9&r=%20", reply(b"found"))
    request = f"GET {origin.root}/été?q=café&r=%20 HTTP/1.1\r\nHost: x\r\nA: é\r\nConnection: close\r\n\r\n"
    assert system.node.exchange(request.encode()).endswith(b"found")


OK = b"HTTP/1.1 200 OK\r\nCache-Control: max-age=600\r\n"
CHUNKS = b"Transfer-Encoding: chunked\r\n\r\n5 ;a=b\r\nhello\r\n0\r\n\r\n"


@pytest.mark.parametrize(
    "sloppy",
    [
        OK + b"X-Frame-Options : DENY\r\nContent-Length: 5\r\n\r\nhello",
        OK + CHUNKS,
        OK + b"Content-Length: 5\r\nContent-Length: 5\r\n\r\nhello",
        b"HTTP/1.0 100 Continue\r\n\r\nHTTP/1.0 200 OK\r\nContent-Length: 5\r\n\r\nhello",
    ],
    ids=["space before a colon", "space before a chunk extension", "one length twice", "old 100"],
)
def test_a_sloppy_reply_is_passed_on_well_formed(system, origin, sloppy):
    raw = system.node.exchange(f"GET {origin.on('/a', [sloppy, CLOSE])} HTTP/1.0\r\n\r\n")
    assert raw.startswith(b"HTTP/1.1 200") and raw.endswith(b"\r\n\r\nhello")
    assert b" :" not in raw and raw.count(b"Content-Length") <= 1


@pytest.mark.parametrize(
    "ambiguous",
    [OK + b"Content-Length: 3\r\n" + CHUNKS, OK + b"Content-Length : 5\r\n\r\nhello"],
    ids=["length and chunks", "a space after Content-Length"],
)
def test_an_ambiguous_reply_is_not_stored_and_ends_its_connection(system, origin, ambiguous):
    url = origin.on("/a", ambiguous)
    assert [node.get(url).body for node in (system.node, system.node, system.other)] == [b"hello"] * 3
    assert len({seen.port for seen in origin.seen}) == 3


def test_a_range_from_the_start_is_cached(system, origin):
    body = b"film" * 30_000
    whole = {"Content-Range": f"bytes 0-{len(body) - 1}/{len(body)}"}
    url = origin.on("/a", reply(body, FRESH | whole, 206))
    first = system.node.get(url, {"Range": "bytes=0-"})
    assert (first.status, first.headers["Content-Range"], first.body) == (206, whole["Content-Range"], body)
    system.await_writes()
    part = system.node.get(url, {"Range": "bytes=4-7"})
    plain = system.node.get(url)
    assert (part.status, part.body) == (206, b"film")
    assert (plain.status, plain.headers["Content-Range"], plain.body, len(origin.seen)) == (
        200,
        None,
        body,
        1,
    )


def test_slices_that_a_crowd_fetched_serve_the_other_nodes(system, origin):
    file = File(origin, 5 * MiB + 5)
    lines = system.other.metric("cachebed_mesh_lines")
    file.read_in_a_crowd([system.node] * 3)
    system.await_writes()
    assert file.sent == file.size
    if system.races:  # until it has heard of the outline and the six slices
        eventually(lambda: system.other.metric("cachebed_mesh_lines") >= lines + 7)
    got = file.read(system.other, MiB - 9, file.size)
    assert who_served(", ".join(got.headers.get_all("Cache-Status")).encode())[0] == "hit"
    assert (system.other.get(file.url).body == file.body, file.sent) == (True, file.size)


@pytest.mark.parametrize("how", ["write", "reload"])
def test_no_slice_of_an_old_version_outlasts_a_write_or_a_reload(system, origin, how):
    file = File(origin, 3 * MiB)
    for node in (system.node, system.other):
        file.read(node, 5, MiB + 5)
    system.await_writes()
    if how == "write":
        system.other.get(file.url, method="POST", body=b"")
    else:
        file.change()
        file.read(system.node, 2 * MiB, 2 * MiB + 5, {"Cache-Control": "no-cache"})
    file.read(system.node, 9, 99)
    file.read(system.other, 9, 3 * MiB)


def test_reloads_at_once_share_one_body_and_leave_it_stored(system, origin):
    file, gate, reload = File(origin, 100_000), Gate(), {"Cache-Control": "max-age=0"}
    origin.on("/file", lambda seen: [(all := file.answer(seen))[:1000], gate, all[1000:]], file.answer)
    clients = [system.node.begin(file.url, reload)]
    assert gate.reached.wait(30)
    clients += [system.node.begin(file.url, reload) for _ in range(4)]
    eventually(lambda: len(origin.seen) == 5)
    gate.set()
    assert all(finish(client).body == file.body for client in clients)
    system.await_writes()
    assert (system.node.get(file.url, reload).body == file.body, file.sent) == (True, file.size)


def test_a_cut_off_reply_stays_cut_off(system, origin):
    url = origin.on("/a", [OK + CHUNKS[:-5], CLOSE], reply(b"whole"))
    with pytest.raises(http.client.IncompleteRead):
        system.node.get(url)
    assert system.other.get(url).body == b"whole"
