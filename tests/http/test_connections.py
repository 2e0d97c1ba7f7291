"""The client's failures, told apart; and the server's parser under seeded mutation."""

import asyncio
import contextlib
import random
import re
import socket

import pytest
import uvloop

from nodes.http import errors
from nodes.http.client import Client
from nodes.http.resolver import Resolver
from nodes.http.server import listen
from tests.proxy.harness import CLOSE, Gate, Origin, eventually, reply


async def get(client, port, path, **options):
    with await client.request(("127.0.0.1", port), b"GET", path, [(b"Host", b"x")], **options) as response:
        return await response.body.read_all()


def test_each_failure_has_its_own_error():
    async def run(origin, closed_port):
        client = Client()
        with pytest.raises(errors.ConnectFailed):
            await get(client, closed_port, b"/")
        with pytest.raises(errors.AddressRefused):
            await get(client, origin.port, b"/ok", permit=lambda ip: False)
        for path, error in [
            (b"/close", errors.CutOff),
            (b"/cut", errors.CutOff),
            (b"/junk", errors.BadMessage),
        ]:
            with pytest.raises(error):
                await get(client, origin.port, path)
        await get(client, origin.port, b"/ok")
        with pytest.raises(errors.StaleConnection):
            await get(client, origin.port, b"/close", retry_stale=False)
        for path in (b"/silent", b"/stalls"):
            with pytest.raises(errors.TimedOut):
                await get(Client(timeout_s=0.05), origin.port, path)

    with Origin() as origin, socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        gate, part = Gate(), reply(b"12345")[:-1]
        scripts = {"ok": reply(), "close": CLOSE, "cut": [part, CLOSE], "junk": b"junk\r\n\r\n"}
        for name, script in (scripts | {"silent": [gate], "stalls": [part, gate]}).items():
            origin.on(f"/{name}", script)
        uvloop.run(run(origin, unused.getsockname()[1]))
        gate.set()


def test_a_cancelled_request_does_not_leave_its_reply_to_the_next():
    async def run(origin, gate):
        client = Client()
        first = asyncio.create_task(get(client, origin.port, b"/a"))
        await asyncio.to_thread(gate.reached.wait)
        first.cancel()
        gate.set()
        return await get(client, origin.port, b"/b")

    with Origin() as origin:
        gate = Gate()
        origin.on("/a", [gate, reply(b"a")]), origin.on("/b", reply(b"b"))
        assert uvloop.run(run(origin, gate)) == b"b"


def test_spare_connections_are_opened_ahead_and_may_go_stale():
    async def run(origin):
        client = Client(spare=2)
        await get(client, origin.port, b"/a")
        await asyncio.to_thread(eventually, lambda: client.connections_opened == 3)
        assert await asyncio.gather(*(get(client, origin.port, b"/a") for _ in range(3))) == [b"a"] * 3
        client.close()

    with Origin() as origin:
        origin.on("/a", reply(b"a"), CLOSE, CLOSE, CLOSE, reply(b"a"))
        uvloop.run(run(origin))


def test_a_name_is_looked_up_once(monkeypatch):
    calls = []

    def getaddrinfo(host, *arguments, **options):
        calls.append(host)
        if host == b"missing.test":
            raise socket.gaierror(-2, "Name or service not known")
        return [(0, 0, 0, "", ("127.0.0.7", 0))]

    async def run():
        resolver = Resolver()
        found = [
            *await asyncio.gather(*(resolver.resolve("a.test") for _ in range(5))),
            await resolver.resolve("a.test"),
        ]
        assert found == [["127.0.0.7"]] * 6
        with pytest.raises(errors.ConnectFailed, match="not known"):
            await resolver.resolve("missing.test")

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    uvloop.run(run())
    assert calls == [b"a.test", b"missing.test"]


SOUND = (
    b"POST /a HTTP/1.1\r\nHost: x\r\nContent-Length: 3\r\n\r\nabc"
    b"PUT /b HTTP/1.1\r\nHost: x\r\nConnection: upgrade\r\nUpgrade: y\r\nTransfer-Encoding: chunked\r\n\r\n"
    b"2\r\nde\r\n0\r\nT: 1\r\n\r\n"
    b"GET /c HTTP/1.0\r\nConnection: keep-alive\r\n\r\n"
)


def test_mutated_requests_are_answered_the_same_however_they_are_split(caplog):
    async def echo(request, reply):
        reply.send(200, [], b"<%b>" % (await request.body.read_all() if request.body else b""))

    async def exchange(address, pieces):
        reader, writer = await asyncio.open_connection(*address)
        with contextlib.closing(writer):
            for piece in pieces:
                writer.write(piece)
                for _ in range(4):  # lets the server read each piece by itself
                    await asyncio.sleep(0)
            writer.write_eof()
            raw = await reader.read()
        # A method's fault is a 501 only where its whole line is at hand.
        return re.findall(rb"HTTP/1.1 (\d+)|<(.*?)>", raw.replace(b"HTTP/1.1 501", b"HTTP/1.1 400"))

    async def run():
        server, rng, refused = await listen(("127.0.0.1", 0), echo), random.Random(5), 0
        assert [body for _, body in await exchange(server.address, [SOUND])][1::2] == [b"abc", b"de", b""]
        for _ in range(600):
            data = bytearray(SOUND)
            for _ in range(rng.randrange(1, 3)):
                at = rng.randrange(len(data))
                data[at : at + rng.randrange(3)] = rng.choice(
                    [b"", b"\r\n", b"\n", b" ", b":", b"9", rng.randbytes(1)]
                )
            cuts = sorted(rng.sample(range(len(data)), 4))
            pieces = [data[start:stop] for start, stop in zip([0, *cuts], [*cuts, None], strict=True)]
            whole = await exchange(server.address, [data])
            assert whole == await exchange(server.address, pieces), pieces
            assert (b"500", b"") not in whole
            refused += (b"400", b"") in whole
        server.close()
        return refused

    assert 100 < uvloop.run(run()) < 600
    assert not caplog.records
