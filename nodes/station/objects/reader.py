"""Reading an object: its blocks are fetched in parallel and handed over in order.

A block that is not where its pointer says may have moved, so the header is read again. If it is
lost, its bytes come from the origin, and go back into the cluster.
"""

import asyncio
import contextlib
import math
from collections import deque
from collections.abc import AsyncGenerator, Awaitable, Callable
from itertools import islice

from nodes.peer import PeerError
from nodes.station.objects.cluster import Cluster
from nodes.station.objects.index import Index
from nodes.station.objects.messages import Found, Progress, Restored
from nodes.station.objects.model import Block, Header, Pointer, Position
from nodes.store.entry import Unreadable
from nodes.tasks import for_each

WINDOW = 16
RUN = 32  # blocks per Range request where their index is lost
DISORDER = WINDOW + 2 * RUN  # how many blocks apart two losses may be asked for in the wrong order
MOVES_FOLLOWED = 3
REPAIR_ROUNDS, REPAIR_TIMEOUTS = 3, 5  # the most that we wait for other Stations to repair a block


class Changed(Unreadable):
    """A block is lost, and the origin cannot supply it for this version."""


# The bytes from start to stop, and whether a validator vouches that they are of this version.
Refetch = Callable[[int, int], Awaitable[tuple[bytes, bool]]]


class Reader:
    def __init__(
        self, cluster: Cluster, header: Header, refetch: Refetch, has_validator: bool = True
    ) -> None:
        self._cluster, self._header, self._refetch = cluster, header, refetch
        self._has_validator = has_validator
        self._index = Index(cluster, header)
        self._listed = True  # the cluster still has this version
        self._rereading = asyncio.Lock()
        self._rereads = 0
        self._runs: dict[range, asyncio.Task[list[Block]]] = {}

    async def read(self, start: int, stop: int) -> AsyncGenerator[bytes, None]:
        header = self._header
        if header.body is not None or start >= stop:
            yield (header.body or b"")[start:stop]
            return
        wanted = range(start // header.block_size, (stop - 1) // header.block_size + 1)
        tasks = (asyncio.create_task(self._data(number, wanted)) for number in wanted)
        window = deque(islice(tasks, WINDOW))
        try:
            for number in wanted:
                data = await window.popleft()
                window.extend(islice(tasks, 1))
                first = number * header.block_size
                yield data[max(0, start - first) : stop - first]
        except Changed:
            self._cluster.counters["objects_spoiled"] += 1
            with contextlib.suppress(PeerError):  # before the client learns of it, and asks again
                await self._cluster.drop(header.url, header.version)
            raise
        finally:
            for task in [*window, *self._runs.values()]:
                if not task.cancel() and not task.cancelled():
                    task.exception()  # the first failure has been raised already
            self._runs.clear()

    async def _data(self, number: int, wanted: range) -> bytes:
        for _ in range(MOVES_FOLLOWED):
            index = self._index
            pointer = await index.pointer(Position(0, number))
            if pointer and (block := await self._cluster.block(pointer)):
                self._cluster.counters["blocks_read"] += 1
                return block.data
            await self._reread_header()
            if self._index is index:
                break
        if pointer:
            return await self._restore_block(number, pointer)
        first = number - number % RUN
        run = range(max(first, wanted.start), min(first + RUN, wanted.stop))
        if run not in self._runs:
            self._runs = {r: task for r, task in self._runs.items() if r.stop + WINDOW > number}
            self._runs[run] = asyncio.create_task(self._restore_run(run))
        return (await asyncio.shield(self._runs[run]))[number - run.start].data

    async def _reread_header(self) -> None:
        """Blocks that go missing together share one reading, begun after the last of them was missed."""
        begun = self._rereads
        async with self._rereading:
            if self._rereads > begun or not self._listed:
                return
            self._rereads += 1
            try:
                latest = await self._cluster.header(self._header.key, use=False)
            except PeerError:
                return
            if latest is None or latest.version != self._header.version:
                self._listed = False
            elif latest.roots != self._index.header.roots:
                self._index = Index(self._cluster, latest)

    async def _from_origin(self, run: range) -> tuple[list[Block], bool]:
        header, size = self._header, self._header.block_size
        data, vouched = await self._refetch(header.block_span(run[0])[0], header.block_span(run[-1])[1])
        self._cluster.counters.update(range_repairs=1, range_repair_bytes=len(data))
        pieces = (data[at : at + size] for at in range(0, len(data), size))
        blocks = [
            Block(header.url, header.version, Position(0, n), p) for n, p in zip(run, pieces, strict=True)
        ]
        return blocks, vouched

    async def _restore_block(self, number: int, pointer: Pointer) -> bytes:
        with contextlib.ExitStack() as lease:
            if self._listed and (block := await self._await_repair(pointer, lease)):
                return block.data
            block = await self._fetch_block(number, pointer)
            if self._listed:
                self._cluster.background.start(self._put_back(pointer, block, lease.pop_all()))
            return block.data

    async def _await_repair(self, pointer: Pointer, lease: contextlib.ExitStack) -> Block | None:
        """A crowd of readers misses the same blocks. None if it falls to us to fetch this one."""
        if (fetches := self._cluster.fetches) is None:
            return None
        while await fetches.pause_if_just_woken():
            if block := await self._cluster.block(pointer):
                return block
        router, key, lost = self._cluster.router, pointer.key, None
        until = asyncio.get_running_loop().time() + REPAIR_TIMEOUTS * router.timeout
        for _ in range(REPAIR_ROUNDS):
            with contextlib.ExitStack() as asking, contextlib.suppress(PeerError):
                asking.enter_context(fetches.holding(key, Progress))
                if (lost := await fetches.acquire(key, Found(None, 0, 0), None, lost)) == router.address:
                    lease.push(asking.pop_all())
                    return None
            if lost is not None:
                await fetches.wait(lost, key, until, math.inf, lambda progress: True)
            if block := await self._cluster.block(pointer):
                return block
        return None

    async def _put_back(self, pointer: Pointer, block: Block, lease: contextlib.ExitStack) -> None:
        with lease:
            await self._cluster.store_at(pointer.key, block)

    async def _fetch_block(self, number: int, pointer: Pointer) -> Block:
        [block], _ = await self._from_origin(range(number, number + 1))
        if block.digest() != pointer.digest:
            raise Changed("the origin's bytes are not those that were stored")
        return block

    async def _restore_run(self, run: range) -> list[Block]:
        blocks, vouched = await self._from_origin(run) if self._has_validator else ([], False)
        if not vouched:
            raise Changed("an index block is lost, and the object has no strong validator")
        if self._listed:
            self._cluster.background.start(self._store_again(blocks))
        return blocks

    async def _store_again(self, blocks: list[Block]) -> None:
        pointers = []

        async def store(block: Block) -> None:
            pointers.append((block.position.first, await self._cluster.store(block)))

        await for_each(blocks, store)
        await self._cluster.change(Restored(self._header.version, pointers, key=self._header.key))
