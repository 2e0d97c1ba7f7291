"""The stored proxy graph. With it a flood runs down one tree, and reaches no proxy twice."""

from collections.abc import Iterable
from typing import NamedTuple

from nodes.mesh.messages import MAX_NODES, Announcement


class _Tree(NamedTuple):
    parents: dict[str, str]
    depth: int
    whole: bool  # every proxy that these name has announced itself


class Graph:
    """When not `stored` it knows only this node, which is enough to tell neighbours who ours are."""

    def __init__(self, address: str, stored: bool) -> None:
        self.known = {address: Announcement(address, 0, [])}
        self._address, self._stored = address, stored
        self._news: dict[str, Announcement] = {}
        self._onward: dict[str, dict[str, bool]] = {}
        self._own_tree: _Tree | None = None

    def set_neighbours(self, neighbours: Iterable[str]) -> None:
        own = self.known[self._address]
        if (listed := sorted(neighbours)) != own.neighbours:
            self._accept(Announcement(own.node, own.serial + 1, listed))

    def learn(self, announcement: Announcement) -> None:
        if not self._stored:
            return
        known = self.known.get(announcement.node)
        if known and (announcement.serial, announcement.neighbours) <= (known.serial, known.neighbours):
            return
        if known and known.node == self._address:
            # From before a restart. No clock orders the two lives, so ours must count past it.
            announcement = Announcement(known.node, min(announcement.serial + 1, 2**62), known.neighbours)
        elif not known and len(self.known) >= MAX_NODES:
            self.known = {node: self.known[node] for node in self._tree(self._address).parents}
            self._news = {node: news for node, news in self._news.items() if node in self.known}
            if len(self.known) >= MAX_NODES:
                return
        self._accept(announcement)

    def take_news(self) -> list[Announcement]:
        news, self._news = list(self._news.values()), {}
        return news

    def onward(self, root: str) -> dict[str, bool]:
        """The neighbours that are ours to reach in a flood from `root`, and whether it ends at each."""
        if (onward := self._onward.get(root)) is None:
            me = self._address
            onward = dict.fromkeys(self.known[me].neighbours, False)
            if root in self.known:
                parents, _, whole = self._tree(root)
                if me in parents:
                    leaves = parents.keys() - parents.values() if whole else set()
                    onward = {each: each in leaves for each in onward if parents.get(each, me) == me}
                self._onward[root] = onward
        return onward

    def depth(self) -> int | None:
        """Hops to the furthest proxy, if the graph is known to its edges."""
        tree = self._own_tree = self._own_tree or self._tree(self._address)
        return tree.depth if tree.whole else None

    def _accept(self, announcement: Announcement) -> None:
        self.known[announcement.node] = self._news[announcement.node] = announcement
        self._onward, self._own_tree = {}, None

    def _tree(self, root: str) -> _Tree:
        """Breadth first in a fixed order, so that all who know the same graph draw the same tree.

        Those who can take the most children choose first, which makes more leaves.
        """
        known, parents, ring, depth, whole = self.known, {root: root}, [root], -1, True
        while ring:
            offers = {}
            for node in ring:
                whole = whole and all(other in known for other in known[node].neighbours)
                # A dead node's last word still names its neighbours, so both ends must agree.
                offers[node] = [
                    other
                    for other in known[node].neighbours
                    if other not in parents and other in known and node in known[other].neighbours
                ]
            ring, depth = [], depth + 1
            for least in (3, 2, 1):
                for node, offered in offers.items():
                    if len(children := [other for other in offered if other not in parents]) >= least:
                        parents |= dict.fromkeys(children, node)
                        ring += children
        return _Tree(parents, depth, whole)
