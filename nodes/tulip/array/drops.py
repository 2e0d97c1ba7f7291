"""The log of URLs that were invalidated or replaced, which every server keeps and passes on. No I/O.

A drop forbids every copy of its URL that was requested from the origin at or before its time.
"""

from collections import deque
from itertools import islice
from typing import Annotated

import msgspec

Time = Annotated[float, msgspec.Meta(ge=0, le=1e11)]
Drop = tuple[bytes, Time]

MAX_DROPS = 65536
_MAX_BYTES = 16 << 20
_BATCH, _BATCH_BYTES = 2048, 256 << 10


class DropLog:
    def __init__(self, limit: int = MAX_DROPS) -> None:
        self.head = 0  # how many were ever added
        self.horizon = 0.0  # the latest time among those forgotten
        self.entries: deque[Drop] = deque()
        self._until: dict[bytes, float] = {}
        self._limit = limit
        self._bytes = 0

    def __contains__(self, url: bytes) -> bool:
        return url in self._until

    def forbids(self, url: bytes, requested_at: float) -> bool:
        return url in self._until and requested_at <= self._until[url]

    def add(self, url: bytes, until: float) -> bool:
        """Whether it is news."""
        if self.forbids(url, until) or until <= self.horizon:
            return False
        self._until[url] = until
        self.entries.append((url, until))
        self.head += 1
        self._bytes += len(url)
        while len(self.entries) > self._limit or self._bytes > _MAX_BYTES:
            old_url, old_until = self.entries.popleft()
            self._bytes -= len(old_url)
            self.horizon = max(self.horizon, old_until)
            if self._until[old_url] == old_until:
                del self._until[old_url]
        return True

    def since(self, position: int) -> tuple[list[Drop], int]:
        """The next batch, and the position after it."""
        count = max(0, min(self.head - position, len(self.entries)))
        unsent = list(islice(reversed(self.entries), count))
        batch: list[Drop] = []
        size = 0
        while unsent and len(batch) < _BATCH and size < _BATCH_BYTES:
            batch.append(unsent.pop())
            size += len(batch[-1][0])
        return batch, self.head - len(unsent)
