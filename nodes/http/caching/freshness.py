"""Whether a reply may be stored, for how long it is fresh, and when it may be used stale."""

import copy
import math

from nodes.http.caching.directives import Directives, gateway_directives, parse_directives, seconds
from nodes.http.dates import parse_date
from nodes.http.message import REASONS, Fields, tokens
from nodes.http.ranges import outlined_size

HEURISTIC_SHARE = 0.1
HEURISTIC_MAX_S = 86400
HEURISTIC_NOT_FOUND_S = 1  # its Last-Modified is mostly that of the error page, and says nothing of the URL
# RFC 9110 section 15.1, less 206.
HEURISTIC_STATUSES = frozenset({200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501})
# These answer one request's conditions or one client's conduct (RFC 6585), not the URL.
_NEVER_STORED = frozenset({206, 304, 407, 412, 416, 417, 428, 429, 431, 511})
ERROR_STATUSES = frozenset({500, 502, 503, 504})  # RFC 5861 section 4


class Freshness:
    """What a reply's head says about caching it. Times are seconds since 1970."""

    __slots__ = ("born", "directives", "explicit", "fresh_until", "lifetime", "storable")

    def __init__(
        self, status: int, fields: Fields, requested_at: float, received_at: float, gateway: bool
    ) -> None:
        if status == 206 and outlined_size(fields):
            status = 200  # the head of a whole reply, whose body is kept apart
        targeted = gateway_directives(fields) if gateway else None
        self.directives = directives = targeted or parse_directives(fields.get(b"cache-control"))
        date = parse_date(fields.get(b"date"))
        if date is None:
            date = int(received_at)

        # Section 4.2.3. Date has whole seconds, so the fraction is not held against the reply.
        age = seconds(fields[b"age"].partition(b",")[0].strip()) if b"age" in fields else 0
        self.born = min(requested_at - (age or 0), date + received_at % 1, received_at)

        lifetime = _explicit_lifetime(directives, None if targeted else fields.get(b"expires"), date)
        self.explicit = lifetime is not None
        may_guess = status in HEURISTIC_STATUSES or b"public" in directives
        if lifetime is None and may_guess:
            modified = parse_date(fields.get(b"last-modified"))
            if modified is not None:
                most = HEURISTIC_NOT_FOUND_S if status == 404 else HEURISTIC_MAX_S
                lifetime = min(most, max(0, int((date - modified) * HEURISTIC_SHARE)))
        self.lifetime = lifetime or 0
        self.fresh_until = -math.inf if self.always_validate else self.born + self.lifetime
        self.storable = (self.explicit or may_guess) and self._permits_storing(status, fields, received_at)

    def _permits_storing(self, status: int, fields: Fields, received_at: float) -> bool:
        """Section 3, less what could never be used again."""
        directives = self.directives
        if _forbidden(status, directives):
            return False
        if b"vary" in fields and b"*" in tokens(fields[b"vary"]):
            return False
        if b"set-cookie" in fields and not self.explicit and b"public" not in directives:
            return False  # the page may be as personal as its cookie, and a guess is too weak a ground
        if b"etag" in fields or b"last-modified" in fields:
            return True
        # Born stale is how many sites mark a personal page. Kept, it would go to others when the site fails.
        return received_at < self.fresh_until

    def as_stale(self) -> "Freshness":
        twin = copy.copy(self)
        twin.directives, twin.fresh_until = {**self.directives, b"no-cache": None}, -math.inf
        return twin

    @property
    def always_validate(self) -> bool:
        return not self.directives.get(b"no-cache", True)

    @property
    def withheld(self) -> list[bytes]:
        """The fields that no-cache names: only the client that caused the fetch gets them."""
        named = self.directives.get(b"no-cache")
        return tokens(named.replace(b'"', b"")) if named else []

    @property
    def shared_despite_authorization(self) -> bool:
        """Section 3.5."""
        return any(name in self.directives for name in (b"public", b"s-maxage", b"must-revalidate"))

    @property
    def never_stale(self) -> bool:
        """Section 4.2.4."""
        forbidding = (b"must-revalidate", b"proxy-revalidate", b"s-maxage")
        return self.always_validate or any(name in self.directives for name in forbidding)

    def age(self, now: float) -> int:
        return max(0, int(now - self.born))

    def satisfies(self, asked: Directives, now: float) -> bool:
        """Whether a request with these directives may have it without validation (section 5.2.1)."""
        if not self._young_enough(asked, now):
            return False
        if now < self.fresh_until:
            return True
        if b"max-stale" not in asked or self.never_stale:
            return False
        return asked[b"max-stale"] is None or self._stale_within(seconds(asked[b"max-stale"]), now)

    def usable_while_revalidating(self, asked: Directives, now: float) -> bool:
        window = seconds(self.directives.get(b"stale-while-revalidate"))
        return not self.never_stale and not _wants_fresh(asked) and self._stale_within(window, now)

    def usable_on_error(self, asked: Directives, now: float, default_s: float = 0) -> bool:
        """`default_s` is how stale it may be when neither side sent stale-if-error."""
        if self.never_stale and now >= self.fresh_until:
            return False
        if self._stale_within(seconds(asked.get(b"stale-if-error")), now):
            return True
        window = seconds(self.directives.get(b"stale-if-error"))
        if window is None and b"stale-if-error" in asked:
            return False
        return not _wants_fresh(asked) and self._stale_within(default_s if window is None else window, now)

    def _stale_within(self, window: float | None, now: float) -> bool:
        return window is not None and now < self.fresh_until + window

    def _young_enough(self, asked: Directives, now: float) -> bool:
        if b"no-cache" in asked:
            return False
        oldest = seconds(asked.get(b"max-age"))
        if oldest is not None and (oldest == 0 or now - self.born > oldest):
            return False
        margin = seconds(asked.get(b"min-fresh"))
        return margin is None or now + margin < self.fresh_until


def never_stored(status: int, fields: Fields, gateway: bool) -> bool:
    """A quick look, which settles most replies that are not `storable`."""
    targeted = gateway_directives(fields) if gateway else None
    return _forbidden(status, targeted or parse_directives(fields.get(b"cache-control")))


def _forbidden(status: int, directives: Directives) -> bool:
    if status in _NEVER_STORED or status > 599 or b"private" in directives:
        return True
    return status not in REASONS if b"must-understand" in directives else b"no-store" in directives


def _wants_fresh(asked: Directives) -> bool:
    return any(name in asked for name in (b"no-cache", b"max-age", b"min-fresh", b"max-stale"))


def _explicit_lifetime(directives: Directives, expires: bytes | None, date: int) -> int | None:
    """Section 4.2.1. A lifetime that cannot be read is no lifetime at all."""
    for name in (b"s-maxage", b"max-age"):
        if name in directives:
            return seconds(directives[name]) or 0
    if expires is None:
        return None
    return max(0, (parse_date(expires) or 0) - date)
