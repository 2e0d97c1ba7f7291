"""Invalidations are written down first, and then sent to their homes until each has arrived.

A home that may have missed a tombstone asks its leaves before it gives a header out. A node that has lost its
log has the origin confirm each object once. Behind a proxy, the proxy's log decides.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable
from itertools import islice

from nodes.peer import PeerError
from nodes.station.objects.cluster import Cluster
from nodes.station.objects.invalidation_log import InvalidationLog

BATCH = 1000  # keys; they must fit in the head of an HTTP request


class Invalidations:
    def __init__(self, cluster: Cluster, invalidation_log: InvalidationLog) -> None:
        self.log = invalidation_log
        # If set, each is owed to the central proxy as well. It says whether the keys arrived.
        self.tell_proxy: Callable[[list[bytes]], Awaitable[bool]] | None = None
        self._cluster = cluster
        self._retrying: asyncio.Task[None] | None = None
        self._retry()

    def note(self, key: bytes, stamp: int) -> None:
        """One that only this node needs to know of."""
        if stamp > self.log.floor(key):
            self.log.record(key, stamp, key in self.log.owed)

    def announce(self, key: bytes, before: int | None, spares: int | None = None) -> "asyncio.Task[bool]":
        """Outdate what was stamped `before` then, or else until now by the home's clock.

        The task ends when the home has been tried once.
        """
        if key in self.log.owed or (spares or 0) < self.log.floor(key):
            spares = None  # this one stands for a write as well
        stamp = max(before or time.time_ns(), self.log.floor(key))
        self.log.record(key, stamp, owed=True)
        return self._cluster.background.start(
            self._deliver(key, stamp, before and stamp, self.tell_proxy is not None, spares)
        )

    async def deliver_owed(self) -> bool:
        while batch := dict(islice(self.log.owed.items(), BATCH)):
            if self.tell_proxy and not await self.tell_proxy(list(batch)):
                return False
            for key, stamp in batch.items():
                if not await self._deliver(key, stamp, stamp, still_owed=False):
                    return False
        return True

    async def _deliver(
        self, key: bytes, stamp: int, before: int | None, still_owed: bool, spares: int | None = None
    ) -> bool:
        try:
            by_the_home = await self._cluster.invalidate(key, before, spares)
        except PeerError:
            self._cluster.counters["invalidations_failed"] += 1
            self._retry()
            return False
        if self.log.owed.get(key) == stamp:
            self.log.record(key, before or by_the_home, still_owed)
        self._retry()
        return True

    def _retry(self) -> None:
        if self.log.owed and (self._retrying is None or self._retrying.done()):
            self._retrying = self._cluster.background.start(self._keep_trying())

    async def _keep_trying(self) -> None:
        while self.log.owed:
            await asyncio.sleep(self._cluster.router.timeout / 2)
            await self.deliver_owed()
