"""A reload shows its client the origin's present version. No older one may be served after that."""

import time
from itertools import takewhile

from nodes.http.caching.directives import Directives
from nodes.http.caching.freshness import ERROR_STATUSES
from nodes.http.caching.validation import same_version
from nodes.proxy.backend import Answer
from nodes.proxy.slices.download import Download
from nodes.store.entry import Entry


def is_reload(asked: Directives) -> bool:
    return b"no-cache" in asked or asked.get(b"max-age") == b"0"


class Reload(Download):
    """Its `stale` may be a body that an earlier reload is still bringing. Then that one does the storing."""

    arriving = False

    async def _renew(self, stale: Entry, answer: Answer) -> None:
        self._may_store &= not self.arriving
        await super()._renew(stale, answer)

    async def _take(self, answer: Answer) -> None:
        confirmed = self.stale is not None and self._confirmed(self.stale, answer)
        if answer.status not in ERROR_STATUSES:
            flights = self._slices.flights
            current = self.stale.fields if self.stale is not None and confirmed else answer.fields
            for earlier in takewhile(lambda flight: flight is not self, flights.of(self.query.url)):
                if earlier.fetched.entry is None or not same_version(earlier.fetched.entry.fields, current):
                    earlier.outdate()
            if not confirmed and self._followed:
                # A later request may have got to the origin first, so neither reply is sure to be the newer.
                flights.outdate(self.query.url)
                await self.context.store.supersede(self.query, time.time())
            elif not confirmed:
                await self.context.store.supersede(self.query, self.requested_at)
        await super()._take(answer)
