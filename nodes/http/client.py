"""The requesting side: a pool of kept-alive connections, by host name and port.

An idempotent request without a body is sent again if its kept connection has gone stale. Any other gets a
new connection, and is sent once.
"""

import asyncio
import errno
import os
import re
import resource
import ssl
from collections.abc import AsyncIterable, Callable, Iterable
from functools import cache, partial
from itertools import chain

from nodes.http.client_connection import ClientConnection, Interim, Response
from nodes.http.dialling import Opened, Opener, first_to_answer
from nodes.http.errors import AddressRefused, ConnectFailed, ConnectTimedOut, CutOff, StaleConnection
from nodes.http.message import Address, Session, encode_headers, format_address
from nodes.http.resolver import Resolver

__all__ = ["Client", "Response", "idle_allowance"]

IDEMPOTENT = frozenset({b"GET", b"HEAD", b"OPTIONS", b"TRACE", b"PUT", b"DELETE"})
_LOGIN = re.compile(rb"\nauthorization: *(?:ntlm|negotiate|kerberos)\b", re.IGNORECASE)

Permit = Callable[[str], bool]
_Place = tuple[Address, bool, Session | None]  # with TLS or not; and whose, if it is not for all


def idle_allowance() -> int:
    """How many of this process's descriptors a pool may hold idle."""
    return min(1024, resource.getrlimit(resource.RLIMIT_NOFILE)[0] // 8)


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
        max_idle: int | None = None,
        spare: int = 0,
        resolver: Resolver | None = None,
    ) -> None:
        self.resolver = resolver or Resolver()
        self.connections_opened = 0
        self._connect_timeout_s = connect_timeout_s
        self.timeout_s = timeout_s
        self._idle_s = idle_s
        self._max_idle = idle_allowance() if max_idle is None else max_idle
        self._spare = spare
        self._opening: dict[_Place, list[asyncio.Task[ClientConnection]]] = {}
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
        session: Session | None = None,
    ) -> Response:
        """Send a request and return when the head of the final reply is here. Raises HttpError.

        `target` goes as given: a whole URL for a proxy, a path for an origin. `headers` must have Host
        and no framing. A streamed body is chunked unless `length` is given. `permit` vets the server's
        IP address. A request that can be repeated safely is, once, after a StaleConnection.

        A connection that has carried an NTLM or Negotiate login serves only the `session` that sent it.
        """
        head = b"%b %b HTTP/1.1\r\n%b" % (method, target, encode_headers(headers))
        if _LOGIN.search(head):
            session = session or Session()
            session.logged_in = True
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
        shared: _Place = (address, tls, None)
        place = (address, tls, session) if session is not None and session.logged_in else shared
        repeatable = stream is None and method in IDEMPOTENT
        connection = self._take_idle(place, permit)
        if connection is not None and not repeatable and place is shared:
            connection.close()  # it may have gone stale
            connection = None
        if self._spare:
            self._open_spares(shared, permit)
        while True:
            connection = connection or await self._open(place, permit)
            try:
                answer = connection.send(head, method == b"HEAD", interim)
                if stream is not None:
                    connection.upload(stream, chunked=length is None)
                return await answer
            except StaleConnection:
                if not (retry_stale and repeatable):
                    raise
                connection = None
            except asyncio.CancelledError:
                if answer.cancelled():
                    connection.fail(CutOff("the request was abandoned"))
                elif answer.exception() is None:
                    answer.result().close()
                raise

    async def connect(self, address: Address, permit: Permit | None, open_to: Opener[Opened]) -> Opened:
        """Call `open_to` on the host's permitted IP addresses until one answers."""
        found = await self.resolver.resolve(address[0])
        permitted = found if permit is None else [ip for ip in found if permit(ip)]
        if not permitted:
            raise AddressRefused(f"{address[0]} is not an address this client may reach")
        try:
            async with asyncio.timeout(self._connect_timeout_s):
                ip, opened = await first_to_answer(permitted, open_to)
        except TimeoutError:
            raise ConnectTimedOut(f"no answer from {format_address(address)}") from None
        except OSError as error:
            if error.errno in (errno.EMFILE, errno.ENFILE) and self._idle:
                self._close_idle()
                await asyncio.sleep(0.001)  # the loop closes them on its next turn
                return await self.connect(address, permit, open_to)
            plain = error.errno and not isinstance(error, ssl.SSLError)
            cause = os.strerror(error.errno or 0) if plain else error
            raise ConnectFailed(f"cannot connect to {format_address(address)}: {cause}") from None
        if ip != found[0]:
            self.resolver.prefer(address[0], ip)
        self.connections_opened += 1
        return opened

    async def _open(self, place: _Place, permit: Permit | None) -> ClientConnection:
        (host, port), tls, _ = place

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
            self._opening.setdefault(place, []).append(task)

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
            next(iter(self._idle)).close()

    def _forget(self, connection: ClientConnection) -> None:
        if (place := self._idle.pop(connection, None)) is not None:
            del self._idle_at[place][connection]
            if not self._idle_at[place]:
                del self._idle_at[place]

    def close(self) -> None:
        """Close the idle connections."""
        for task in chain.from_iterable(self._opening.values()):
            task.cancel()
        self._close_idle()

    def _close_idle(self) -> None:
        for connection in list(self._idle):
            connection.close()


@cache
def _tls_context() -> ssl.SSLContext:
    return ssl.create_default_context()
