"""Upstream: the server that holds a URL, by HTTP; or the origin, if that server is this one."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Callable

from nodes.http.client import Client, Response
from nodes.http.errors import CutOff, HttpError
from nodes.http.message import Address, Headers
from nodes.proxy.backend import Answer, Fetch, Tunnel, Upstream
from nodes.tulip.array.membership import Membership
from nodes.tulip.web.tickets import REFUSED, ROUTE, TICKET, Ticket

_UnderWay = dict[Callable[[], None], None]  # how to abandon each exchange, oldest first


class Relay:
    def __init__(
        self,
        members: Membership,
        origins: Upstream,
        client: Client,
        secret: bytes,
        borrows: bool,
        gateway: bool,
    ) -> None:
        self.counts: Counter[str] = Counter()
        self._members, self._origins, self._client, self._secret = members, origins, client, secret
        self._borrows = borrows
        # What a reverse proxy adds to a request, the next server will add again.
        self._added = [b"X-Forwarded-For", b"Surrogate-Capability"] if gateway else []
        self._under_way: defaultdict[str, _UnderWay] = defaultdict(dict)

    async def tunnel(self, address: Address, remote: bool, headers: Headers) -> Tunnel:
        return await self._origins.tunnel(address, remote, headers)

    async def fetch(self, fetch: Fetch) -> Answer:
        for server in fetch.query.request.fields.get(ROUTE, b"").decode().split():
            info = self._members.info_of(server)
            if info is not None and info.http is not None:
                try:
                    return await self._forward(fetch, server, info.http, info.life)
                except (HttpError, TimeoutError):
                    self.counts["rerouted"] += 1
        return await self._origins.fetch(fetch)

    def give_up(self, server: str) -> None:
        """What waits for this server goes to the next. A body on its way is cut off."""
        for abandon in self._under_way.pop(server, ()):
            abandon()

    async def _forward(self, fetch: Fetch, server: str, address: Address, life: bytes) -> Answer:
        request, own = fetch.query.request, self._members.address
        ticket = Ticket(request.client, own if self._borrows and server != own else "")
        # A request that falls back on us passes through our front end again, and must not look like a loop.
        headers = _without_last(fetch.headers, [*self._added, b"Via"] if server == own else self._added)
        headers.append((TICKET, ticket.signed(self._secret + life, request)))
        under_way = self._under_way[server]
        async with asyncio.timeout(None) as wait:

            def abandon() -> None:
                wait.reschedule(0)

            under_way[abandon] = None
            try:
                response = await self._client.request(
                    address,
                    fetch.method,
                    request.target,
                    headers,
                    interim=fetch.interim,
                    session=request.session,
                )
            finally:
                del under_way[abandon]
        if response.status == 421 and response.fields.get(TICKET) == REFUSED:
            response.close()
            raise CutOff(f"{server} refused our ticket")
        return _answer(response, under_way)


def _answer(response: Response, under_way: _UnderWay) -> Answer:
    def close() -> None:
        under_way.pop(response.close, None)
        response.close()

    under_way[response.close] = None
    route = b"CARP/" + response.peer.encode()
    return Answer(
        response.status,
        response.headers,
        response.fields,
        response.length,
        response.body,
        close,
        response.reason,
        response.version,
        route,
        public=True,
    )


def _without_last(headers: Headers, names: list[bytes]) -> Headers:
    kept = list(headers)
    for name in names:
        del kept[max(place for place, line in enumerate(kept) if line[0] == name)]
    return kept
