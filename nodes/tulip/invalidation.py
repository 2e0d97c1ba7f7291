"""What a drop does on this server, whether it comes from one of our clients or from a peer."""

import time
from collections.abc import Callable

from nodes.clock import Jumps, is_future
from nodes.proxy.flight import Flight
from nodes.tulip.array.drops import as_key
from nodes.tulip.array.revalidation import Revalidation
from nodes.tulip.messages import Beat
from nodes.tulip.storage.folder import Folder
from nodes.tulip.storage.local_cache import LocalCache
from nodes.tulip.storage.store import ObjectStore


class Invalidator:
    def __init__(
        self, folder: Folder, store: ObjectStore, local: LocalCache, revalidation: Revalidation
    ) -> None:
        self._folder, self._store, self._local = folder, store, local
        self._revalidation, self._jumps = revalidation, Jumps()
        self.outdate_fetches: Callable[[Callable[[Flight], bool]], None] = lambda changed: None
        if is_future(max(folder.drops.latest, folder.drops.whole_since)):
            folder.cap_drops(time.time())

    def drop(self, key: bytes, until: float) -> None:
        """Forbid the copies of a URL requested up to that time, here and, by the log, everywhere."""
        self.mind_the_clock()
        if is_future(until):
            until = time.time()
        if self._folder.drops.add(key, until):
            self._folder.keep_drop(key, until)
        for item in self._store.table.with_drop_key(key):
            if item.requested_at <= until:
                self._store.drop(item)
        self._local.drop(key, until)

    def mind_the_clock(self) -> None:
        """Once it is set back, a time still to come orders nothing. Such a copy counts as the oldest."""
        if self._jumps.take() >= 0:
            return
        now = time.time()
        self._folder.cap_drops(now)
        self._revalidation.cap(now)
        self._local.clear()
        self.outdate_fetches(lambda flight: True)
        for item in self._store.table:
            if item.requested_at > now:
                item.requested_at = item.fetched_at = 0.0

    def apply(self, beat: Beat) -> None:
        self.mind_the_clock()
        drops, head = self._folder.drops, self._folder.drops.head
        for name, until in beat.drops:
            if not drops.forbids(key := as_key(name), until):
                self.drop(key, until)
        if drops.head > head:
            self.outdate_fetches(lambda flight: not drops.allows(flight.query.url, flight.requested_at))
