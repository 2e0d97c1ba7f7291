"""One fetch from upstream, and what it does to the store. It outlives any one client that waits for it."""

import asyncio
import time
from collections.abc import AsyncIterable
from dataclasses import dataclass, field

import msgspec

from nodes.http.body import Body
from nodes.http.caching import validation
from nodes.http.caching.freshness import ERROR_STATUSES, never_stored
from nodes.http.caching.vary import select, vary_names
from nodes.http.errors import CutOff, HttpError, detached
from nodes.http.message import COOKIES, Headers, without
from nodes.http.ranges import outlined_size, parse_content_range
from nodes.proxy.backend import Answer, Fetch
from nodes.proxy.context import Context
from nodes.store.entry import Entry, Meta
from nodes.store.spool import Spool


@dataclass(slots=True)
class Fetched:
    """Once its flight is ready: an `error`, an `entry` to deliver, or an `answer` for the leader to relay."""

    error: HttpError | None = None
    entry: Entry | None = None
    answer: Answer | None = None
    shared: bool = False  # the entry is for all, not just the leader
    renewed: bool = False  # the entry is the stale one, confirmed
    withheld: Headers = field(default_factory=list)  # the lines that are for the leader alone
    status: int = 0
    source: str = ""
    route: bytes = b"HIER_NONE/-"


