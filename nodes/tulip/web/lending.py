"""Local caching. Another server's client is answered by HTTP, and the file's cluster is sent beside it."""

import time
from collections import OrderedDict

from nodes.http.caching.vary import matches
from nodes.peer import Transport
from nodes.store.base import Query
from nodes.store.entry import Entry, Key, Unreadable
from nodes.tulip.array.drops import drop_key
from nodes.tulip.array.membership import Membership
from nodes.tulip.messages import Copy, Loan, Message
from nodes.tulip.storage.format import Record, checked_meta
from nodes.tulip.storage.local_cache import LocalCache
from nodes.tulip.storage.store import ObjectStore
from nodes.tulip.storage.tables import Item

_ON_ITS_WAY_S = 0.05  # a request this soon after a loan left before the loan arrived
_FRESH_MARGIN_S = 0.1
_FOR_THE_HOLDER = frozenset({b"authorization", b"cache-control", b"pragma"})


class Lending:
    def __init__(
        self, store: ObjectStore, transport: Transport[Message], members: Membership, local: LocalCache
    ) -> None:
        self.local = local
        self.lent_bytes = 0
        self._store, self._transport = store, transport
        self._drops, self._revalidation = members.drops, members.revalidation
        self._lent: OrderedDict[tuple[str, Key], float] = OrderedDict()

    def lend(self, borrower: str, item: Item) -> None:
        now = time.monotonic()
        while self._lent and next(iter(self._lent.values())) < now - _ON_ITS_WAY_S:
            self._lent.popitem(last=False)
        if (borrower, item.key) in self._lent:
            return
        cluster = [
            each for each in self._store.cluster_of(item) if not self._revalidation.covers(each.requested_at)
        ]
        if not cluster:
            return
        self._lent.update(
            ((borrower, each.key), now) for each in cluster if (borrower, each.key) not in self._lent
        )
        self.lent_bytes += sum(each.size for each in cluster)
        self._transport.send(borrower, Loan([Copy(*each.record) for each in cluster if each.record]))

    def take(self, loan: Loan) -> None:
        try:
            files = [(checked_meta(c.head, len(c.body)), Record(c.head, c.body)) for c in loan.copies]
        except Unreadable:
            self._store.counts["copies_refused"] += 1
            return
        self.local.add(each for each in files if self._drops.allows(each[0].url, each[0].requested_at))

    def on_disk(self, query: Query) -> bool:
        """Whether `local.load` may give `find` an answer."""
        return _FOR_THE_HOLDER.isdisjoint(query.fields) and self.local.only_on_disk(drop_key(query.url))

    def find(self, query: Query, source: str = "memory") -> Entry | None:
        """Only a reply that can be sent as it is. Revalidation and slices are the holder's."""
        borrowed = self.local.by_key.get(drop_key(query.url))
        if borrowed is None or not _FOR_THE_HOLDER.isdisjoint(query.fields):
            return None
        if self._revalidation.covers(borrowed.requested_at):
            return None
        entry = borrowed.record.entry(source, borrowed)
        fresh = time.time() + _FRESH_MARGIN_S < entry.freshness.fresh_until
        suits = matches(entry.meta.selector, query.fields) and not (query.remote and entry.meta.loopback)
        return entry if fresh and suits and not entry.is_outline else None
