"""The LRU lists and the folder together. One thread does the disk's work, in order."""

import asyncio
import logging
from collections import Counter
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from msgspec.structs import replace

from nodes.station.holding.folder import Folder, pack
from nodes.station.holding.lru import Kind, LruLists, Slot, label_of
from nodes.station.objects.model import Header, Item, Tombstone, tombstone_key
from nodes.station.settings import Settings
from nodes.store.directory import is_full
from nodes.tasks import Background

T = TypeVar("T")

MAX_LEAVING = 256
WRITE_TRIES = 3  # another write may take the room that was made for this one
DISK_BLOCK = 4096

log = logging.getLogger(__name__)


class ItemStore:
    def __init__(self, folder: Folder, settings: Settings, counters: Counter[str]) -> None:
        self.lru = LruLists(settings.quota, settings.small_first)
        self.background = Background()
        self.on_eviction: Callable[[bytes, Item], Awaitable[None]] | None = None
        self.losses = 0  # items that the disk has lost
        self.last_write_failed = False
        self.to_revalidate: set[bytes] = set()  # the keys of headers that the origin must confirm
        self._folder, self._counters = folder, counters
        self._loop = asyncio.get_running_loop()
        self._disk = ThreadPoolExecutor(1)
        # Evicted, but still served from memory until the pointers have followed.
        self._leaving: dict[bytes, asyncio.Future[Item | None]] = {}
        for key, label, size in folder.scan():
            for victim, _ in self.lru.add(key, label, size, self._loop.time()):
                folder.delete(victim)

    def close(self) -> None:
        self.background.cancel()
        self._disk.shutdown()
        self._folder.close()

    def revalidate_all(self) -> None:
        self.to_revalidate = {key for kind in (Kind.HEADER, Kind.SMALL) for key, _ in self.lru.of_kind(kind)}

    def save_neighbours(self, peers: list[str]) -> None:
        self._on_disk(self._folder.save_neighbours, peers)

    def has(self, key: bytes) -> bool:
        return key in self.lru.slots or key in self._leaving

    def wants(self, key: bytes, revision: int) -> bool:
        slot = self.lru.slots.get(key)
        return slot is None or slot.kind is Kind.RELEASED or slot.label.revision < revision

    def floor(self, object_key: bytes) -> int:
        """Headers with a revision before this are outdated."""
        slot = self.lru.slots.get(tombstone_key(object_key))
        return slot.label.revision if slot else 0

    async def get(self, key: bytes, use: bool = True) -> Item | None:
        if (slot := self.lru.slots.get(key)) is None:
            return await asyncio.shield(self._leaving[key]) if key in self._leaving else None
        if slot.kind is Kind.TOMBSTONE:
            return Tombstone(slot.label.object_key, slot.label.revision)
        if use:
            self.lru.touch(key, self._loop.time())
        revalidate, item = key in self.to_revalidate, await self._on_disk(self._folder.read, key)
        if item is None and self.lru.slots.get(key) is slot:
            self._counters["items_damaged"] += 1
            self.losses += 1
            self.remove(key)
        return replace(item, revalidate=True) if revalidate and isinstance(item, Header) else item

    async def put(self, key: bytes, item: Item) -> bool:
        """Whether we now hold the item, or know of something later."""
        label, content = label_of(item), pack(key, item)
        if label.kind is not Kind.BLOCK and not self.wants(key, label.revision):
            self.lru.touch(key, self._loop.time())
            return True
        if isinstance(item, Header) and item.revision < self.floor(key):
            return True
        if isinstance(item, Tombstone) and self.wants(item.object_key, item.stamp):
            self.remove(item.object_key)
        if len(content) > self.lru.quota:
            return False
        self.to_revalidate.discard(key)
        for victim, slot in self.lru.add(key, label, len(content), self._loop.time()):
            self._evict(victim, slot)
        return await self._write(key, self.lru.slots[key], content)

    async def make_room(self, size: int) -> bool:
        """The disk is full before the quota is. Nothing goes if all that we hold would not be enough."""
        if size > self.lru.used:
            return False
        for victim, slot in self.lru.shed(max(size, DISK_BLOCK)):
            self._evict(victim, slot)
        await self._on_disk(lambda: None)
        return True

    async def _write(self, key: bytes, slot: Slot, content: bytes) -> bool:
        for _ in range(WRITE_TRIES):
            try:
                await asyncio.shield(self._on_disk(self._folder.write, key, content))
            except OSError as error:
                self._counters["disk_errors"] += 1
                if (count := self._counters["disk_errors"]).bit_count() == 1:  # ever more seldom
                    log.warning("cannot write to the Station's folder (%d times): %s", count, error)
                freed = is_full(error) and 2 * slot.size <= self.lru.used and await self.make_room(slot.size)
                if not freed or self.lru.slots.get(key) is not slot:
                    break
            else:
                self.last_write_failed = False
                return True
        self.last_write_failed = True
        if slot.kind is not Kind.TOMBSTONE and self.lru.slots.get(key) is slot:
            self.remove(key)
        return slot.kind is Kind.TOMBSTONE  # its label is all there is to it

    def remove(self, key: bytes) -> None:
        if self.lru.remove(key):
            self._on_disk(self._folder.delete, key)

    def release(self, key: bytes) -> None:
        """A block stays a little, first in line for eviction, for the sake of downloads under way."""
        if (slot := self.lru.slots.get(key)) and slot.label.kind is Kind.BLOCK:
            self.lru.release(key, self._loop.time())
        else:
            self.remove(key)

    def _evict(self, key: bytes, slot: Slot) -> None:
        self._counters[f"evicted_{slot.kind.value}"] += 1
        if slot.kind in (Kind.RELEASED, Kind.GONE, Kind.TOMBSTONE) or len(self._leaving) >= MAX_LEAVING:
            self._on_disk(self._folder.delete, key)
        else:
            taken = self._leaving[key] = self._on_disk(self._folder.take, key)
            self.background.start(self._see_off(key, taken))

    async def _see_off(self, key: bytes, taken: "asyncio.Future[Item | None]") -> None:
        try:
            if (item := await taken) and self.on_eviction:
                await self.on_eviction(key, item)
        finally:
            if self._leaving.get(key) is taken:
                del self._leaving[key]

    def _on_disk(self, work: Callable[..., T], *arguments: Any) -> "asyncio.Future[T]":
        return asyncio.ensure_future(self._loop.run_in_executor(self._disk, work, *arguments))
