"""The receiving side of duplication."""

from nodes.store.entry import Entry, Unreadable
from nodes.store.spool import Spool, SpoolRoom
from nodes.tulip.array.drops import PurgeLog
from nodes.tulip.messages import Copies, Done, Offer, Part, Want
from nodes.tulip.storage.format import checked_meta
from nodes.tulip.storage.store import ObjectStore

_MAX_ARRIVING = 16  # large objects at once; the oldest is given up


class Intake:
    def __init__(self, store: ObjectStore, drops: PurgeLog, room: SpoolRoom, max_object: int) -> None:
        self._store, self._drops, self._room, self._max_object = store, drops, room, max_object
        self._arriving: dict[tuple[str, bytes], Spool] = {}

    def consider(self, offer: Offer) -> Want:
        wanted = []
        for place, (url, selector, requested_at) in enumerate(offer.versions):
            item = self._store.table.get((url, selector) if selector else url)
            if item is not None and item.requested_at >= requested_at:
                self._store.keep_on_disk(item)
            elif self._drops.allows(url, requested_at):
                wanted.append(place)
        return Want(wanted)

    async def take_copies(self, message: Copies) -> Done:
        store = self._store
        for copy in message.copies:
            try:
                meta = checked_meta(copy.head, len(copy.body))
            except Unreadable:
                store.counts["copies_refused"] += 1
                continue
            if store.history is not None:
                store.history.learn(meta.url, copy.associates)
            if len(copy.body) <= self._max_object:
                await store.put(Entry(meta, copy.body, "memory"), cold=True)
        await store.disk.calm()  # the answer is the sender's leave to go on
        return Done()

    async def take_part(self, sender: str, part: Part) -> Done:
        try:
            meta = checked_meta(part.head)
        except Unreadable:
            self._store.counts["copies_refused"] += 1
            return Done()
        key, size = (sender, part.head), meta.size or 0
        spool = self._arriving.pop(key, None)
        if not part.offset and size <= self._max_object:
            _abandon(spool)
            spool = Spool(self._room, size, size)
        if spool is None or spool.size != part.offset:
            _abandon(spool)
            return Done()
        spool.append(part.data)
        if spool.size < size and await spool.settle():
            _abandon(self._arriving.get(key))
            self._arriving[key] = spool
            if len(self._arriving) > _MAX_ARRIVING:
                _abandon(self._arriving.pop(next(iter(self._arriving))))
        else:
            spool.finish()
            if spool.size == size:
                await self._store.put(Entry(meta, spool, "disk"), cold=True)
        return Done()


def _abandon(spool: Spool | None) -> None:
    if spool is not None:
        spool.finish()  # it gives its room back
