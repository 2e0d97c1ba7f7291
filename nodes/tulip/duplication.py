"""The sending side of duplication: the change log, catch-up after an outage, and a resize's move.

All three offer versions, and send the bodies that the other server then wants.
"""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import aclosing

from nodes.peer import PeerError, Transport
from nodes.store.entry import Unreadable
from nodes.tasks import Background
from nodes.tulip.array.membership import Membership
from nodes.tulip.messages import Copies, Copy, Done, Message, Offer, Part, Purpose, Want
from nodes.tulip.storage.format import Record, encode_head
from nodes.tulip.storage.store import ObjectStore
from nodes.tulip.storage.tables import Item

_OFFER_ITEMS, _BATCH_BYTES = 512, 128 * 1024
_MAX_LOG = 100_000  # for one server; past it, a catch-up is cheaper
_USE_INTERVALS = 10  # an object in use is logged again after this many intervals
_PATIENCE_S = 30.0


class Duplicator:
    def __init__(
        self,
        store: ObjectStore,
        members: Membership,
        transport: Transport[Message],
        every_s: float,
        rate: float,
    ) -> None:
        self._store, self._members, self._transport = store, members, transport
        self._every_s, self._bytes_per_s = every_s, rate / 8
        self.sent_bytes: Counter[Purpose] = Counter({"log": 0, "catch-up": 0, "move": 0})
        self._logs: dict[str, dict[Item, None]] = {}
        self._work: dict[tuple[str, Purpose], asyncio.Task[None]] = {}
        self._tasks = Background()

    def close(self) -> None:
        self._tasks.cancel()

    @property
    def catching_up(self) -> bool:
        return any(purpose == "catch-up" and not task.done() for (_, purpose), task in self._work.items())

    def changed(self, item: Item) -> None:
        members, item.logged_at = self._members, time.monotonic()
        for server in members.holders(item.url) if members.scheme.copies > 1 else ():
            if server in members.peers and members.peers[server].up:
                changes = self._logs.setdefault(server, {})
                changes[item] = None
                if len(changes) > _MAX_LOG:
                    self.catch_up(server)

    def used(self, item: Item) -> None:
        """The secondary sees no requests, and would otherwise evict the most popular objects first."""
        if time.monotonic() - item.logged_at > _USE_INTERVALS * self._every_s:
            self.changed(item)

    async def run(self, within_s: float) -> None:
        """An overloaded server puts its logs off, but sends them at least every `within_s`."""
        while True:
            for _ in range(max(1, int(within_s / self._every_s))):
                await asyncio.sleep(self._every_s)
                if not self._members.info.shed:
                    break
            self._send_logs()

    async def finish(self) -> None:
        """Send what the logs still hold."""
        for _ in range(2):
            self._send_logs()
            if sending := [task for (_, purpose), task in self._work.items() if purpose == "log"]:
                await asyncio.wait(sending)

    def _send_logs(self) -> None:
        for server in list(self._logs):
            if (task := self._work.get((server, "log"))) is None or task.done():
                changes = list(self._logs.pop(server))
                self._work[server, "log"] = self._tasks.start(self._send(server, changes, "log"))

    def forget(self, server: str) -> None:
        self._logs.pop(server, None)
        for key in [key for key in self._work if key[0] == server]:
            self._work.pop(key).cancel()

    def catch_up(self, server: str) -> None:
        """Offer it all that it should hold. Our heartbeats say so until that is done."""
        members = self._members
        if members.scheme.copies == 1:
            return

        async def work() -> None:
            await self._sweep(server, "catch-up", lambda item: server in members.holders(item.url))
            if server in members.peers:
                members.peers[server].owed = False

        self._logs.pop(server, None)
        if (former := self._work.get((server, "catch-up"))) is not None:
            former.cancel()
        members.peers[server].owed = True
        self._work[server, "catch-up"] = self._tasks.start(work())

    async def move(self, server: str, chosen: Callable[[Item], bool]) -> None:
        task = self._work[server, "move"] = self._tasks.start(self._sweep(server, "move", chosen))
        await asyncio.wait([task])

    async def _sweep(self, server: str, purpose: Purpose, chosen: Callable[[Item], bool]) -> None:
        items = [item async for item in self._store.walk() if chosen(item)]
        # What is in memory is the most wanted. The rest goes in the disk's order: one read for each cluster.
        items.sort(key=lambda item: -1 if item.record or item.place is None else item.place.slots[-1])
        await self._send(server, items, purpose)

    async def _send(self, server: str, items: Sequence[Item], purpose: Purpose) -> None:
        """It goes on until done, or cancelled because the server is down."""
        done = 0
        while done < len(items):
            batch = _next_batch(items, done)
            try:
                await self._offer(server, [item for item in batch if self._store.table.holds(item)], purpose)
                done += len(batch)
            except PeerError:
                await asyncio.sleep(self._members.interval)

    async def _offer(self, server: str, items: list[Item], purpose: Purpose) -> None:
        revalidation = self._members.revalidation
        if not self._members.sure(asyncio.get_running_loop().time()) or server not in revalidation.logs_read:
            raise PeerError("some of these may have been dropped")
        items = [item for item in items if not revalidation.covers(item.requested_at)]
        offer = Offer([(item.url, item.selector, item.requested_at) for item in items])
        answer = await self._transport.request(server, offer, _PATIENCE_S)
        if not isinstance(answer, Want):
            raise PeerError(f"{server} did not answer the offer")
        store, cluster = self._store, dict[Item, Record]()
        copies: list[Copy] = []
        size = 0
        for item in (items[place] for place in answer.places if place < len(items)):
            if item.record is None and item not in cluster and item.place is not None:
                if purpose != "log":
                    await store.disk.calm()
                if item.large:
                    await self._send_large(server, item, purpose)
                elif item.place is not None:
                    cluster = await store.read_cluster(item.place)
            if (record := item.record or cluster.get(item)) is not None and store.table.holds(item):
                links = {} if store.history is None else store.history.links(item.url)
                copies.append(Copy(*item.current(record), list(links.items())))
                size += record.length + sum(map(len, links))
            if size >= _BATCH_BYTES:
                await self._deliver(server, Copies(copies), sum(len(copy.body) for copy in copies), purpose)
                copies, size = [], 0
        if copies:
            await self._deliver(server, Copies(copies), sum(len(copy.body) for copy in copies), purpose)

    async def _send_large(self, server: str, item: Item, purpose: Purpose) -> None:
        if (entry := await self._store.load(item)) is None:
            return
        head, offset = encode_head(entry.meta), 0
        try:
            async with aclosing(entry.read()) as pieces:
                async for piece in pieces:
                    for at in range(0, len(piece), _BATCH_BYTES):
                        data = piece[at : at + _BATCH_BYTES]
                        await self._deliver(server, Part(head, offset + at, data), len(data), purpose)
                    offset += len(piece)
        except Unreadable:
            return

    async def _deliver(self, server: str, message: Copies | Part, size: int, purpose: Purpose) -> None:
        if not isinstance(await self._transport.request(server, message, _PATIENCE_S), Done):
            raise PeerError(f"{server} did not take the copies")
        self.sent_bytes[purpose] += size
        if purpose != "log":
            await asyncio.sleep(size / self._bytes_per_s)


def _next_batch(items: Sequence[Item], start: int) -> list[Item]:
    batch: list[Item] = []
    size = 0
    for item in items[start : start + _OFFER_ITEMS]:
        batch.append(item)
        size += len(item.url) + sum(len(name) + len(value or b"") for name, value in item.selector)
        if size > _BATCH_BYTES:
            break
    return batch
