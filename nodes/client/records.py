"""What a client is asked to do, and what it writes down."""

from typing import Literal

import msgspec

from nodes.origin.objects import WebObject
from nodes.units import parse_duration, parse_share, whole_number

DIRECT = "DIRECT"
Outcome = Literal["hit", "revalidated", "collapsed", "miss", "error"]
Kind = Literal["read", "write", "reload", "range", "abort", "slow"]
HIT_OUTCOMES = ("hit", "revalidated", "collapsed")  # no origin sent a body for this request
CONNECTIONS = 6  # of a browser, for one page
MAX_RETRIES, MAX_BACKOFF_S = 20, 60.0
SHORTEST_PAGE_S = 0.01  # with its reading, so that a user's pages can be drawn before the run


class Manner(msgspec.Struct, frozen=True, array_like=True):
    """How an object is asked for."""

    kind: Kind = "read"
    start: int = 0  # of a range
    stop: int = 0  # the end of a range, or where an abort hangs up
    seconds: float = 0.0  # that a slow reader takes over the body

    def part_of(self, wanted: WebObject) -> int:
        """The bytes that it is for."""
        return self.stop - self.start if self.kind in ("write", "range", "abort") else wanted.size


PLAIN = Manner()


class Errand(msgspec.Struct, frozen=True, array_like=True):
    id: int
    at_s: float
    wanted: WebObject
    origin_address: str  # HOST:PORT for going direct, so that no name look-up is timed
    manner: Manner = PLAIN
    page: int | None = None
    traffic_class: str = ""


class Page(msgspec.Struct, frozen=True, array_like=True):
    errands: list[Errand]  # they keep no time of their own
    think_s: float  # from its end to the next page


class User(msgspec.Struct, frozen=True, array_like=True):
    at_s: float
    pages: list[Page]
    until_s: float  # no page begins later
    give_up_s: float = 0.0  # 0 for never
    reloads: int = 0
    leaves: bool = False  # after a page that failed
    connections: int = CONNECTIONS


class Tunnel(msgspec.Struct, frozen=True, array_like=True):
    id: int
    at_s: float
    seconds: float  # over which the origin spreads the bytes
    size: int
    origin_address: str
    deadline_s: float  # a tunnel that is still behind then is closed


class TunnelRecord(msgspec.Struct, frozen=True):
    id: int
    scheduled_s: float
    done_s: float
    size: int
    received: int


class Browser(msgspec.Struct, frozen=True):
    """How a client waits, fails over and retries. A *route* is a proxy to try, or the way straight to the
    origin.

    - `timeout`: an attempt fails when it has taken this long, on whichever routes.
    - `connect_patience`: with another route left, the longest wait for a connection.
    - `patience`: likewise, the longest wait for the next byte.
    - `retry_after`: how long a route that failed stays at the end of the list.
    - `retries`: further attempts after a time-out, a failed connection, or status 429, 500, 502, 503 or 504.
      A write is retried only if it was never sent.
    - `backoff`: the wait before the first retry. It doubles each time, up to 60 s. A reply's `Retry-After`
      can lengthen it.
    - `jitter`: the share of each wait that chance may take off.
    """

    timeout: float = 10.0
    connect_patience: float = 0.5
    patience: float = 3.0
    retry_after: float = 2.0
    retries: int = 0
    backoff: float = 0.0
    jitter: float = 0.0

    def __post_init__(self) -> None:
        parsed = {
            "retries": whole_number("retries", self.retries, 0, MAX_RETRIES),
            "jitter": parse_share(self.jitter),
        }
        for name in self.__struct_fields__:
            value = parsed[name] if name in parsed else parse_duration(getattr(self, name))
            msgspec.structs.force_setattr(self, name, value)

    def describe(self) -> str:
        text = (
            f"time out after {self.timeout:g} s; fail over after {self.connect_patience:g} s without a "
            f"connection or {self.patience:g} s of silence; "
            f"try a failed proxy again after {self.retry_after:g} s"
        )
        wait = (
            f"after {self.backoff:g} s, doubling, less up to {self.jitter:.0%}" if self.backoff else "at once"
        )
        return f"{text}; retry up to {self.retries} times, {wait}" if self.retries else text


class Lap(msgspec.Struct, frozen=True):
    """The whole schedule, of all clients."""

    seconds: float
    requests: int


class Assignment(msgspec.Struct, frozen=True):
    name: str
    routes: list[str]  # HOST:PORT of a proxy, or DIRECT
    browser: Browser
    errands: list[Errand]
    tunnels: list[Tunnel] = []
    users: list[User] = []
    browsers: dict[str, Browser] = {}  # by class of traffic, in place of `browser`
    seed: int = 0
    lap: Lap | None = None  # for a load that follows demands


class RequestRecord(msgspec.Struct):
    """One attempt, and one row of requests.csv. Durations count from `scheduled_s`."""

    id: int
    client: str
    url: str
    size: int  # of the body, or of the part that a range or an abort wants; 0 for a write
    scheduled_s: float
    late_ms: float  # how long after its time the client sent it
    first_byte_ms: float | None = None
    total_ms: float = 0.0
    status: int = 0
    outcome: Outcome = "error"
    served_by: str = ""  # the cache that had the body, or "origin"
    detail: str = ""  # that cache's Cache-Status detail, such as "disk"
    route: str = ""  # the last route tried
    retries: int = 0  # on other routes, within this attempt
    version: int | None = None
    outdated: bool = False  # the origin had a newer version when the request was due
    error: str = ""  # unreachable, timeout, broken, status, corrupt or abandoned
    kind: Kind = "read"
    made_for: int | None = None  # the request that a private reply or a cookie was meant for
    cut_off_s: float | None = None  # when a body broke off, even if another route then served it,
    cut_off_by: str = ""  # and on which route
    page: int | None = None  # the id of the page's first request
    traffic_class: str = msgspec.field(default="", name="class")
    attempt: int = 1

    @property
    def sent_s(self) -> float:
        return self.scheduled_s + self.late_ms / 1000

    @property
    def done_s(self) -> float:
        return self.scheduled_s + self.total_ms / 1000