class Flight:
    """Only its own methods change it. The *leader* is the client whose request it carries."""

    def __init__(self, context: Context, fetch: Fetch, stale: Entry | None, may_store: bool) -> None:
        self.context, self.fetch, self.query, self.stale = context, fetch, fetch.query, stale
        self.task: asyncio.Task[None] | None = None
        self.ready, self.fetched = asyncio.Event(), Fetched()
        self.names: tuple[bytes, ...] = ()  # by which the reply is expected to vary
        self.users = 0
        self.is_probe = False  # it asks for a range that has been widened to whole slices
        self.requested_at = time.time()
        self._may_store = may_store  # cleared when the URL is invalidated meanwhile
        self._joinable = self._has_leader = False
        self._followed = False  # another flight for its URL has begun since
        self._unattended = False  # it goes on when nobody waits
        self._followers_served = 0
        self._spool: Spool | None = None
        self._began = 0.0

    def start(self, names: tuple[bytes, ...], joinable: bool, has_leader: bool) -> asyncio.Task[None]:
        self.names, self._joinable = names, joinable and self._may_store
        self.users, self._has_leader, self._unattended = int(has_leader), has_leader, not has_leader
        self.task = asyncio.get_running_loop().create_task(self.run())
        return self.task

    def land(self) -> None:
        self.task = None

    def mark_followed(self) -> None:
        self._followed = True

    def go_on_unattended(self) -> None:
        self._unattended = True

    def join(self) -> None:
        self.users += 1

    def count_hit(self, entry: Entry) -> None:
        """A follower was served. The store can be told only once it has the entry."""
        if self.task is None:
            self.context.store.touch(entry)
        else:
            self._followers_served += 1

    @property
    def takes_followers(self) -> bool:
        """A spool that will not be kept lets go of its first bytes."""
        content = None if self.fetched.entry is None else self.fetched.entry.content
        return self._joinable and (not isinstance(content, Spool) or content.keepable)

    @property
    def stored(self) -> bool:
        """Whether the reply is in the store, or will be unless it is cut off or outdated on its way."""
        entry, spool = self.fetched.entry, self._spool
        if entry is None or spool is None or entry.meta.size is None:
            return False
        return self._may_store and spool.keepable and self.context.store.keeps(self.query, entry)

    def is_near(self, offset: int, margin: int) -> bool:
        """Whether the body will soon have arrived up to there."""
        return self._spool is None or offset <= self._spool.size + margin

    def outdate(self) -> None:
        """What it brings may be from before a change: that is for those who already wait, and nobody else."""
        self._may_store = self._joinable = False

    def leave(self, leader: bool) -> None:
        self.users -= 1
        if leader:
            self._has_leader = False
            if self.fetched.answer is not None:
                self.fetched.answer.close()
        goes_on = self._unattended or (
            self._may_store and self.context.settings.finish_abandoned and self.fetch.method == b"GET"
        )
        if not self.users and not goes_on:
            self._abandon()

    def _abandon(self) -> None:
        self._joinable = False
        if self.task is not None:
            self.task.cancel()

    def _has_enough(self, received: int) -> bool:
        """Whether to end the download before the end of its body."""
        return False

    async def run(self) -> None:
        answer = None
        try:
            answer = await self._ask()
            await self._take(answer)
        except HttpError as error:
            self.fetched.error = detached(error)
        finally:
            self._joinable = False
            if self.fetched.entry is None and self.fetched.answer is None and self.fetched.error is None:
                self.fetched.error = CutOff("the fetch failed")
            self.ready.set()
            if answer is not None and not (answer is self.fetched.answer and self._has_leader):
                answer.close()

    async def _ask(self) -> Answer:
        fetch, stale = self.fetch, self.stale
        if stale is not None and (conditions := validation.conditions(stale.fields)):
            plain = fetch.headers
            fetch.headers = without(plain, validation.CLIENT_VALIDATORS) + conditions
            answer = await self._send()
            if answer.status != 304 or validation.confirms(answer.fields, stale.fields):
                return answer
            answer.close()
            self.context.store.discard(stale)
            self.stale, fetch.headers = None, plain
        return await self._send()

    async def _send(self) -> Answer:
        self.requested_at, self._began = time.time(), time.monotonic()
        answer = await self.context.fetch(self.fetch)
        self.fetched.status, self.fetched.route, self.fetched.source = (
            answer.status,
            answer.route,
            answer.source,
        )
        return answer

    async def _take(self, answer: Answer) -> None:
        stale, store = self.stale, self.context.store
        if stale is not None:
            if self._confirmed(stale, answer):
                await self._renew(stale, answer)
                return
            if answer.status in ERROR_STATUSES:
                self._may_store = False
            elif answer.status not in (304, 416):
                store.discard(stale)
        if not await self.offer(answer):
            self.fetched.answer = answer

    def _confirmed(self, stale: Entry, answer: Answer) -> bool:
        if answer.status == 304:  # without validators of ours, it answers the client's
            return bool(validation.conditions(stale.fields))
        if self.fetch.method != b"HEAD" or answer.status != 200 or stale.meta.status not in (200, 206):
            return False
        size = outlined_size(stale.fields) if stale.is_outline else stale.meta.size
        return validation.head_confirms(answer.fields, answer.length, stale.fields, size)

    async def _renew(self, stale: Entry, answer: Answer) -> None:
        meta = msgspec.structs.replace(
            stale.meta,
            headers=validation.updated(stale.meta.headers, answer.headers),
            requested_at=self.requested_at,
            received_at=time.time(),
            personal=stale.meta.personal or b"authorization" in self.query.fields,
        )
        entry = self._without_withheld(stale.with_meta(meta), answer)
        self.fetched.entry, self.fetched.renewed = entry, True
        if not self._storable(entry) or vary_names(entry.fields) != vary_names(stale.fields):
            self.context.store.discard(stale)
        elif self._may_store:
            self.fetched.shared = self._unattended = True
            self.context.store.touch(stale)
            self.ready.set()
            await self.context.store.refresh(stale, entry.meta)

    def _storable(self, entry: Entry) -> bool:
        authorized = b"authorization" in self.query.fields
        return entry.freshness.storable and (not authorized or entry.freshness.shared_despite_authorization)

    def _without_withheld(self, entry: Entry, answer: Answer) -> Entry:
        """Vary and Cache-Control stay whatever no-cache says, since they govern the rest."""
        if entry.meta.personal:
            self.fetched.withheld = [line for line in answer.headers if line[0].lower() in COOKIES]
        if b"no-cache" not in entry.freshness.directives:
            return entry
        names = set(entry.freshness.withheld) - {b"vary", b"cache-control"}
        if not names:
            return entry
        self.fetched.withheld += [line for line in entry.meta.headers if line[0].lower() in names]
        return entry.with_meta(
            msgspec.structs.replace(entry.meta, headers=without(entry.meta.headers, names))
        )

    async def offer(self, answer: Answer) -> bool:
        """Store the answer while its readers get it. False if it is not to be stored."""
        if not self._may_store or self.fetch.method == b"HEAD":
            return False
        query, store = self.query, self.context.store
        status, reason, headers, size = answer.status, answer.reason, answer.headers, answer.length
        if status == 206 and (size := self._size_if_whole(answer)) is not None:
            status, reason, headers = 200, b"", without(headers, (b"content-range",))
        if never_stored(status, answer.fields, self.context.gateway):
            return False
        entry = self._describe(answer, status, reason, headers, size)
        spool = self._spool = None if entry is None else store.spool(query, entry.meta)
        if entry is None or spool is None:
            return False
        entry.content = spool
        await self._download(answer.body, entry, spool)
        if spool.complete and spool.keepable and self._may_store:
            await self._put(entry)
        return True

    async def _put(self, entry: Entry) -> None:
        self._unattended = True
        await self.context.store.put(self.query, entry)
        for _ in range(self._followers_served):
            self.context.store.touch(entry)

    def _describe(
        self, answer: Answer, status: int, reason: bytes, headers: Headers, size: int | None
    ) -> Entry | None:
        """None if the caching rules forbid storing it."""
        query = self.query
        meta = Meta(
            query.url,
            status,
            reason,
            headers,
            (),
            self.requested_at,
            time.time(),
            0 if status == 204 else size,
            version=answer.version,
            gateway=self.context.gateway,
            loopback=answer.loopback,
            personal=b"authorization" in query.fields,
        )
        entry = Entry(meta, b"", "memory")
        if not self._storable(entry) or (self.fetch.method == b"POST" and not entry.freshness.explicit):
            return None
        if b"vary" in entry.fields:
            self.names = vary_names(entry.fields)
            entry.meta.selector = select(self.names, query.fields)
        return self._without_withheld(entry, answer)

    def _size_if_whole(self, partial: Answer) -> int | None:
        """A 206 may hold the whole body. After If-Range it need not hold all the headers, though."""
        sent = parse_content_range(partial.fields.get(b"content-range"))
        if sent is None or b"if-range" in self.fetch.query.fields:
            return None
        span, size = sent
        return size if span == (0, size) and partial.length in (None, size) else None

    async def _download(
        self, body: AsyncIterable[bytes], entry: Entry, spool: Spool, counted: bool = True
    ) -> None:
        meta = entry.meta
        error: HttpError | None = CutOff("the download was given up")
        try:
            await spool.reserve()
            self.fetched.entry, self.fetched.shared = entry, True
            self.ready.set()
            if isinstance(body, Body) and body.complete:
                spool.append(body.take())
            else:
                await asyncio.sleep(0)  # so that those who wait have begun to read before the spool moves on
                async for piece in body:
                    spool.append(piece)
                    del piece  # the spool may have made a copy, and is about to wait
                    if spool.size != meta.size and (not await spool.settle() or self._has_enough(spool.size)):
                        return
            if meta.size not in (None, spool.size):
                raise CutOff("the body is not of its declared length")
            error = None
        except HttpError as failure:
            error = detached(failure)
        finally:
            self.context.request_log.upstream_bytes += spool.size * counted
            spool.finish(error)
        if error is None:
            meta.size = spool.size
            if trailers := getattr(body, "trailers", None):
                meta.trailers = without(trailers, COOKIES)
            meta.delay_s = max(0.0, time.monotonic() - self._began - spool.waited_s)
            if spool.file is None and spool.keepable:
                entry.content = spool.tail
