"""The protocol's host in a real process: timers, the transport, and bodies on their way through."""

import asyncio
import logging
import os
import time
from collections import deque
from collections.abc import AsyncGenerator, Awaitable, Callable, Iterator
from contextlib import aclosing
from functools import partial
from random import Random
from typing import get_args

from nodes.clock import Jumps
from nodes.mesh.copying import RULES
from nodes.mesh.host import Config
from nodes.mesh.messages import (
    MAX_URL,
    PIECE,
    Document,
    Message,
    Piece,
    Pull,
    Query,
    Write,
    digest_of,
    key_of,
)
from nodes.mesh.node import MeshNode
from nodes.mesh.recent import Recent
from nodes.mesh.search import TRAIL_S
from nodes.mesh.sharing import document_of, entry_of
from nodes.mesh.store import MeshStore
from nodes.mesh.write_file import WriteFile
from nodes.peer import PeerError, TcpTransport
from nodes.proxy.access import is_loopback
from nodes.proxy.flights import Flights
from nodes.proxy.metrics import Metric, counter, gauge
from nodes.running import parse_address
from nodes.store.entry import Entry, Unreadable
from nodes.store.local import LocalStore
from nodes.tasks import Background

PULL_WINDOW = 16  # pieces asked for ahead
PULL_TIMEOUT_S = 10.0
_MAX_LENT = 128  # each may hold a file open

log = logging.getLogger(__name__)


class RemoteBody:
    """A document's body: its start is here, and the rest comes hop by hop the way the start did."""

    def __init__(self, peer: "Peer", query_id: int, document: Document) -> None:
        self._peer, self._id, self._document = peer, query_id, document

    async def read(self, start: int, stop: int | None) -> AsyncGenerator[bytes, None]:
        document, position = self._document, 0
        async with aclosing(self._pieces()) as pieces:
            async for piece in pieces:
                yield piece[max(0, start - position) : (document.size if stop is None else stop) - position]
                position += len(piece)
                if stop is not None and position >= stop:
                    return

    async def _pieces(self) -> AsyncGenerator[bytes, None]:
        size = self._document.size
        offsets = iter(range(len(self._document.start), size, PIECE))
        asked: deque[tuple[int, asyncio.Task[Message | None]]] = deque()
        data = self._document.start
        holding = asyncio.create_task(self._hold_loan()) if len(data) < size else None
        try:
            while True:
                while len(asked) < PULL_WINDOW and (offset := next(offsets, None)) is not None:
                    asked.append((offset, asyncio.create_task(self._peer.pull(Pull(self._id, offset)))))
                yield data
                if not asked:
                    return
                offset, task = asked.popleft()
                answer = await task
                if not isinstance(answer, Piece) or len(answer.data) != min(PIECE, size - offset):
                    raise Unreadable("the way to the replica broke")
                data = answer.data
        finally:
            for _, task in asked:
                task.cancel()
            if holding is not None:
                holding.cancel()

    async def _hold_loan(self) -> None:
        """While a slow client holds the download back, empty pulls keep the way open."""
        while True:
            await asyncio.sleep(TRAIL_S / 3)
            await self._peer.pull(Pull(self._id, self._document.size))


