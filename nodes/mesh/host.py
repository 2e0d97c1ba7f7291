"""What the protocol is told, and what it asks of the process or the simulation that it runs in."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from nodes.errors import UsageError, unknown
from nodes.mesh.copying import RULES
from nodes.mesh.messages import MAX_DEGREE, MAX_HOPS, Document, Message, Query, Write

MAX_DEADLINE_S = 15.0
MAX_LINES = 10_000_000


@dataclass(frozen=True)
class Config:
    address: str
    neighbours: Sequence[str] = ()  # kept for ever, and called again whenever they are down
    seeds: Sequence[str] = ()  # members through which to find neighbours
    degree: int = 4  # how many to look for; twice as many are accepted
    capacity: int = 0
    bandwidth: int = 100_000_000
    hops: int = 6
    deadline_s: float | None = None  # None: as long as `hops` should take
    copy: str = "requester"
    graph: bool = True
    max_lines: int = 100_000
    touch_on_lend: bool = True  # the replacement policy counts a loan as a use

    def __post_init__(self) -> None:
        for name, value, most in (
            ("hops", self.hops, MAX_HOPS),
            ("degree", self.degree, MAX_DEGREE // 2),
            ("max-lines", self.max_lines, MAX_LINES),
        ):
            if not 1 <= value <= most:
                raise UsageError(f"{name} must be from 1 to {most:,}, not {value}")
        if len(self.neighbours) > MAX_DEGREE:
            raise UsageError(f"a proxy may have {MAX_DEGREE} neighbours, not {len(self.neighbours)}")
        if self.deadline_s is not None and not 0 < self.deadline_s <= MAX_DEADLINE_S:
            raise UsageError(f"the deadline must be above 0 and at most {MAX_DEADLINE_S:g} s")
        if max(self.capacity, self.bandwidth) >= 2**63:
            raise UsageError("the cache's size or the bandwidth is too large")
        if self.copy not in RULES:
            raise unknown("copying rule", self.copy, RULES)


class Host(Protocol):
    def now(self) -> float:
        """Seconds on this host's own steady clock."""

    def later(self, delay_s: float, action: Callable[[], None]) -> object: ...

    def send(self, peer: str, message: Message) -> None:
        """It may be lost or overtaken."""

    def drop_link(self, peer: str) -> None: ...

    def load(self, query: Query, then: Callable[[Document | None], None]) -> None:
        """Fetch our own replica for another proxy, if it is fresh and may be shared."""

    def keep(self, query: Query, document: Document, asked_s_ago: float) -> None:
        """Store a document that is passing through."""

    def purge(self, writes: list[Write], own: bool, then: Callable[[], None]) -> None:
        """Drop these documents for good. An `own` write came through this proxy."""
