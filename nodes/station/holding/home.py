"""The duties of an object's home. Every change to one object passes through here, one at a time."""

import asyncio
import contextlib
import time
from collections import OrderedDict
from collections.abc import Collection
from weakref import WeakValueDictionary

from msgspec.structs import replace

from nodes.peer import Transport
from nodes.station.holding.copies import Copies
from nodes.station.holding.lru import label_of
from nodes.station.holding.store import ItemStore
from nodes.station.objects import messages as m
from nodes.station.objects.cluster import SALT_TRIES, Cluster, NoRoom
from nodes.station.objects.index import Index
from nodes.station.objects.model import MAX_COUNT, Header, Item, Pointer, Position, Tombstone, tombstone_key
from nodes.station.pastry.messages import Message
from nodes.station.pastry.routes import SIDE

STAMP_GAP = 10_000  # between two stamps, to leave room for a header's changes
REMEMBERED_STAMPS = 4096


class Home:
    def __init__(
        self, store: ItemStore, copies: Copies, cluster: Cluster, transport: Transport[Message], chances: int
    ) -> None:
        self.settled = False  # if not, the latest header or tombstone may still be with a neighbour
        self._store, self._copies, self._cluster, self._transport = store, copies, cluster, transport
        self._chances = chances
        self._locks: WeakValueDictionary[bytes, asyncio.Lock] = WeakValueDictionary()
        self._last_stamp = 0
        self._given: OrderedDict[bytes, int] = OrderedDict()  # each object's last stamp

    def new_stamp(self, key: bytes) -> int:
        """Later than all that we gave out or have seen, even if a former home's clock was ahead of ours."""
        latest = max(self._last_stamp, self._store.floor(key))
        self._last_stamp = min(max(time.time_ns(), latest + STAMP_GAP), MAX_COUNT)
        self._given[key] = self._last_stamp
        self._given.move_to_end(key)
        if len(self._given) > REMEMBERED_STAMPS:
            self._given.popitem(last=False)
        return self._last_stamp

    async def current(self, key: bytes, avoid: Collection[str], use: bool) -> Header | None:
        """The header to give to a reader."""
        header = await self._latest(key, avoid, use)
        if header is None or header.gone:
            return None
        if (avoid or not self.settled) and not await self._collect_tombstones(key, avoid):
            header = replace(header, revalidate=True)
        return header if header.revision >= self._store.floor(key) else None

    async def _collect_tombstones(self, key: bytes, avoid: Collection[str]) -> bool:
        """From every leaf, since a write's nearest Stations may be far down the line by now.

        False if we asked, and nobody answered.
        """
        answers = await self._ask_nearest(2 * SIDE + 1, key, avoid, m.FloorQuery(key))
        floors = [answer.stamp for answer in answers if isinstance(answer, m.Floor)]
        if any(floors):
            await self._store.put(tombstone_key(key), Tombstone(key, max(floors)))
        return bool(floors) or not answers

    async def _ask_nearest(
        self, count: int, key: bytes, avoid: Collection[str], message: Message
    ) -> list[Message | None]:
        """With half the usual patience, since our own asker is waiting."""
        router = self._cluster.router
        peers = self._copies.others(key, count, [*avoid, *router.suspects()])
        return await asyncio.gather(*(router.ask(peer, message, router.timeout / 2) for peer in peers))

    async def _latest(self, key: bytes, avoid: Collection[str], use: bool = False) -> Header | None:
        """The latest header, which may say that the object is gone."""
        found: list[Item | None] = []
        if avoid or not self.settled or (self._store.last_write_failed and not self._store.has(key)):
            answers = await self._ask_nearest(SIDE, key, avoid, m.Fetch(key))
            found += [answer.item for answer in answers if isinstance(answer, m.Here)]
        found.append(await self._store.get(key, use))  # last, since it may be handed to us meanwhile
        headers = [
            item for item in found if isinstance(item, Header) and item.revision >= self._store.floor(key)
        ]
        self._last_stamp = max([self._last_stamp, *(header.revision for header in headers)])
        return max(headers, key=lambda header: (header.revision, not header.revalidate), default=None)

    async def apply(self, change: m.Change) -> Message:
        async with self._locks.setdefault(change.key, asyncio.Lock()):
            old = await self._latest(change.key, change.avoid)
            if isinstance(change, m.Commit):
                return m.Done(await self._commit(old, change))
            if isinstance(change, m.Invalidate):
                return m.Floor(await self._invalidate(old, change))
            version = change.block.version if isinstance(change, m.Evicted) else change.version
            if old is None or old.gone or old.version != version:
                return m.Done(False)
            match change:
                case m.Refresh():
                    new = replace(old, reply=change.reply, revision=change.stamp, revalidate=False)
                    return m.Done(await self._save(old, new, change.avoid))
                case m.Drop():
                    return m.Done(await self._drop(old, change.avoid))
                case m.Evicted():
                    return m.Done(await self._give_chance(old, change))
                case m.Restored():
                    restored = {Position(0, number): pointer for number, pointer in change.pointers}
                    new, obsolete = await Index(self._cluster, old).rewritten(restored)
                    await self._save(old, new, change.avoid)
                    self._cluster.discard(obsolete)
                    return m.Done()

    def unlist(self, header: Header) -> None:
        if header.proxy:
            self._transport.send(header.proxy, m.Unlisted(header.key))

    async def _invalidate(self, old: Header | None, change: m.Invalidate) -> int:
        spared = change.spares if change.spares == self._given.get(change.key) else None
        stamp = max(change.before or spared or self.new_stamp(change.key), self._store.floor(change.key))
        key, tombstone = tombstone_key(change.key), Tombstone(change.key, stamp)
        for peer in self._copies.others(key, self._copies.most):
            if peer in change.avoid:  # it may be only slow, and go on answering others
                self._transport.send(peer, m.Put(key, tombstone))
        await self._copies.store(key, tombstone, change.avoid)
        if old and not old.gone and old.revision < stamp:
            self.unlist(old)
            self._cluster.background.start(self._discard_blocks(old))
        return stamp

    async def _commit(self, old: Header | None, commit: m.Commit) -> bool:
        new = commit.header
        if new.key != commit.key or new.gone:
            return False
        if new.revision < self._store.floor(new.key) or (old and new.revision <= old.revision):
            return False  # a write or a later download has overtaken this one
        # The same bytes again: keep the blocks, which others may be reading.
        keep = old is not None and old.in_blocks and old.content == new.content
        if old and keep:
            renewed = replace(old, reply=new.reply, proxy=new.proxy, revision=new.revision, revalidate=False)
            saved = await self._save(old, renewed, commit.avoid)
        else:
            saved = await self._supersede(old, new, commit.avoid)
        if saved and new.proxy:
            self._transport.send(new.proxy, m.Listed(new.key, old is not None and not old.gone))
        return saved and not keep

    async def _give_chance(self, old: Header, evicted: m.Evicted) -> bool:
        """n-chance. A move evicts other blocks in turn; counting chances here is what bounds the cascade."""
        index, position = Index(self._cluster, old), evicted.block.position
        pointer = await index.pointer(position)
        if pointer is None or pointer != (evicted.old_key, evicted.block.digest()):
            return False  # an orphan, or another copy of it has moved first
        if old.moves >= self._chances or (moved := await self._move(evicted, old.moves)) is None:
            self._cluster.counters["objects_evicted"] += 1
            return await self._drop(old, evicted.avoid)
        new, obsolete = await index.rewritten({position: moved})
        await self._save(old, replace(new, moves=old.moves + 1), evicted.avoid)
        self._cluster.discard([pointer, *obsolete])
        self._cluster.counters["blocks_moved"] += 1
        return True

    async def _move(self, evicted: m.Evicted, moves: int) -> Pointer | None:
        for attempt in range(SALT_TRIES):
            site = await self._cluster.site(evicted.block, salt=b"%d.%d" % (moves, attempt))
            if site.home not in (None, evicted.holder):
                with contextlib.suppress(NoRoom):
                    await self._cluster.store_at(site.pointer.key, evicted.block, site.home)
                    return site.pointer
        return None

    async def _drop(self, old: Header, avoid: Collection[str]) -> bool:
        return await self._supersede(old, Header(old.url, old.version, gone=True), avoid)

    async def _supersede(self, old: Header | None, new: Header, avoid: Collection[str]) -> bool:
        saved = await self._save(old, new, avoid)
        if saved and old and not old.gone:
            if new.gone:
                self.unlist(old)
            self._cluster.background.start(self._discard_blocks(old))
        return saved

    async def _discard_blocks(self, header: Header) -> None:
        self._cluster.discard(await Index(self._cluster, header).all_pointers())

    async def _save(self, old: Header | None, new: Header, avoid: Collection[str]) -> bool:
        if old:
            new = replace(new, revision=max(new.revision, min(old.revision + 1, MAX_COUNT)))
            kept = self._copies.others(new.key, self._copies.count(label_of(new)), avoid)
            for peer in self._copies.others(new.key, self._copies.count(label_of(old)), avoid):
                if peer not in kept:
                    self._transport.send(peer, m.Release(new.key))
        return await self._copies.store(new.key, new, avoid)
