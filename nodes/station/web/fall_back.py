"""`--fall-back`: while the central proxy is down, a Station reads the cluster itself, and asks origins."""

import asyncio
import contextlib
import logging

from nodes.http.errors import AddressRefused, ConnectFailed, CutOff, HttpError, StaleConnection
from nodes.http.message import Address, Headers, format_address
from nodes.proxy.backend import Answer, Fetch, Tunnel, Upstream
from nodes.proxy.upstream import Parent
from nodes.station.objects.invalidations import Invalidations
from nodes.station.web.notes import HEADER, Notary, Written
from nodes.tasks import Background

TELLING_HEARTBEATS = 4
AFTERMATH_S = 1.0

log = logging.getLogger(__name__)


class ParentWatch:
    """Tries the proxy's port in the background while it is down, so that no request has to.

    The proxy counts as back once it has heard of the writes that went round it.
    """

    def __init__(
        self,
        parent: Parent,
        heartbeat: float,
        background: Background,
        invalidations: Invalidations,
        notary: Notary,
    ) -> None:
        self.down = False
        self.bypassing = 0  # requests that went direct, and are not over
        self._client, self._address = parent.client, parent.address
        self._heartbeat, self._background = heartbeat, background
        self._invalidations, self._notary = invalidations, notary
        invalidations.tell_proxy = self._tell
        if invalidations.log.owed:
            self.lost()

    @property
    def bypassed(self) -> bool:
        """Whether an answer that has just come may be one that the proxy did not see."""
        return self.down or self.bypassing > 0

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

    async def _tell(self, keys: list[bytes]) -> bool:
        """A HEAD of the proxy's own address, which does no harm if it is a proxy that knows no notes."""
        authority = format_address(self._address).encode()
        note = [(HEADER, self._notary.seal(Written(keys))), (b"Connection", HEADER)]
        headers = [(b"Host", authority), (b"Cache-Control", b"no-store"), *note]
        with contextlib.suppress(HttpError, TimeoutError):
            async with asyncio.timeout(TELLING_HEARTBEATS * self._heartbeat):
                (
                    await self._client.request(self._address, b"HEAD", b"http://%b/" % authority, headers)
                ).close()
                return True
        return False

    async def _await_return(self) -> None:
        while not (await self.listens() and await self._invalidations.deliver_owed()):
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
        self._watch.bypassing += 1
        try:
            return await self._direct.fetch(fetch)
        finally:
            # The front end invalidates as soon as it has the answer, or knows that none will come.
            asyncio.get_running_loop().call_later(AFTERMATH_S, self._bypass_over)

    def _bypass_over(self) -> None:
        self._watch.bypassing -= 1

    async def tunnel(self, address: Address, remote: bool, headers: Headers) -> Tunnel:
        if not self._watch.down:
            try:
                return await self._parent.tunnel(address, remote, headers)
            except ConnectFailed as failure:  # which may also be the proxy's answer
                if isinstance(failure, AddressRefused) or await self._watch.listens():
                    raise
                self._watch.lost()
        return await self._direct.tunnel(address, remote, headers)
