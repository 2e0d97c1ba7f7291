"""A reload shows its client the origin's present version. No older one may be served after that."""

import time
from itertools import takewhile

from nodes.http.caching.directives import Directives
from nodes.http.caching.freshness import ERROR_STATUSES
from nodes.http.caching.validation import same_version
from nodes.proxy.backend import Answer, Fetch
from nodes.proxy.context import Context
from nodes.proxy.flight import Flight
from nodes.proxy.flights import Flights
from nodes.store.entry import Entry


def is_reload(asked: Directives) -> bool:
    return b"no-cache" in asked or asked.get(b"max-age") == b"0"


class Reload(Flight):
    def __init__(
        self, context: Context, fetch: Fetch, stale: Entry | None, may_store: bool, flights: Flights
    ) -> None:
        super().__init__(context, fetch, stale, may_store)
        self._flights = flights

    async def _take(self, answer: Answer) -> None:
        confirmed = self.stale is not None and self._confirmed(self.stale, answer)
        if answer.status not in ERROR_STATUSES:
            for earlier in takewhile(lambda flight: flight is not self, self._flights.of(self.query.url)):
                if earlier.fetched.entry is None or not same_version(
                    earlier.fetched.entry.fields, answer.fields
                ):
                    earlier.outdate()
            if not confirmed and self._followed:
                # A later request may have got to the origin first, so neither reply is sure to be the newer.
                self._flights.outdate(self.query.url)
                await self.context.store.supersede(self.query, time.time())
            elif not confirmed:
                await self.context.store.supersede(self.query, self.requested_at)
        await super()._take(answer)
