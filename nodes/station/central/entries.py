"""The few Stations through which the proxy enters the ring. It never learns the membership."""

from collections.abc import Collection, Sequence

from nodes.station.pastry.keys import nearest

MAX_ENTRIES = 4


class EntryPoints:
    def __init__(self, configured: Sequence[str]) -> None:
        self._configured = list(configured)
        self.live = list(configured[:MAX_ENTRIES])

    def offer(self, peer: str) -> None:
        """A Station has just shown that it is up and in the ring. It replaces the longest silent."""
        if peer in self.live:
            self.live.remove(peer)
        self.live.append(peer)
        del self.live[:-MAX_ENTRIES]

    def first_hop(self, key: bytes, avoid: Collection[str]) -> str | None:
        choices = [peer for peer in self.live or self._configured if peer not in avoid]
        return nearest(key, choices, 1)[0] if choices else None

    def suspects(self) -> list[str]:
        return []

    def failed(self, peer: str) -> None:
        if peer in self.live:
            self.live.remove(peer)

    def answered(self, peer: str) -> None:
        if len(self.live) < MAX_ENTRIES:
            self.offer(peer)
