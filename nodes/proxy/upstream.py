"""Where a miss goes: to the origin, or to a parent proxy."""

import asyncio
import contextlib
import re
from collections.abc import Awaitable

from nodes.http.client import Client, Permit, Response
from nodes.http.errors import AddressRefused, BadMessage, ConnectFailed, CutOff, TimedOut
from nodes.http.message import Address, Headers, encode_headers, format_address, index, without
from nodes.proxy.access import is_loopback, open_to_local_client, open_to_remote_client
from nodes.proxy.backend import Answer, Fetch

_STATUS_LINE = re.compile(rb"HTTP/1\.[01] (\d{3})")
_FOR_GATEWAYS = (b"cdn-cache-control", b"surrogate-control")


class StreamTunnel:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, route: bytes) -> None:
        self.route = route
        self._reader = reader
        self._writer = writer

    async def read(self) -> bytes:
        try:
            return await self._reader.read(256 * 1024)
        except OSError as error:
            raise CutOff(f"the tunnel broke: {error}") from None

    async def write(self, data: bytes) -> None:
        try:
            self._writer.write(data)
            await self._writer.drain()
        except (OSError, RuntimeError) as error:  # uvloop raises the second on a closed transport
            raise CutOff(f"the tunnel broke: {error}") from None

    def write_eof(self) -> None:
        if not self._writer.is_closing():
            self._writer.write_eof()

    def close(self) -> None:
        self._writer.transport.abort()

    async def ask_parent(self, request: bytes, timeout_s: float) -> None:
        await self.write(request)
        try:
            async with asyncio.timeout(timeout_s):
                head = await self._reader.readuntil(b"\r\n\r\n")
        except TimeoutError:
            raise TimedOut("the parent proxy did not answer") from None
        except (OSError, EOFError, asyncio.LimitOverrunError):
            raise CutOff("the parent proxy did not answer") from None
        if (match := _STATUS_LINE.match(head)) is None:
            raise BadMessage("the parent proxy's reply is malformed")
        if not match[1].startswith(b"2"):
            failure = AddressRefused if match[1] == b"403" else ConnectFailed
            raise failure(f"the parent proxy answered {match[1].decode()}")


async def _open_tunnel(client: Client, address: Address, permit: Permit | None, kind: bytes) -> StreamTunnel:
    async def open_to(ip: str) -> StreamTunnel:
        return StreamTunnel(*await asyncio.open_connection(ip, address[1]), b"%b/%b" % (kind, ip.encode()))

    return await client.connect(address, permit, open_to)


def _send(
    client: Client, fetch: Fetch, address: Address, target: bytes, permit: Permit | None, tls: bool
) -> Awaitable[Response]:
    body = b"" if fetch.body is None and fetch.length == 0 else fetch.body
    return client.request(
        address,
        fetch.method,
        target,
        fetch.headers,
        body,
        length=fetch.length,
        permit=permit,
        interim=fetch.interim,
        tls=tls,
        session=fetch.query.request.session,
    )


def _answer(response: Response, kind: bytes, loopback: bool) -> Answer:
    if response.ambiguous:
        # Framed anew, it looks sound. So every cache after this one has to be told.
        response.headers = [
            *without(response.headers, _FOR_GATEWAYS),
            (b"Cache-Control", b"no-store, private"),
        ]
        response.fields = index(response.headers)
    return Answer(
        response.status,
        response.headers,
        response.fields,
        response.length,
        response.body,
        response.close,
        response.reason,
        response.version,
        b"%b/%b" % (kind, response.peer.encode()),
        loopback,
    )


def _permit(remote: bool) -> Permit:
    return open_to_remote_client if remote else open_to_local_client


class Direct:
    """The guard looks at the address that is connected to, so no name or spelling gets round it.

    A reverse proxy has no guard: its operator chose the origin.
    """

    def __init__(self, client: Client, guarded: bool = True) -> None:
        self.client = client
        self._guarded = guarded

    async def fetch(self, fetch: Fetch) -> Answer:
        query = fetch.query
        permit = _permit(query.remote) if self._guarded else None
        response = await _send(self.client, fetch, query.site.address, query.path, permit, query.site.tls)
        return _answer(response, b"HIER_DIRECT", is_loopback(response.peer))

    async def tunnel(self, address: Address, remote: bool, headers: Headers) -> StreamTunnel:
        return await _open_tunnel(self.client, address, _permit(remote), b"HIER_DIRECT")


class Parent:
    def __init__(self, client: Client, address: Address, guarded: bool = True) -> None:
        self.client = client
        self.address = address
        self._guarded = guarded

    async def _leads_to_loopback(self, host: str, remote: bool) -> bool:
        """A parent on this host takes us for a local client, so the guard falls to us."""
        resolve = self.client.resolver.resolve
        loopback = False
        if self._guarded and any(map(is_loopback, await resolve(self.address[0]))):
            with contextlib.suppress(ConnectFailed):  # the parent may know names that we do not
                loopback = any(map(is_loopback, await resolve(host)))
        if loopback and remote:
            raise AddressRefused(f"{host} is not an address this client may reach")
        return loopback

    async def fetch(self, fetch: Fetch) -> Answer:
        query = fetch.query
        loopback = await self._leads_to_loopback(query.site.address[0], query.remote)
        target = query.site.root if query.path == b"*" else query.site.root + query.path
        response = await _send(self.client, fetch, self.address, target, None, False)
        return _answer(response, b"FIRSTUP_PARENT", loopback)

    async def tunnel(self, address: Address, remote: bool, headers: Headers) -> StreamTunnel:
        await self._leads_to_loopback(address[0], remote)
        tunnel = await _open_tunnel(self.client, self.address, None, b"FIRSTUP_PARENT")
        request = b"CONNECT %b HTTP/1.1\r\n%b\r\n" % (
            format_address(address).encode(),
            encode_headers(headers),
        )
        try:
            await tunnel.ask_parent(request, self.client.timeout_s)
        except BaseException:
            tunnel.close()
            raise
        return tunnel
