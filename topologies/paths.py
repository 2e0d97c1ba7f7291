"""The way packets take: least delay, then fewest links, through routers and switches only."""

import heapq
from collections import defaultdict
from typing import NamedTuple

from topologies.layout import Layout, Link
from topologies.shape import Shape


class Hop(NamedTuple):
    link: Link
    sender: str

    @property
    def receiver(self) -> str:
        return self.link.other(self.sender)

    @property
    def shape(self) -> Shape:
        return self.link.shapes[self.link.side(self.sender)]


Path = tuple[Hop, ...]


class Paths:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._trees: dict[str, dict[str, Path]] = {}
        self._hops: dict[str, list[Hop]] = defaultdict(list)
        for link in layout.links.values():
            for end in link.ends:
                self._hops[end].append(Hop(link, end))

    def hops_from(self, node: str) -> list[Hop]:
        return self._hops[node]

    def starting_at(self, source: str) -> dict[str, Path]:
        """The path to every host that `source` can reach."""
        if source not in self._trees:
            self._trees[source] = self._search(source)
        return self._trees[source]

    def _search(self, source: str) -> dict[str, Path]:
        nodes = self._layout.nodes
        found: dict[str, Path] = {}
        frontier: list[tuple[float, int, int, str, Path]] = [(0.0, 0, 0, source, ())]
        pushed = 0
        while frontier:
            delay, length, _, name, path = heapq.heappop(frontier)
            if name in found:
                continue
            found[name] = path
            if name == source or nodes[name].forwards:
                for hop in self._hops[name]:
                    pushed += 1
                    step = (delay + hop.shape.delay, length + 1, pushed, hop.receiver, (*path, hop))
                    heapq.heappush(frontier, step)
        return {name: path for name, path in found.items() if path and nodes[name].address}
