"""One request: through the routes in order, timed from when it was due, with its body checked."""

import asyncio

from nodes.client.cache_status import who_served
from nodes.client.records import DIRECT, Assignment, Errand, RequestRecord
from nodes.http.client import Client, Response
from nodes.http.errors import ConnectFailed, HttpError
from nodes.http.message import Address
from nodes.origin.objects import REQUEST_ID_HEADER
from nodes.running import parse_address
from nodes.start_signal import Start


class Fetcher:
    def __init__(self, assignment: Assignment, start: Start) -> None:
        self._name, self._routes, self._browser = assignment.name, assignment.routes, assignment.browser
        self._start = start
        self._avoided_until = dict.fromkeys(self._routes, 0.0)
        # A pool for each proxy or site: sites that share an address must not share connections.
        self._pools: dict[tuple[str, bool], Client] = {}

    async def fetch(self, errand: Errand) -> RequestRecord:
        wanted = errand.wanted
        record = RequestRecord(
            errand.id, self._name, wanted.url, wanted.size, errand.at_s, self._since(errand)
        )
        now = self._start.elapsed()
        routes = sorted(self._routes, key=lambda route: self._avoided_until[route] > now)
        try:
            async with asyncio.timeout(errand.at_s + self._browser.timeout - now):
                for record.retries, record.route in enumerate(routes):
                    try:
                        record.error = await self._attempt(errand, record, last=record.route == routes[-1])
                        break
                    except HttpError as error:
                        record.error = "unreachable" if isinstance(error, ConnectFailed) else "broken"
                        self._avoided_until[record.route] = self._start.elapsed() + self._browser.retry_after
        except TimeoutError:
            record.error = "timeout"
        record.total_ms = self._since(errand)
        if record.error:
            record.outcome = "error"
        return record

    def _since(self, errand: Errand) -> float:
        return round((self._start.elapsed() - errand.at_s) * 1000, 3)

    def _pool(self, peer: str, last: bool) -> Client:
        """With no route to turn to, only the request's own time-out ends the wait."""
        if (peer, last) not in self._pools:
            browser = self._browser
            self._pools[peer, last] = Client(
                connect_timeout_s=2 * browser.timeout if last else browser.connect_patience,
                timeout_s=2 * browser.timeout if last else browser.patience,
            )
        return self._pools[peer, last]

    async def _attempt(self, errand: Errand, record: RequestRecord, last: bool) -> str:
        """Returns what is wrong with the reply, or "". Raises HttpError when the route itself fails."""
        _, _, site, path = errand.wanted.url.split("/", 3)
        address: Address
        if record.route == DIRECT:
            peer, address, target = site, parse_address(errand.origin_address), f"/{path}"
        else:
            peer, address, target = record.route, parse_address(record.route), errand.wanted.url
        headers = [(b"Host", site.encode()), (REQUEST_ID_HEADER.encode(), b"%d" % errand.id)]
        record.first_byte_ms, record.status = None, 0
        with await self._pool(peer, last).request(address, b"GET", target.encode(), headers) as response:
            record.first_byte_ms, record.status = self._since(errand), response.status
            if response.status != 200:
                await response.body.read_all()
                return "status"
            record.outcome, record.served_by, record.detail = who_served(
                response.fields.get(b"cache-status", b"")
            )
            return "" if await self._verify(errand, response, record) else "corrupt"

    async def _verify(self, errand: Errand, response: Response, record: RequestRecord) -> bool:
        wanted = errand.wanted
        version = record.version = wanted.version_of(response.fields.get(b"etag", b"").decode("latin-1"))
        if version is None or version > wanted.version_at(self._start.elapsed()):
            return False
        record.outdated = version < wanted.version_at(errand.at_s)
        received = 0
        async for piece in response.body:
            if piece != wanted.content(version, received, min(wanted.size, received + len(piece))):
                return False
            received += len(piece)
        return received == wanted.size
