"""Transfers that take all that TCP gives them, for as long as they are wanted."""

import asyncio
from collections.abc import Sequence

from nodes.client.records import Tunnel
from nodes.client.tunnels import draw_tunnel
from nodes.start_signal import Start

_SIZE, _LONGEST_S, _AGAIN_S, _HTTP_PORT = 2**40, 86_400, 1.0, 80


class Downloads:
    def __init__(self, start: Start) -> None:
        self._start = start
        self._running: list[tuple[str, asyncio.Task[None]]] = []

    def keep(self, origins: Sequence[str]) -> None:
        """One from each. Those that are already under way go on."""
        while [origin for origin, _ in self._running] != list(origins[: len(self._running)]):
            self._running.pop()[1].cancel()
        for origin in origins[len(self._running) :]:
            self._running.append((origin, asyncio.create_task(self._download(origin))))

    async def _download(self, origin: str) -> None:
        while True:
            now = self._start.elapsed()
            tunnel = Tunnel(0, now, 0.0, _SIZE, f"{origin}:{_HTTP_PORT}", now + _LONGEST_S)
            await draw_tunnel(tunnel, self._start)
            await asyncio.sleep(_AGAIN_S)
