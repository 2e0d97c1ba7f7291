"""The log of URLs that were invalidated or replaced, which every server keeps and passes on. No I/O.

A drop forbids every copy of its URL that was requested from the origin at or before its time. It names
the URL by a key, since the URL of a write may hold a token.
"""

import hashlib
from collections import deque
from itertools import islice
from typing import Annotated

import msgspec

FOREVER = 1e11
Time = Annotated[float, msgspec.Meta(ge=0, le=FOREVER)]
Drop = tuple[bytes, Time]

MAX_DROPS = 65536
_KEY_BYTES = 16
_BATCH = 2048


def drop_key(url: bytes) -> bytes:
    return hashlib.sha256(url).digest()[:_KEY_BYTES]


def as_key(name: bytes) -> bytes:
    """The first release named a drop by its URL."""
    is_key = len(name) == _KEY_BYTES and not name.startswith((b"http://", b"https://"))
    return name if is_key else drop_key(name)


class PurgeLog:
    def __init__(self, limit: int = MAX_DROPS) -> None:
        self.head = 0  # how many were ever added
        self.horizon = 0.0  # the latest time among those forgotten
        self.latest = 0.0  # and among all
        self.lost_until = 0.0  # it may lack the drops before this, since its file was new, lost or damaged
        self.entries: deque[Drop] = deque()
        self._until: dict[bytes, float] = {}
        self._limit = limit

    @property
    def whole_since(self) -> float:
        return max(self.horizon, self.lost_until)

    def forbids(self, key: bytes, requested_at: float) -> bool:
        return key in self._until and requested_at <= self._until[key]

    def allows(self, url: bytes, requested_at: float) -> bool:
        return not self.forbids(drop_key(url), requested_at)

    def add(self, key: bytes, until: float) -> bool:
        """Whether it is news."""
        if self.forbids(key, until) or until <= self.horizon:
            return False
        self._until[key] = until
        self.entries.append((key, until))
        self.head += 1
        self.latest = max(self.latest, until)
        if len(self.entries) > self._limit:
            old_key, old_until = self.entries.popleft()
            self.horizon = max(self.horizon, old_until)
            if self._until.get(old_key) == old_until:  # after `cap`, a key may have equal ones
                del self._until[old_key]
        return True

    def cap(self, now: float) -> None:
        """The clock was set back. A drop with a time still to come would forbid new copies until then."""
        self.entries = deque((key, min(until, now)) for key, until in self.entries)
        self._until = {key: min(until, now) for key, until in self._until.items()}
        self.horizon, self.latest = min(self.horizon, now), min(self.latest, now)
        self.lost_until = min(self.lost_until, now)

    def since(self, position: int) -> tuple[list[Drop], int]:
        """The next batch, and the position after it."""
        count = max(0, min(self.head - position, len(self.entries)))
        batch = list(islice(reversed(self.entries), max(0, count - _BATCH), count))[::-1]
        return batch, self.head - count + len(batch)
