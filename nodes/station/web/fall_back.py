"""`--fall-back`: while the central proxy is down, a Station reads the cluster itself, and asks origins."""

import asyncio
import logging

from nodes.http.errors import AddressRefused, ConnectFailed, CutOff, StaleConnection
from nodes.http.message import Address, Headers, format_address
from nodes.proxy.backend import Answer, Fetch, Tunnel, Upstream
from nodes.tasks import Background

log = logging.getLogger(__name__)


class ParentWatch:
    """Tries the proxy's port in the background while it is down, so that no request has to."""

    def __init__(self, address: Address, heartbeat: float, background: Background) -> None:
        self.down = False
        self._address, self._heartbeat, self._background = address, heartbeat, background

    def lost(self) -> None:
        if not self.down:
            self.down = True
            log.warning("the proxy at %s is down; going direct", format_address(self._address))
            self._background.start(self._await_return())

    async def listens(self) -> bool:
        try:
            _, writer = await asyncio.wait_for(asyncio.open_connection(*self._address), self._heartbeat)
        except OSError:
            return False
        writer.close()
        return True

    async def _await_return(self) -> None:
        while not await self.listens():
            await asyncio.sleep(self._heartbeat / 4)
        self.down = False
        log.info("the proxy is back")


class FallingBack:
    """An upstream. What a working proxy refuses stays refused."""

    def __init__(self, parent: Upstream, direct: Upstream, watch: ParentWatch) -> None:
        self._parent, self._direct, self._watch = parent, direct, watch

    async def fetch(self, fetch: Fetch) -> Answer:
        if not self._watch.down:
            try:
                return await self._parent.fetch(fetch)
            except AddressRefused:
                raise
            except ConnectFailed:
                self._watch.lost()
            except (StaleConnection, CutOff):
                if fetch.body is not None or fetch.method not in (b"GET", b"HEAD"):
                    raise  # the origin may have acted on it
                self._watch.lost()
        return await self._direct.fetch(fetch)

    async def tunnel(self, address: Address, remote: bool, headers: Headers) -> Tunnel:
        if not self._watch.down:
            try:
                return await self._parent.tunnel(address, remote, headers)
            except ConnectFailed as failure:  # which may also be the proxy's answer
                if isinstance(failure, AddressRefused) or await self._watch.listens():
                    raise
                self._watch.lost()
        return await self._direct.tunnel(address, remote, headers)
