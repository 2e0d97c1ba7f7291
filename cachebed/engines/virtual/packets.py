"""What travels over the virtual network."""

from collections.abc import Callable
from typing import Any, Protocol


class Packet:
    """One packet, or a run of several that travel together and share one fate.

    `head` and `tail` are when the first and the last get to the next link. Those with the same `arrive`
    are one flow.
    """

    __slots__ = ("arrive", "bytes", "count", "head", "hop", "load", "tail", "wires")

    def __init__(
        self, size: int, arrive: Callable[["Packet"], object], load: Any = None, count: int = 1
    ) -> None:
        self.bytes, self.arrive, self.load, self.count = size, arrive, load, count
        self.wires: list[Any]
        self.hop = 0
        self.head = self.tail = 0.0

    def __len__(self) -> int:
        return self.bytes


class Path(Protocol):
    delay: float

    def send(self, packet: Packet) -> float:
        """Returns when it will have left the sender's own link."""

    def longest_segment(self) -> int:
        """How many packets may travel as one just now."""


def ignore(_: Packet) -> None:
    """The end of a packet that nobody waits for."""
