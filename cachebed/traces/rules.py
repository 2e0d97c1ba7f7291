"""Which lines count as requests, and the reasons for which the others are skipped."""

import re
from functools import lru_cache
from typing import NamedTuple

from cachebed.traces.ranges import read_range

ABORTED = "aborted"
BINARY = "binary junk"
CONNECT = "CONNECT"
CUT = "cut last line"
DENIED = "denied"
MALFORMED = "malformed"
NO_SIZE = "no size"
NO_URL = "no URL"
NOT_200 = "status not 200"
NOT_GET = "method not GET"
PASSED = "passed by the log's cache"
TOO_LONG = "line too long"
ZERO_SIZE = "size 0"
NOT_DATA = ""  # a header or a comment, which is not counted

LARGEST_SIZE = 2**50
MISSING = frozenset({"", "-", "--", "n/a", "#n/a", "na", "nan", "null", "none", "\\n", "(empty)"})
READS = frozenset({"GET", "GETS", "GET_LEASE", "READ"})  # all but the first are a key-value cache's
CACHE_RESULT = r"(?:TCP|UDP|NONE)_[A-Z_]+|HIT|MISS|BYPASS|EXPIRED|STALE|UPDATING|REVALIDATED"
_FROM_CACHE = re.compile(
    r"HIT(?![A-Z]|-?(?:FOR-?)?(?:PASS|MISS))|UNMODIFIED|FAIL_OLD|^(?:STALE|UPDATING|REVALIDATED|1|TRUE|YES)$"
)
_NOT_LOOKED_UP = re.compile(r"(?:BY)?PASS|DYNAMIC|HIT-?(?:FOR-?)?PASS|UNCACHEABLE", re.IGNORECASE)

Fields = tuple[float | None, str, str, int, float | None, str | None]
"""Time, client, URL, size, the time that the reply took, and the cache's own word for what it did."""


class Uncacheable(NamedTuple):
    """A logged request that no cache would have served. `size` is 0 where none is logged."""

    time: float | None
    client: str
    url: str
    size: int
    delay_s: float | None
    why: str
    method: str
    status: str
    result: str | None = None  # last, as in `Fields`

    @property
    def is_tunnel(self) -> bool:
        """Then `url` is a host and a port, and `delay_s` is how long the tunnel was open."""
        return self.why == CONNECT

    @property
    def came_from_the_origin(self) -> bool:
        """No tunnel does. Nor does a 304, which depends on a browser's own cache; the lab's have none."""
        known = self.why in (NOT_GET, NOT_200, ABORTED, PASSED)
        return known and self.status != "304" and not is_hit(self.result)


class Ranged(NamedTuple):
    """A request for `size` bytes from `start`, of a file that has at least `length`."""

    time: float | None
    client: str
    url: str
    size: int
    delay_s: float | None
    start: int
    length: int
    result: str | None  # last, as in `Fields`


Logged = Fields | Ranged | Uncacheable
Parsed = Logged | list[Fields | Ranged] | str
"""A request, a row that stands for several, or the reason that the line has none."""


def judge(
    time: float | None,
    client: str,
    url: str,
    size: int | None,
    delay_s: float | None = None,
    result: str | None = None,
    method: str = "GET",
    status: str = "200",
    logged_range: str = "",
) -> Logged | str:
    """The fields if this is a request that a cache could serve."""
    part = None
    if result and "DENIED" in result:
        reason = DENIED
    elif method != "GET" and method.upper() not in READS:
        reason = CONNECT if method.upper() == "CONNECT" else NOT_GET
    elif status != "200" and not (status == "206" and (part := read_range(logged_range, size or 1))):
        reason = NOT_200
    elif result and _is_aborted(result):
        reason = ABORTED
    elif not url or url == "-":
        reason = NO_URL
    elif size is None or size < 0:
        reason = NO_SIZE
    elif size > LARGEST_SIZE:
        return MALFORMED
    elif not size:
        reason = ZERO_SIZE
    elif status == "200":
        return time, client, url, size, delay_s, result
    elif part and part[2] <= LARGEST_SIZE:
        return Ranged(time, client, url, part[1], delay_s, part[0], part[2], result)
    else:
        return MALFORMED
    size = size if size and 0 < size <= LARGEST_SIZE else 0
    return Uncacheable(time, client, url, size, delay_s, reason, method, status, result)


def has_cut_query(url: str) -> bool:
    """A proxy logs whole URLs. After a bare path, which a server logged, the query was really empty."""
    return url.endswith("?") and url[0] != "/" and url.count("?") == 1


@lru_cache(maxsize=256)
def _is_aborted(result: str) -> bool:
    # When the client leaves early, Traffic Server logs status 200 with ERR_..., and CloudFront with "Error".
    return "ABORT" in result or "TIMEDOUT" in result or result.startswith("ERR_") or result == "Error"


@lru_cache(maxsize=256)
def is_hit(result: str | None) -> bool:
    """Whether the body came from the cache, as it also does after a revalidation."""
    return _FROM_CACHE.search((result or "").upper()) is not None


@lru_cache(maxsize=256)
def was_passed(result: str | None) -> bool:
    """Whether the cache's own rules kept the request away from it."""
    return _NOT_LOOKED_UP.fullmatch(result or "") is not None
