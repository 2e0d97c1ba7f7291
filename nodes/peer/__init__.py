"""Authenticated messages between cooperating caches. It knows nothing of what they say."""

from nodes.peer.interface import Handler, PeerError, Transport
from nodes.peer.tcp import TcpTransport

__all__ = ["Handler", "PeerError", "TcpTransport", "Transport"]
