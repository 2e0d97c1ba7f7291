"""What protocol code sees of the network. A peer is named by its address, "HOST:PORT".

Code that needs only `Transport` also runs on tests/peer/memory.py, a seeded network with loss and partitions.
"""

from collections.abc import Awaitable
from typing import Protocol, TypeVar

M = TypeVar("M")


class PeerError(Exception):
    """A request got no answer: the peer is down, slow, busy, or not one of ours."""


class Handler(Protocol[M]):
    def receive(self, sender: str, message: M) -> M | Awaitable[M | None] | None:
        """Handle a message. The result answers a request; None fails it at once."""

    def link_lost(self, peer: str, refused: bool) -> None:
        """A connection ended or could not be made. `refused` means that nothing listens there."""


class Transport(Protocol[M]):
    address: str

    def send(self, peer: str, message: M) -> None:
        """Send without waiting. The message may be lost."""

    async def request(self, peer: str, message: M, timeout: float) -> M:
        """The peer's answer, or PeerError."""

    def drop_link(self, peer: str) -> None:
        """Forget the connection to a peer given up for dead."""
