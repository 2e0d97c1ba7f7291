"""Between the front end's entries and the cluster's objects."""

import contextlib

from msgspec import DecodeError, msgpack

from nodes.http.caching.vary import matches
from nodes.http.errors import HttpError
from nodes.peer import PeerError
from nodes.proxy.access import is_loopback
from nodes.proxy.backend import Upstream
from nodes.running import parse_address
from nodes.station.objects.cluster import Cluster
from nodes.station.objects.invalidations import Invalidations
from nodes.station.objects.messages import Refresh
from nodes.station.objects.model import Header
from nodes.station.objects.writer import Writer, new_header
from nodes.station.pastry.keys import sha1
from nodes.station.settings import Settings
from nodes.station.web.blocks import Blocks, IntactBlocks
from nodes.station.web.refetch import slice_offset
from nodes.store.base import Query
from nodes.store.entry import Entry, Meta, Unreadable
from nodes.store.spool import SpoolRoom

SOURCE = "cluster"
CREDENTIALS = (b"authorization", b"cookie", b"proxy-authorization")
_decode_meta = msgpack.Decoder(Meta).decode


class Entries:
    def __init__(
        self,
        cluster: Cluster,
        upstream: Upstream,
        settings: Settings,
        invalidations: Invalidations,
        room: SpoolRoom,
        slice_size: int,
    ) -> None:
        self.cluster, self._upstream, self.settings = cluster, upstream, settings
        self.invalidations, self._invalidation_log = invalidations, invalidations.log
        self.room, self._slice_size = room, slice_size
        self.last_store_failed = False  # then Cache-Status does not promise the next
        self._on_loopback = is_loopback(parse_address(cluster.router.address)[0])

    def may_enter(self, meta: Meta, query: Query | None = None) -> bool:
        """Stricter than a shared cache need be, since Stations are other people's computers."""
        if meta.loopback and not self._on_loopback:
            return False  # "localhost" is another site on each of them
        if meta.personal or (query is not None and query.request.method != b"GET"):
            return False
        return not any(name in CREDENTIALS and value is not None for name, value in meta.selector)

    def is_outdated(self, url: bytes, stamp: int) -> bool:
        return stamp < self._invalidation_log.floor(sha1(url))

    def judged(self, header: Header | None, query: Query) -> Entry | None:
        """The entry, as far as it stands after the invalidations that this node has made."""
        if header is None or self.is_outdated(header.url, header.revision):
            return None
        entry = self.entry(header, query)
        return entry.as_stale() if entry and self._invalidation_log.may_lack(header.revision) else entry

    def entry(self, header: Header | None, query: Query, meta: Meta | None = None) -> Entry | None:
        """None unless it is the variant that the query asks for."""
        if header is None:
            return None
        try:
            meta = meta or _decode_meta(header.reply)
        except (DecodeError, ValueError):
            meta = None
        if meta is None or not meta.is_sound:
            self.cluster.counters["headers_malformed"] += 1
            return None
        entry = Entry(meta, header.body or b"", SOURCE, header)
        size = header.size if header.body is None else len(header.body)
        if (entry.meta.url, entry.meta.size) != (query.url, size):
            return None
        if header.in_blocks and not self.settings.repair:
            entry.content = IntactBlocks(self.cluster, header, self.room)
        elif header.in_blocks:
            # Given an entry of its own, so that the two are not a cycle for the collector to find.
            described = Entry(entry.meta, b"", SOURCE)
            offset = slice_offset(query.url, self._slice_size)
            entry.content = Blocks(self.cluster, header, self._upstream, query, described, self.room, offset)
        return entry if matches(entry.meta.selector, query.fields) else None

    async def store(self, entry: Entry, stamp: int, proxy: str = "", large: int | None = None) -> bool:
        """Whole if it is small, unless `large` is given: then only if it is larger than that.

        False if the cluster needs this download, and could not take it.
        """
        meta, settings = entry.meta, self.settings
        header = new_header(meta.url, msgpack.encode(meta), proxy, stamp)
        small = settings.large if large is None else large
        writer = Writer(self.cluster, settings, header, meta.size, small, keep_small=large is None)
        try:
            async with contextlib.aclosing(entry.read()) as pieces:
                async for piece in pieces:
                    await writer.write(piece)
        except (Unreadable, HttpError):
            writer.abort()
        self.last_store_failed = not (await writer.commit() or await self._has_moved_on(header))
        return not self.last_store_failed

    async def _has_moved_on(self, declined: Header) -> bool:
        try:
            found = await self.cluster.look_up(declined.key, use=False)
        except PeerError:
            return False
        return max(found.floor - 1, found.header.revision if found.header else 0) >= declined.revision

    async def refresh(self, header: Header, meta: Meta, stamp: int) -> None:
        with contextlib.suppress(PeerError):
            if self.may_enter(meta):
                await self.cluster.change(
                    Refresh(header.version, msgpack.encode(meta), stamp, key=header.key)
                )
            else:
                await self.cluster.drop(header.url, header.version)

    def discard(self, url: bytes, version: bytes) -> None:
        self.cluster.background.start(self.cluster.drop(url, version))
