"""A Station with no central proxy: the cluster is its whole cache."""

from nodes.peer import PeerError
from nodes.station.objects.model import Header
from nodes.station.pastry.keys import sha1
from nodes.station.web.entries import Entries
from nodes.store.base import Query, Store
from nodes.store.entry import Entry, Meta
from nodes.store.spool import Spool, SpoolRoom


class ClusterStore(Store):
    def __init__(self, entries: Entries, room: SpoolRoom, max_object: int) -> None:
        self._entries, self._room, self._max_object = entries, room, max_object

    async def lookup(self, query: Query) -> Entry | None:
        try:
            return self._entries.entry(await self._entries.cluster.header(sha1(query.url)), query)
        except PeerError:
            return None

    def spool(self, query: Query, meta: Meta) -> Spool | None:
        if (meta.size or 0) > self._max_object or not self._entries.may_enter(meta, query):
            return None
        return Spool(self._room, self._max_object, meta.size)

    async def put(self, query: Query, entry: Entry) -> None:
        await self._entries.store(entry)

    async def refresh(self, entry: Entry, meta: Meta) -> None:
        if isinstance(entry.handle, Header):
            await self._entries.refresh(entry.handle, meta)

    def discard(self, entry: Entry) -> None:
        if isinstance(entry.handle, Header):
            self._entries.discard(entry.handle.url, entry.handle.version)

    async def invalidate(self, url: bytes) -> None:
        await self._entries.invalidate(url)