class Peer:
    def __init__(self, config: Config, transport: TcpTransport[Message], local: LocalStore) -> None:
        self._loop = asyncio.get_running_loop()
        self._transport = transport
        self._sent = dict.fromkeys(get_args(Message), 0)
        self._lent: Recent[Entry] = Recent(TRAIL_S, _MAX_LENT)
        self._background = Background()
        self._file = None if local.directory is None else WriteFile(local.directory.root)
        self.flights = Flights()  # the front end's, once there is one
        self._jumps = Jumps()
        self.drop_link: Callable[[str], None] = transport.drop_link
        self.node = MeshNode(config, self, Random(os.urandom(16)))
        self.node.neighbours.on_change = lambda peer, up: log.info("%r is %s", peer, "up" if up else "down")
        self.store = MeshStore(local, self.node, self.now, is_loopback(parse_address(config.address)[0]))

    async def start(self) -> None:
        directory, file = self.store.local.directory, self._file
        self.node.start(await directory.writer.run(file.load) if directory and file else None)
        await self._transport.start(self)
        self._return_loans()

    # What the transport calls.

    def receive(self, sender: str, message: Message) -> Awaitable[Message | None] | None:
        if type(message) is Pull and sender in self.node.neighbours.up:
            self._sent[Piece] += 1
            return self.pull(message)
        self.node.receive(sender, message)
        return None

    def link_lost(self, peer: str, refused: bool) -> None:
        self.node.link_lost(peer)

    # What the protocol calls.

    def now(self) -> float:
        return time.monotonic() + self._jumps.suspended_s()

    def later(self, delay_s: float, action: Callable[[], None]) -> object:
        return self._loop.call_later(delay_s, action)

    def send(self, peer: str, message: Message) -> None:
        self._sent[type(message)] += 1
        self._transport.send(peer, message)

    def load(self, query: Query, then: Callable[[Document | None], None]) -> None:
        async def load() -> None:
            entry = await self.store.lend(query.wanted)
            if entry is None or (start := await self.store.piece(entry, 0)) is None:
                return then(None)
            if len(start) != entry.meta.size:
                self._lent.put(query.id, entry)
            document = document_of(entry, start, time.time())
            if RULES[self.node.config.copy].on_path and len(entry.meta.url) <= MAX_URL:
                document.url = entry.meta.url
            return then(document)

        self._background.start(load())

    def keep(self, query: Query, document: Document, asked_s_ago: float) -> None:
        now = time.time()
        if digest_of(document.url) != query.wanted.digest:
            return
        entry = entry_of(document, document.url, query.wanted, now - asked_s_ago, now)
        if entry is not None and self.store.may_borrow(entry):
            if len(document.start) < document.size:
                entry.content = RemoteBody(self, query.id, document)
            self._background.start(self.store.local.keep(entry))

    def purge(self, writes: list[Write], own: bool, then: Callable[[], None]) -> None:
        async def purge() -> None:  # a task, so that it keeps its turn among those of `load` and `keep`
            keys = {write.key for write in writes}
            self.store.purge(keys)
            if not own:
                self.flights.outdate_where(lambda flight: None in keys or key_of(flight.query.url) in keys)
            await self._record(writes)
            then()

        self._background.start(purge())

    async def _record(self, writes: list[Write]) -> None:
        """Returns when the disk shows the purge, so that no crash can undo it."""
        if writes and (directory := self.store.local.directory) and (file := self._file):
            await directory.writer.run(partial(file.append, writes))

    async def pull(self, pull: Pull) -> Message | None:
        """A piece of a document that was found, from our store or from the next proxy toward it."""
        next_hop = self.node.searching.next_hop(pull.id)
        if entry := self._lent.get(pull.id):
            self._lent.put(pull.id, entry)
            data = await self.store.piece(entry, pull.offset)
            return None if data is None else Piece(data)
        if next_hop not in self.node.neighbours.up:
            return None
        self._sent[Pull] += 1
        try:
            return await self._transport.request(next_hop, pull, PULL_TIMEOUT_S)
        except PeerError:
            return None

    def metrics(self) -> Iterator[Metric]:
        node = self.node
        sent = {kind.__name__.lower(): count for kind, count in self._sent.items() if count}
        rtts = {address: each.rtt for address, each in node.neighbours.up.items()}
        events = {**self._transport.counters, "from_strangers": node.strangers}
        yield counter("cachebed_mesh_messages_total", "Messages sent to other proxies.", sent, "kind")
        yield counter("cachebed_mesh_searches_total", "Steps of searches.", node.searching.counts, "step")
        yield counter("cachebed_peer_events_total", "What the peer transport counts.", events, "event")
        yield gauge("cachebed_mesh_neighbour_rtt_seconds", "Each neighbour that is up.", rtts, "peer")
        yield gauge("cachebed_mesh_lines", "Documents with a link.", len(node.lines.lines))
        yield gauge("cachebed_mesh_graph_nodes", "Proxies in the stored graph.", len(node.graph.known))

    def _return_loans(self) -> None:
        self._lent.age(self.now())
        self.later(TRAIL_S / 2, self._return_loans)
