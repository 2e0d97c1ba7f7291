"""An event loop on a host of the virtual network: listening, and the handshake."""

import asyncio
import errno
from collections.abc import Callable
from itertools import count
from typing import Any

from cachebed.engines.virtual.clock import Loop
from cachebed.engines.virtual.network import Network
from cachebed.engines.virtual.packets import Packet
from cachebed.engines.virtual.sockets import Address, Descriptor, Socket, os_error
from cachebed.engines.virtual.tcp.congestion import ALGORITHMS, INITIAL_WINDOW
from cachebed.engines.virtual.tcp.connection import Connection
from cachebed.engines.virtual.tcp.timers import Timer
from nodes.errors import RunError

_ANY, _LOOPBACK = "0.0.0.0", "127.0.0.1"
_SYN_BYTES = 74
_SYN_WAITS_S = (1, 1, 1, 1, 1, 2, 4, 8, 16, 32, 64)  # tcp_syn_linear_timeouts, then TCP_SYN_RETRIES
_SYN_ACK_WAITS_S = (1, 2, 4, 8, 16)  # TCP_SYNACK_RETRIES
_Factory = Callable[[], asyncio.BaseProtocol]


class Hosts:
    """What the hosts' kernels know."""

    def __init__(self, network: Network, names: dict[str, str], tcp: str) -> None:
        self.network, self.names, self.new_window = network, names, ALGORITHMS[tcp]
        self.by_address = {node.address: node.name for node in network.layout.nodes.values() if node.address}
        self.listeners: dict[tuple[str, str, int], Listener] = {}  # by host, address and port
        self._ports = count()

    def serving(self, host: str, address: Address) -> "Listener | None":
        listener = self.listeners.get((host, *address)) or self.listeners.get((host, _ANY, address[1]))
        return listener if listener and listener.is_serving() else None

    def new_port(self) -> int:
        return 32768 + next(self._ports) % 28232


class Listener(asyncio.AbstractServer):
    def __init__(self, loop: "HostLoop", address: Address, factory: _Factory) -> None:
        self.loop, self.factory, self.sockets = loop, factory, [Descriptor(address)]
        self._key = (loop.host, *address)
        self._serving = False
        if self._key in loop.hosts.listeners:
            raise os_error(errno.EADDRINUSE)
        loop.hosts.listeners[self._key] = self

    def is_serving(self) -> bool:
        return self._serving

    async def start_serving(self) -> None:
        self._serving = True

    async def serve_forever(self) -> None:
        await self.start_serving()
        await self.loop.create_future()

    def close(self) -> None:
        self._serving = False
        if self.loop.hosts.listeners.get(self._key) is self:
            del self.loop.hosts.listeners[self._key]

    async def wait_closed(self) -> None:
        """It closes at once."""

    def get_loop(self) -> "HostLoop":
        return self.loop


class HostLoop(Loop):
    def __init__(self, hosts: Hosts, host: str) -> None:
        super().__init__(hosts.network.clock)
        self.hosts, self.host = hosts, host
        self.sockets: dict[Socket, None] = {}
        self.has_ended = False

    async def create_server(
        self, factory: _Factory, host: str | None, port: int, *, start_serving: bool = True, **options: Any
    ) -> Listener:
        ip = self._ip_of(host or _ANY, options)
        if ip != _ANY and self.owner_of(ip) != self.host:
            raise os_error(errno.EADDRNOTAVAIL)
        listener = Listener(self, (ip, port or self.hosts.new_port()), factory)
        if start_serving:
            await listener.start_serving()
        return listener

    async def create_connection(
        self, factory: _Factory, host: str, port: int, **options: Any
    ) -> tuple[Socket, asyncio.BaseProtocol]:
        call = _Call(self, (self._ip_of(host, options), port))
        try:
            own = await call.answered
        except asyncio.CancelledError:
            if not call.answered.cancelled() and not call.answered.exception():
                call.answered.result().abort()
            raise
        own.serve(protocol := factory())
        return own, protocol

    def close_sockets(self) -> None:
        """As the kernel does for a process that has ended."""
        self.has_ended = True
        for listener in [each for each in self.hosts.listeners.values() if each.loop is self]:
            listener.close()
        for each in list(self.sockets):
            each.abort()

    def _ip_of(self, host: str, options: dict[str, Any]) -> str:
        if options.get("ssl"):
            raise RunError("a node that speaks TLS needs --engine mininet")
        return self.hosts.names.get(host, host)

    def owner_of(self, ip: str) -> str:
        return self.host if ip.startswith("127.") else self.hosts.by_address.get(ip, "")


