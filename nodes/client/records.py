"""What a client is asked to do, and what it writes down."""

from typing import Literal

import msgspec

from nodes.origin.objects import WebObject
from nodes.units import parse_duration

DIRECT = "DIRECT"
Outcome = Literal["hit", "revalidated", "collapsed", "miss", "error"]
Kind = Literal["read", "write", "reload", "range", "abort", "slow"]
HIT_OUTCOMES = ("hit", "revalidated", "collapsed")  # no origin sent a body for this request


class Manner(msgspec.Struct, frozen=True, array_like=True):
    """How an object is asked for."""

    kind: Kind = "read"
    start: int = 0  # of a range
    stop: int = 0  # the end of a range, or where an abort hangs up
    seconds: float = 0.0  # that a slow reader takes over the body


PLAIN = Manner()


class Errand(msgspec.Struct, frozen=True, array_like=True):
    id: int
    at_s: float
    wanted: WebObject
    origin_address: str  # HOST:PORT for going direct, so that no name look-up is timed
    manner: Manner = PLAIN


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
    """How a client waits and fails over. Times are in seconds, and may be given as text with a unit."""

    timeout: float = 10.0  # a request fails when it has taken this long
    connect_patience: float = 0.5  # with another route left: the wait for a connection,
    patience: float = 3.0  # and for the next byte
    retry_after: float = 2.0  # how long a failed proxy goes to the end of the list

    def __post_init__(self) -> None:
        for name in self.__struct_fields__:
            msgspec.structs.force_setattr(self, name, parse_duration(getattr(self, name)))


class Assignment(msgspec.Struct, frozen=True):
    name: str
    routes: list[str]  # HOST:PORT of a proxy, or DIRECT
    browser: Browser
    errands: list[Errand]
    tunnels: list[Tunnel] = []


class RequestRecord(msgspec.Struct):
    """One row of requests.csv. Durations count from `scheduled_s`."""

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
    retries: int = 0
    version: int | None = None
    outdated: bool = False  # the origin had a newer version when the request was due
    error: str = ""  # unreachable, timeout, broken, status or corrupt
    kind: Kind = "read"
    made_for: int | None = None  # the request that a private reply or a cookie was meant for
    cut_off_s: float | None = None  # when a body broke off, even if another route then served it,
    cut_off_by: str = ""  # and on which route

    @property
    def sent_s(self) -> float:
        return self.scheduled_s + self.late_ms / 1000

    @property
    def done_s(self) -> float:
        return self.scheduled_s + self.total_ms / 1000
