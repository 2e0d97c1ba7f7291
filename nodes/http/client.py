"""The requesting side: a pool of kept-alive connections, by host name and port."""

import asyncio
import os
import ssl
from collections.abc import AsyncIterable, Awaitable, Callable, Iterable
from functools import cache, partial
from itertools import chain
from typing import TypeVar

from nodes.http.client_connection import ClientConnection, Interim, Response
from nodes.http.errors import AddressRefused, ConnectFailed, ConnectTimedOut, CutOff, StaleConnection
from nodes.http.message import Address, encode_headers, format_address
from nodes.http.resolver import Resolver

__all__ = ["Client", "Response"]

IDEMPOTENT = frozenset({b"GET", b"HEAD", b"OPTIONS", b"TRACE", b"PUT", b"DELETE"})

Permit = Callable[[str], bool]
_Place = tuple[Address, bool]
_Opened = TypeVar("_Opened")


class Client:
    """`timeout_s` is the longest silence of the server, not a limit on the whole exchange.

    With `spare`, each request tops up its host's idle connections to that number, in the background.
    """

    def __init__(
        self,
        *,
        connect_timeout_s: float = 60.0,
        timeout_s: float = 120.0,
        idle_s: float = 60.0,
        max_idle: int = 1024,
        spare: int = 0,
        resolver: Resolver | None = None,
    ) -> None:
        self.resolver = resolver or Resolver()
        self.connections_opened = 0
        self._connect_timeout_s = connect_timeout_s
        self.timeout_s = timeout_s
        self._idle_s = idle_s
        self._max_idle = max_idle
        self._spare = spare
        self._opening: dict[_Place, set[asyncio.Task[ClientConnection]]] = {}
        self._idle_at: dict[_Place, dict[ClientConnection, None]] = {}
        self._idle: dict[ClientConnection, _Place] = {}  # oldest first

    async def request(
        self,
        address: Address,
        method: bytes,
        target: bytes,
        headers: Iterable[tuple[bytes, bytes]],
        body: bytes | AsyncIterable[bytes] | None = None,
        *,
        length: int | None = None,
        retry_stale: bool = True,
        permit: Permit | None = None,
        interim: Interim | None = None,
        tls: bool = False,
    ) -> Response:
        """Send a request and return when the head of the final reply is here. Raises HttpError.

        `target` goes as given: a whole URL for a proxy, a path for an origin. `headers` must have Host
        and no framing. A streamed body is chunked unless `length` is given. `permit` vets the server's
        IP address. A request that can be repeated safely is, once, after a StaleConnection.
        """
        head = b"%b %b HTTP/1.1\r\n%b" % (method, target, encode_headers(headers))
        stream = None
        if body is None:
            head += b"\r\n"
        elif isinstance(body, bytes):
            head += b"Content-Length: %d\r\n\r\n%b" % (len(body), body)
        else:
            stream = body
            head += (
                b"Transfer-Encoding: chunked\r\n\r\n"
                if length is None
                else b"Content-Length: %d\r\n\r\n" % length
            )
        place = (address, tls)
        connection = self._take_idle(place, permit)
        if connection is not None and (stream is not None or method not in IDEMPOTENT):
            connection.fail(CutOff("replaced"))  # it may have gone stale, and this cannot be sent twice
            connection = None
        if self._spare:
            self._open_spares(place, permit)
        while True:
            connection = connection or await self._open(place, permit)
            try:
                answer = connection.send(head, method == b"HEAD", interim)
                if stream is not None:
                    connection.upload(stream, chunked=length is None)
                return await answer
            except StaleConnection:
                if not retry_stale:
                    raise
                connection = None
            except asyncio.CancelledError:
                if answer.cancelled():
                    connection.fail(CutOff("the request was abandoned"))
                elif answer.exception() is None:
                    answer.result().close()
                raise

    async def connect(
        self, address: Address, permit: Permit | None, open_to: Callable[[str], Awaitable[_Opened]]
    ) -> _Opened:
        """Call `open_to` on each permitted IP address of the host until one answers."""
        found = await self.resolver.resolve(address[0])
        permitted = found if permit is None else [ip for ip in found if permit(ip)]
        if not permitted:
            raise AddressRefused(f"{address[0]} is not an address this client may reach")
        failure = ConnectFailed()
        for ip in permitted:
            try:
                async with asyncio.timeout(self._connect_timeout_s / min(len(permitted), 4)):
                    opened = await open_to(ip)
            except TimeoutError:
                failure = ConnectTimedOut(f"no answer from {format_address(address)}")
            except OSError as error:
                plain = error.errno and not isinstance(error, ssl.SSLError)
                cause = os.strerror(error.errno or 0) if plain else error
                failure = ConnectFailed(f"cannot connect to {format_address(address)}: {cause}")
            else:
                self.connections_opened += 1
                return opened
        raise failure

    async def _open(self, place: _Place, permit: Permit | None) -> ClientConnection:
        (host, port), tls = place

        async def open_to(ip: str) -> ClientConnection:
            _, connection = await asyncio.get_running_loop().create_connection(
                partial(ClientConnection, ip, self.timeout_s, self._idle_s),
                ip,
                port,
                ssl=_tls_context() if tls else None,
                server_hostname=host if tls else None,
            )
            return connection

        connection = await self.connect(place[0], permit, open_to)
        connection.on_idle = partial(self._keep, place)
        connection.on_gone = self._forget
        return connection

    def _open_spares(self, place: _Place, permit: Permit | None) -> None:
        missing = self._spare - len(self._idle_at.get(place, ())) - len(self._opening.get(place, ()))
        for _ in range(missing):
            task = asyncio.create_task(self._open(place, permit))
            task.add_done_callback(partial(self._spare_opened, place))
            self._opening.setdefault(place, set()).add(task)

    def _spare_opened(self, place: _Place, task: asyncio.Task[ClientConnection]) -> None:
        self._opening[place].remove(task)
        if not self._opening[place]:
            del self._opening[place]
        if not task.cancelled() and task.exception() is None and not task.result().transport.is_closing():
            self._keep(place, task.result())

    def _take_idle(self, place: _Place, permit: Permit | None) -> ClientConnection | None:
        if place not in self._idle_at:
            return None
        connection = next(reversed(self._idle_at[place]))  # the newest is the least likely to be stale
        if permit is not None and not permit(connection.peer):
            return None
        self._forget(connection)
        return connection

    def _keep(self, place: _Place, connection: ClientConnection) -> None:
        connection.was_idle = True
        self._idle[connection] = place
        self._idle_at.setdefault(place, {})[connection] = None
        if len(self._idle) > self._max_idle:
            next(iter(self._idle)).fail(CutOff("too many idle connections"))

    def _forget(self, connection: ClientConnection) -> None:
        if (place := self._idle.pop(connection, None)) is not None:
            del self._idle_at[place][connection]
            if not self._idle_at[place]:
                del self._idle_at[place]

    def close(self) -> None:
        """Close the idle connections."""
        for task in chain.from_iterable(self._opening.values()):
            task.cancel()
        for connection in list(self._idle):
            connection.fail(CutOff("the client is closed"))


@cache
def _tls_context() -> ssl.SSLContext:
    return ssl.create_default_context()
