"""One object's tree of index blocks. A new pointer means new blocks all the way up to the header."""

import asyncio
from collections import defaultdict
from collections.abc import Mapping

from msgspec import DecodeError, msgpack
from msgspec.structs import replace

from nodes.station.objects.cluster import Cluster
from nodes.station.objects.model import (
    LEVELS,
    Block,
    Header,
    Pointer,
    Pointers,
    Position,
    child,
    path_to,
    root_position,
)

CACHED_BLOCKS = 16

_decode = msgpack.Decoder(Pointers).decode
_Edit = tuple[list[int], Pointer]  # the slots still to follow, and what to put at the end


class Index:
    def __init__(self, cluster: Cluster, header: Header) -> None:
        self.header = header
        self._cluster = cluster
        self._loads: dict[Pointer, asyncio.Task[Pointers]] = {}

    async def pointer(self, position: Position) -> Pointer | None:
        """None if an index block on the way is lost, or has a hole there."""
        if (path := path_to(position, self.header.fanout)) is None:
            return None
        level, slots = path
        pointer = self.header.roots[level - 1]
        for slot in slots:
            pointers = await self._load(pointer)
            pointer = pointers[slot] if slot < len(pointers) else None
        return pointer

    async def all_pointers(self) -> list[Pointer]:
        async def under(pointer: Pointer | None, level: int) -> list[Pointer]:
            found = [pointer] if pointer else []
            for below in await self._load(pointer) if level else ():
                found += await under(below, level - 1)
            return found

        return [p for level, root in enumerate(self.header.roots, 1) for p in await under(root, level)]

    async def rewritten(self, changes: Mapping[Position, Pointer]) -> tuple[Header, list[Pointer]]:
        """The header of a tree with these pointers, and the index blocks that it no longer needs."""
        fanout, edits = self.header.fanout, defaultdict(list)
        for position, pointer in changes.items():
            if path := path_to(position, fanout):
                edits[path[0]].append((path[1], pointer))
        obsolete: list[Pointer] = []
        roots = list(self.header.roots)
        for level in range(1, LEVELS + 1):
            if edits[level]:
                at = root_position(level, fanout)
                roots[level - 1] = await self._rewrite(roots[level - 1], at, edits[level], obsolete)
        return replace(self.header, roots=tuple(roots)), obsolete

    async def _rewrite(
        self, old: Pointer | None, at: Position, edits: list[_Edit], obsolete: list[Pointer]
    ) -> Pointer:
        by_slot: dict[int, list[_Edit]] = defaultdict(list)
        for slots, pointer in edits:
            if not slots:
                return pointer
            by_slot[slots[0]].append((slots[1:], pointer))
        pointers = list(await self._load(old))
        pointers += [None] * (max(by_slot) + 1 - len(pointers))
        for slot, below in by_slot.items():
            position = child(at, slot, self.header.fanout)
            pointers[slot] = await self._rewrite(pointers[slot], position, below, obsolete)
        block = Block(self.header.url, self.header.version, at, msgpack.encode(pointers))
        new = await self._cluster.store(block)
        if old and old.key != new.key:
            obsolete.append(old)
        return new

    async def _load(self, pointer: Pointer | None) -> Pointers:
        if pointer is None:
            return []
        if pointer not in self._loads:
            if len(self._loads) >= CACHED_BLOCKS:
                del self._loads[next(iter(self._loads))]
            self._loads[pointer] = self._cluster.background.start(self._fetch(pointer))
        return await asyncio.shield(self._loads[pointer])

    async def _fetch(self, pointer: Pointer) -> Pointers:
        block = await self._cluster.block(pointer)
        try:
            return _decode(block.data) if block else []
        except DecodeError:
            return []
