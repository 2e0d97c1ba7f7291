"""What follows an eviction, and the audit that reclaims blocks to which nothing points."""

import asyncio
from itertools import takewhile

from nodes.peer import PeerError
from nodes.station.holding.home import Home
from nodes.station.holding.lru import Kind
from nodes.station.holding.store import ItemStore
from nodes.station.objects import messages as m
from nodes.station.objects.cluster import Cluster
from nodes.station.objects.index import Index
from nodes.station.objects.model import Block, Header, Item
from nodes.station.pastry.keys import sha1
from nodes.station.pastry.routes import Routes

RELEASED_SECONDS = 30.0


class Replacement:
    def __init__(
        self, store: ItemStore, home: Home, cluster: Cluster, routes: Routes, orphan_age: float
    ) -> None:
        self._store, self._home, self._cluster, self._routes = store, home, cluster, routes
        self._orphan_age = orphan_age
        store.on_eviction = self._evicted

    async def _evicted(self, key: bytes, item: Item) -> None:
        if isinstance(item, Block):
            await self._cluster.change(m.Evicted(item, key, self._routes.address, key=sha1(item.url)))
        elif not isinstance(item, Header) or self._routes.next_hop(key) != self._routes.address:
            return  # a spare copy
        elif item.in_blocks:
            await self._home.apply(m.Drop(item.version, key=key))
        else:
            self._home.unlist(item)

    async def audit(self) -> None:
        """Check the blocks of one object, and go on to the next for as long as orphans turn up."""
        lru, now = self._store.lru, asyncio.get_running_loop().time()
        lingered = takewhile(lambda item: item[1].used < now - RELEASED_SECONDS, lru.of_kind(Kind.RELEASED))
        for key, _ in list(lingered):
            self._store.remove(key)
        # A download's blocks have no header until it ends, so young blocks are left alone.
        old = now - self._orphan_age
        by_object: dict[tuple[bytes, bytes], list[bytes]] = {}
        unread = takewhile(lambda item: item[1].used < old, lru.of_kind(Kind.BLOCK))
        for key, slot in sorted(unread, key=lambda item: item[1].audited):
            if slot.audited < old:
                by_object.setdefault((slot.label.object_key, slot.label.version), []).append(key)
        for (object_key, version), keys in by_object.items():
            try:
                header = await self._cluster.header(object_key, use=False)
            except PeerError:
                return
            if not await self._reclaim(keys, header if header and header.version == version else None, now):
                return

    async def _reclaim(self, keys: list[bytes], header: Header | None, now: float) -> int:
        index, orphans = header and Index(self._cluster, header), 0
        for key in keys:
            if slot := self._store.lru.slots.get(key):
                slot.audited = now
                pointer = await index.pointer(slot.label.position) if index else None
                if pointer is None or pointer.key != key:
                    self._store.remove(key)
                    orphans += 1
        self._cluster.counters["orphans_reclaimed"] += orphans
        return orphans
