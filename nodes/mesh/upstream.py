"""Where a mesh proxy's miss goes: to the mesh and the origin at once, or to the mesh first."""

import asyncio
import time
import zlib
from collections import Counter
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress
from typing import Any

from nodes.http.body import Body
from nodes.http.caching.directives import request_directives
from nodes.http.errors import AddressRefused, CutOff, HttpError
from nodes.http.message import Address, Headers, without
from nodes.http.ranges import parse_content_range, range_header
from nodes.mesh.messages import Wanted
from nodes.mesh.peer import Peer, RemoteBody
from nodes.mesh.search import Hit
from nodes.mesh.sharing import entry_of, wanted_by
from nodes.proxy.backend import Answer, Fetch, Tunnel, Upstream
from nodes.proxy.delivery import PARTIAL_AND_CONDITIONAL
from nodes.proxy.reload import is_reload
from nodes.store.entry import SLICE_MARK, Entry, Unreadable
from nodes.tasks import Background

_WORTH_DRAINING = 256 * 1024  # a longer body costs more than the connection it would save
_CHANGED = "the way to the replica broke, and the origin has another version"


class MeshUpstream:
    def __init__(self, origin: Upstream, peer: Peer, race: bool, gateway: bool) -> None:
        self.counts: Counter[str] = Counter()
        self._origin, self._peer, self._race, self._gateway = origin, peer, race, gateway
        self._background = Background()

    async def tunnel(self, address: Address, remote: bool, headers: Headers) -> Tunnel:
        return await self._origin.tunnel(address, remote, headers)

    async def fetch(self, fetch: Fetch) -> Answer:
        wanted = wanted_by(fetch, self._gateway)
        if wanted is None and is_reload(request_directives(fetch.query.fields)):
            self._peer.store.note_reload(fetch.query.url)
            answer = await self._origin.fetch(fetch)
            # Again, as another proxy's fetch may have begun later, and yet have got to the origin first.
            self._peer.store.note_reload(fetch.query.url)
            return answer
        if wanted is None or not self._peer.node.neighbours.up:
            return await self._origin.fetch(fetch)
        searched = self._search(fetch, wanted)
        line = self._peer.node.lines.lines.get(wanted.key)
        # An outline or a slice may be small, while the origin would be asked for many slices.
        ranged = any(name == b"Range" for name, _ in fetch.headers)
        if self._race and not (line and line.via and (ranged or (line.size or 0) > _WORTH_DRAINING)):
            return await self._first_of(searched, fetch)
        return await searched or await self._origin.fetch(fetch)

    def _search(self, fetch: Fetch, wanted: Wanted) -> asyncio.Future[Answer | None]:
        searched: asyncio.Future[Answer | None] = asyncio.get_running_loop().create_future()
        asked_at = time.time()

        def done(hit: Hit | None) -> None:
            if not searched.done():
                searched.set_result(hit and self._answer(fetch, wanted, hit, asked_at))

        self._peer.node.searching.start(wanted, done)
        return searched

    def _answer(self, fetch: Fetch, wanted: Wanted, hit: Hit, asked_at: float) -> Answer | None:
        entry = entry_of(hit.document, fetch.query.url, wanted, asked_at, time.time())
        if (
            entry is None
            or (entry.meta.loopback and fetch.query.remote)
            or not self._peer.store.may_borrow(entry)
        ):
            self.counts["unusable"] += 1
            return None
        entry.content, meta = RemoteBody(self._peer, hit.id, hit.document), entry.meta
        start = hit.document.start
        return Answer(
            meta.status,
            meta.headers,
            entry.fields,
            meta.size,
            Body.of(start) if len(start) == meta.size else self._body(fetch, entry),
            reason=meta.reason,
            route=b"SIBLING_HIT/-",
            loopback=meta.loopback,
            source=f"mesh-{hit.hops}",
        )

    async def _first_of(self, searched: asyncio.Future[Answer | None], fetch: Fetch) -> Answer:
        inform = fetch.interim
        if inform is not None:  # once the mesh has answered, the client is on to its next request
            fetch.interim = lambda status, headers: None if _won(searched) else inform(status, headers)
        asked = asyncio.create_task(self._origin.fetch(fetch))
        try:
            racers: list[asyncio.Future[Any]] = [searched, asked]
            await asyncio.wait(racers, return_when=asyncio.FIRST_COMPLETED)
            if asked.done() and isinstance(asked.exception(), AddressRefused):
                return asked.result()
            # The mesh may stand in for a dead origin.
            if (searched.done() or asked.exception() is not None) and (answer := await searched):
                self.counts["races_won"] += 1
                self._discard(asked)
                return answer
            return await asked
        except asyncio.CancelledError:
            self._discard(asked)
            raise
        finally:
            searched.cancel()

    def _discard(self, asked: asyncio.Task[Answer]) -> None:
        """A short reply is read to its end: giving up would cost the warm connection."""

        async def drain() -> None:
            with suppress(HttpError):
                answer, read = await asked, 0
                try:
                    if (answer.length or 0) <= _WORTH_DRAINING:
                        async for piece in answer.body:
                            if (read := read + len(piece)) > _WORTH_DRAINING:
                                break
                finally:
                    answer.close()

        self._background.start(drain())

    async def _body(self, fetch: Fetch, entry: Entry) -> AsyncGenerator[bytes, None]:
        position = checksum = 0
        with suppress(Unreadable):
            async with aclosing(entry.read()) as pieces:
                async for piece in pieces:
                    position, checksum = position + len(piece), zlib.crc32(piece, checksum)
                    yield piece
            return
        if SLICE_MARK in fetch.query.url:  # the front end knows where it lies in its file
            raise CutOff("the way to the replica broke")
        self.counts["resumed"] += 1
        async with aclosing(self._rest_from_origin(fetch, entry, position, checksum)) as pieces:
            async for piece in pieces:
                yield piece

    async def _rest_from_origin(
        self, fetch: Fetch, entry: Entry, start: int, checksum: int
    ) -> AsyncGenerator[bytes, None]:
        """Versions must never mix: a strong tag vouches for a part, or the whole begins as ours did."""
        tag, size = entry.fields.get(b"etag"), entry.meta.size or 0
        headers = without(fetch.headers, PARTIAL_AND_CONDITIONAL)
        if tag is not None and not tag.startswith(b"W/"):
            headers += [range_header((start, size)), (b"If-Range", tag)]
        answer = await self._origin.fetch(Fetch(fetch.query, b"GET", headers))
        try:
            if parse_content_range(answer.fields.get(b"content-range")) == ((start, size), size):
                status, skip, checksum = 206, 0, 0
            else:
                status, skip = entry.meta.status, start
            same_size = status == 206 or answer.length in (None, size)
            if answer.fields.get(b"etag") != tag or answer.status != status or not same_size:
                raise CutOff(_CHANGED)
            skipped = 0
            async for data in answer.body:
                skipped, piece = zlib.crc32(data[:skip], skipped), data[skip:]
                skip = max(0, skip - len(data))
                if not skip and skipped != checksum:
                    raise CutOff(_CHANGED)
                yield piece
        finally:
            answer.close()


def _won(searched: asyncio.Future[Answer | None]) -> bool:
    return searched.done() and not searched.cancelled() and searched.result() is not None