class _Call:
    """A handshake. The far kernel answers it, even for a process that is paused."""

    def __init__(self, loop: HostLoop, target: Address) -> None:
        self._loop, self._hosts, self._network = loop, loop.hosts, loop.hosts.network
        self._target, self._host = target, loop.owner_of(target[0])
        there, back = self._network.route(loop.host, self._host), self._network.route(self._host, loop.host)
        if there is None or back is None:
            raise os_error(errno.ENETUNREACH)
        self._there, self._back = there, back
        local = target[0].startswith("127.")
        self._own = (_LOOPBACK if local else self._network.layout.address(loop.host), self._hosts.new_port())
        self._syns = self._syn_acks = self._syn_ack_time_outs = 0
        self._syn_timer, self._syn_ack_timer = (
            Timer(loop.clock, self._ask),
            Timer(loop.clock, self._offer_again),
        )
        self._trip_there_s = 0.0
        self.answered: asyncio.Future[Socket] = loop.create_future()
        self._ask()

    def _ask(self) -> None:
        if self.answered.done() or self._loop.has_ended:
            return
        if self._syns == len(_SYN_WAITS_S):
            self.answered.set_exception(os_error(errno.ETIMEDOUT))
            return
        self._syn_timer.set(_SYN_WAITS_S[self._syns])
        self._syns += 1
        self._there.send(Packet(_SYN_BYTES, self._heard, self._loop.time()))

    def _heard(self, syn: Packet) -> None:
        self._trip_there_s = self._loop.time() - syn.load
        self._offer()

    def _offer(self) -> None:
        listener = self._hosts.serving(self._host, self._target)
        if listener and self._syn_ack_time_outs < len(_SYN_ACK_WAITS_S):
            self._syn_ack_timer.set(_SYN_ACK_WAITS_S[self._syn_ack_time_outs])
        self._syn_acks += 1
        self._back.send(Packet(_SYN_BYTES, self._answer, (listener, self._loop.time())))

    def _offer_again(self) -> None:
        self._syn_ack_time_outs += 1
        self._offer()

    def _answer(self, packet: Packet) -> None:
        self._syn_timer.cancel()
        self._syn_ack_timer.cancel()
        if self.answered.done() or self._loop.has_ended:
            return
        listener, sent_at = packet.load
        if listener is None:
            self.answered.set_exception(os_error(errno.ECONNREFUSED))
            return
        own = Socket(self._loop, self._loop.sockets, self._own, self._target)
        other = Socket(listener.loop, listener.loop.sockets, self._target, self._own)
        rtt = self._trip_there_s + self._loop.time() - sent_at
        for socket, route, tries in ((own, self._there, self._syns), (other, self._back, self._syn_acks)):
            window = self._hosts.new_window(1 if tries > 2 else INITIAL_WINDOW)  # tcp_init_transfer
            socket.connection = Connection(self._loop.clock, route, socket, window, rtt)
        own.connection.peer, other.connection.peer = other.connection, own.connection
        own.connection.send_ack()
        self.answered.set_result(own)
        listener.loop.call_later(self._there.delay, _accept, listener, other)
        if not listener.is_serving():
            other.abort()


def _accept(listener: Listener, accepted: Socket) -> None:
    if listener.is_serving():
        accepted.serve(listener.factory())
    else:
        accepted.abort()
