"""One node's store. The policy decides what is held, and is charged the size of each body.

With a directory, every object is a file and memory is a front for the disk. Without one, every object
is in memory. The index changes at once; files follow in order, on the writer thread.
"""

import asyncio
import errno
import sys
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import cast

from nodes.policies import Policy
from nodes.store.base import Query, Store
from nodes.store.directory import READ_BYTES, Directory, is_full
from nodes.store.entry import SLICE_MARK, Entry, Key, Meta
from nodes.store.index import Index, MemoryFront, Record
from nodes.store.spool import Spool, SpoolRoom

MiB = 1024 * 1024
MAX_VARIANTS = 64
MAX_MEMORY_OBJECT = 2 * MiB
MAX_WRITE_BACKLOG = 64 * MiB
SPOOL_MEMORY = 32 * MiB
_FILE_OVERHEAD = 4096

_Job = Callable[[], None]


class LocalStore(Store):
    """Make it inside the event loop, and `await open()`. Its capacity is the policy's."""

    def __init__(self, policy: Policy, path: Path | None, memory: int, max_object: int | None = None) -> None:
        self.policy = policy
        self.max_object = policy.capacity if max_object is None else min(max_object, policy.capacity)
        # Told of each object that the policy evicts. Its body stays readable while the entry is held.
        self.on_evict: Callable[[Entry], None] | None = None
        self.index = Index()
        self.directory = None if path is None else Directory(path)
        self.counts: Counter[str] = Counter() if self.directory is None else self.directory.counts
        self._max_overhead = max(128 * MiB, policy.capacity)  # the policy is charged for bodies only
        self.backlog = 0  # bytes that wait for the writer
        self._last_write_failed = False
        self._removing: Counter[bytes] = Counter()  # URLs with a file that is dropped, but still on the disk
        self._copying: dict[Spool, bytes] = {}  # bodies on their way in from another store, with their URLs
        if path is None:
            self.front = MemoryFront(sys.maxsize)
            self.room = SpoolRoom(None, self.max_object, max(SPOOL_MEMORY, policy.capacity), 0)
        else:
            self.front = MemoryFront(memory)
            in_memory = max(READ_BYTES, min(MAX_MEMORY_OBJECT, memory // 4))
            self.room = SpoolRoom(self.directory, in_memory, SPOOL_MEMORY, max(256 * MiB, policy.capacity))
            self.room.make_room = self._make_room

    async def open(self) -> None:
        """Take over what the directory holds. The policy meets the objects in the order they were stored."""
        if (directory := self.directory) is None:
            return

        def scan() -> list[tuple[Record, float]]:
            found = []
            for number, meta in directory.scan():
                if meta is None:
                    self.counts["damaged"] += 1
                    directory.remove(number)
                else:
                    found.append((Record(meta, number), meta.delay_s))
            return found

        for record, delay_s in await directory.writer.run(scan):
            if not self._admit(record, delay_s):
                self._remove_file(record)

    async def flush(self) -> None:
        """Wait until the directory shows every change so far."""
        if self.directory is not None:
            await self.directory.writer.run(lambda: None)

    async def close(self) -> None:
        await self.flush()
        if self.directory is not None:
            self.directory.close()

    def peek(self, query: Query) -> Entry | None:
        record = self.index.find(query.url, query.fields)
        return None if record is None else record.entry or self._load_cached(record)

    async def lookup(self, query: Query) -> Entry | None:
        record = self.index.find(query.url, query.fields)
        if record is None:
            return None
        if entry := record.entry or self._load_cached(record):
            return entry
        assert self.directory is not None and record.number is not None
        if record.loading is None:
            record.loading = []
            self.directory.readers.submit(self._loader(record), partial(self._loaded, record))
        waiter: asyncio.Future[Entry | None] = asyncio.get_running_loop().create_future()
        record.loading.append(waiter)
        return await waiter

    def holds(self, query: Query) -> bool:
        return self.index.find(query.url, query.fields) is not None

    def vary_names(self, url: bytes) -> tuple[bytes, ...]:
        variants = self.index.variants.get(url)
        return tuple(name for name, _ in variants[-1].selector) if variants else ()

    def touch(self, entry: Entry) -> None:
        """What was read from its file enters the memory front here, once it has been of use."""
        record = entry.handle
        if type(record) is not Record:
            return
        self.policy.touch(record.key)
        if record in self.front.costs:
            self.front.costs.move_to_end(record)
        elif record.size < self.front.capacity and record.entry is None and self.index.holds(record):
            loaded = entry.source == "disk" and isinstance(entry.content, bytes)
            if loaded and entry.meta.requested_at == record.requested_at:
                self._remember(record, entry.found_in("memory"))

    def spool(self, query: Query, meta: Meta) -> Spool | None:
        if self._streams(meta.url, meta.size or 0) and (meta.size or 0) <= self.max_object:
            return Spool(self.room, self.max_object, meta.size, large=True)
        return self.new_spool(meta.size, self.max_object)

    def _streams(self, url: bytes, size: int) -> bool:
        """Whether the body stays out of memory. One download's slices would push all else out of it."""
        if self.directory is None:
            return False
        return size > self.room.object_memory or (size > READ_BYTES and SLICE_MARK in url)

    def new_spool(self, size: int | None, limit: int) -> Spool | None:
        """A spool for a body of up to `limit` bytes, which need not end up in this store."""
        return None if (size or 0) > limit else Spool(self.room, limit, size)

    async def put(self, query: Query, entry: Entry) -> None:
        await self.keep(entry)

    def keeps(self, query: Query, entry: Entry) -> bool:
        content = entry.content
        if self._last_write_failed and (entry.meta.size or 0) > self.front.capacity:
            return isinstance(content, Spool) and content.file is not None  # its space is reserved
        if isinstance(entry.handle, Record):
            return self.index.holds(entry.handle)
        arriving = isinstance(content, Spool) and not content.complete
        return arriving and self.backlog <= MAX_WRITE_BACKLOG and _refuses_nothing(self.policy)

    async def keep(self, entry: Entry) -> None:
        """Offer the policy a whole reply, from a spool or from anywhere else."""
        meta, content, directory = entry.meta, entry.content, self.directory
        if meta.size is None or meta.size > self.max_object:
            return
        if not isinstance(content, bytes) and not self._adoptable(content):
            await self._copy(entry)
            return
        if self.backlog > MAX_WRITE_BACKLOG:
            self.counts["skipped"] += 1
            return
        record = Record(meta, None)
        if not self._admit(record, meta.delay_s):
            self.counts["refused"] += 1
            return
        self.counts["stored"] += 1
        entry.handle = record
        if isinstance(content, Spool):
            assert content.file is not None
            entry.source, content.file.kept, record.number = "disk", True, content.file.number
            tail = content.tail
            self._write(record, entry, partial(content.file.append, tail, meta), len(tail))
        elif isinstance(content, bytes):
            entry.source = "memory"
            if directory is not None:
                record.number = directory.new_number()
                self._write(record, entry, partial(directory.write, record.number, meta, content), meta.size)
            self._remember(record, entry)

    async def _copy(self, entry: Entry) -> None:
        meta = entry.meta
        spool = Spool(self.room, self.max_object, meta.size)
        self._copying[spool] = meta.url
        try:
            whole = await spool.fill(entry.read()) and spool.size == meta.size
        finally:
            del self._copying[spool]
        if whole and spool.keepable:
            await self.keep(Entry(meta, spool.tail if spool.file is None else spool, entry.source))

    async def refresh(self, entry: Entry, meta: Meta) -> None:
        record = entry.handle
        if not isinstance(record, Record) or not self.index.holds(record):
            return
        record.requested_at = meta.requested_at
        renewed = entry.with_meta(meta)
        if self.directory is not None and record.number is not None:
            self._write(record, renewed, partial(self.directory.describe_anew, record.number, meta), 0)
        if isinstance(renewed.content, bytes):
            renewed.source = "memory"
            self._remember(record, renewed)

    def discard(self, entry: Entry) -> None:
        if isinstance(entry.handle, Record):
            self._drop(entry.handle)

    async def supersede(self, query: Query, requested_at: float) -> None:
        record = self.index.find(query.url, query.fields)
        if record is not None and record.requested_at < requested_at:
            self._drop(record)
        self.give_up_copying(query.url.__eq__)
        if query.url in self._removing:
            await self.flush()

    async def invalidate(self, url: bytes) -> None:
        self.drop(url)
        self.give_up_copying(url.__eq__)
        if url in self._removing:
            await self.flush()  # or a crash could bring the old reply back

    def drop(self, url: bytes) -> None:
        """Every variant goes from the index now, and from the disk soon."""
        for record in self.index.of(url):
            self._drop(record)

    def give_up_copying(self, outdated: Callable[[bytes], bool]) -> None:
        for spool, url in self._copying.items():
            spool.keepable &= not outdated(url)

    def _adoptable(self, content: object) -> bool:
        if not isinstance(content, Spool) or content.file is None:
            return False
        return content.keepable and not content.file.kept and content.file.directory is self.directory

    def _admit(self, record: Record, delay_s: float) -> bool:
        """Put the record in the index, in place of what it outdates, if the policy will have it."""
        siblings = self.index.of(record.url)
        for other in siblings:
            if other.key == record.key or [name for name, _ in other.selector] != [
                name for name, _ in record.selector
            ]:
                if record.requested_at < other.requested_at < record.requested_at + 3600:
                    return False  # overtaken by a later fetch; a wider gap is a clock set back
                self._drop(other)
        if len(self.index.variants.get(record.url, ())) >= MAX_VARIANTS:
            self._drop(siblings[0])
        while self.index.overhead + record.overhead > self._max_overhead:
            self._evict(next(iter(self.index.by_key.values())))
        evicted = cast(list[Key], self.policy.insert(record.key, record.size, delay_s))
        for key in evicted:
            if key != record.key:
                self._evict(self.index.by_key[key])
        if record.key in evicted:
            return False
        self.index.add(record)
        return True

    def _evict(self, record: Record) -> None:
        self.counts["evicted"] += 1
        if (notify := self.on_evict) is not None:
            if record.entry is not None:
                asyncio.get_running_loop().call_soon(notify, record.entry)
            elif self.directory is not None:
                self.directory.writer.submit(self._loader(record), lambda entry, _: entry and notify(entry))
        self._drop(record)

    def _drop(self, record: Record) -> None:
        if self.index.holds(record):
            self.index.remove(record)
            self.policy.remove(record.key)
            self.front.remove(record)
            record.entry = None
            self._remove_file(record)

    def _remove_file(self, record: Record) -> None:
        if self.directory is not None and record.number is not None:
            self._removing[record.url] += 1
            remove = partial(self.directory.remove, record.number)
            self.directory.writer.submit(remove, partial(self._removed, record.url))
            record.number = None

    def _removed(self, url: bytes, *_: object) -> None:
        self._removing[url] -= 1
        if not self._removing[url]:
            del self._removing[url]

    def _remember(self, record: Record, entry: Entry) -> None:
        record.entry = entry
        for pushed_out in self.front.add(record, entry):
            self._release(pushed_out)

    def _release(self, record: Record) -> None:
        """Let go of the entry, if neither the memory front nor a write needs it."""
        if not record.writes and record not in self.front.costs:
            record.entry = None
            if record.number is None:
                self._drop(record)

    def _load_cached(self, record: Record) -> Entry | None:
        if record.loading is not None:
            return None
        assert self.directory is not None and record.number is not None
        if self._streams(record.url, record.size):
            entry = self.directory.open_cached(record.number)
        else:
            entry = self.directory.load_cached(record.number, record.size)
        if entry is None or entry.meta.key != record.key:
            return None
        entry.handle = record
        return entry

    def _loader(self, record: Record) -> Callable[[], Entry]:
        assert self.directory is not None and record.number is not None
        return partial(
            self.directory.load, record.number, record.size, not self._streams(record.url, record.size)
        )

    def _loaded(self, record: Record, entry: Entry | None, error: Exception | None) -> None:
        waiters, record.loading = record.loading or [], None
        if not self.index.holds(record):
            entry = None
        elif record.entry is not None:
            entry = record.entry
        elif entry is None or entry.meta.key != record.key:
            entry = None
            if not (isinstance(error, OSError) and error.errno in (errno.EMFILE, errno.ENFILE, errno.ENOMEM)):
                self.counts["damaged"] += 1
                self._drop(record)
        else:
            entry.handle = record
        for waiter in waiters:
            if not waiter.done():
                waiter.set_result(entry)

    def _write(self, record: Record, entry: Entry, job: _Job, size: int) -> None:
        record.entry = entry
        self._submit(record, job, size + _FILE_OVERHEAD, again=job)

    def _submit(self, record: Record, job: _Job, cost: int, again: _Job | None) -> None:
        assert self.directory is not None
        record.writes += 1
        self.backlog += cost
        self.directory.writer.submit(job, partial(self._written, record, cost, again))

    def _written(
        self, record: Record, cost: int, again: _Job | None, _: None, error: Exception | None
    ) -> None:
        self.backlog -= cost
        record.writes -= 1
        self._last_write_failed = error is not None
        if error is not None:
            self.room.note_write_error(error)
            freed = is_full(error) and self._free_disk(cost, but=record)
            if freed and again and record.number is not None and not record.writes:
                self._submit(record, again, cost, again=None)
            else:
                self._remove_file(record)
        elif record.entry is not None and isinstance(record.entry.content, Spool):
            record.entry.content.forget_tail()
        self._release(record)

    async def _make_room(self, size: int) -> bool:
        assert self.directory is not None
        free = await self.directory.writer.run(self.directory.free_bytes)
        if not self._free_disk(size - free if free < size else READ_BYTES):  # a quota does not show in `free`
            return False
        await self.flush()
        return True

    def _free_disk(self, wanted: int, but: Record | None = None) -> bool:
        """The disk filled before the policy did: the oldest files go, unless even all would not be enough."""
        if wanted > self.policy.used + _FILE_OVERHEAD * len(self.policy):
            return False
        oldest = []
        for record in self.index.by_key.values():
            if record.number is not None and record is not but:
                oldest.append(record)
                if (wanted := wanted - record.size - _FILE_OVERHEAD) <= 0:
                    for victim in oldest:
                        self._evict(victim)
                    return True
        return False


def _refuses_nothing(policy: Policy) -> bool:
    """A policy that may refuse is asked only once the body is whole, which is after its head has gone out."""
    return type(policy).admits is Policy.admits and type(policy)._place is Policy._place
