"""One Station's view of the ring: its leaf set and its prefix routing table.

Every hop is numerically closer to the key than the last, so a lookup cannot loop, however stale
the views along its way.
"""

from bisect import bisect_left
from collections.abc import Collection

from nodes.station.pastry.keys import CIRCLE, distance, nearest, node_id, table_slot

SIDE = 8  # leaves on each side


class Routes:
    def __init__(self, address: str) -> None:
        self.address = address
        self.id = node_id(address)
        self.leaves: list[str] = []  # clockwise from here: the successor first, the predecessor last
        self.table: dict[tuple[int, int], str] = {}
        self._ahead: list[int] = []  # how far clockwise each leaf is

    def __contains__(self, peer: str) -> bool:
        return peer in self.leaves or (peer != self.address and self.table.get(self.slot(peer)) == peer)

    def slot(self, peer: str) -> tuple[int, int]:
        return table_slot(self.id, node_id(peer))

    def known(self) -> list[str]:
        return list(dict.fromkeys([*self.leaves, *self.table.values()]))

    def rows(self, first: int, last: int) -> list[str]:
        return [peer for (row, _), peer in self.table.items() if first <= row <= last]

    def learn(self, peer: str) -> None:
        if peer != self.address:
            self.table.setdefault(self.slot(peer), peer)

    def wants_leaf(self, peer: str) -> bool:
        return peer != self.address and peer not in self.leaves and self._covers(node_id(peer))

    def wanted_leaves(self, candidates: Collection[str]) -> list[str]:
        """Those of `candidates` that would be leaves if all of them were added."""
        wanted = {peer for peer in candidates if self.wants_leaf(peer)}
        if not wanted:
            return []
        circle = sorted([*wanted, *self.leaves], key=lambda peer: (node_id(peer) - self.id) % CIRCLE)
        return [peer for peer in dict.fromkeys(circle[:SIDE] + circle[-SIDE:]) if peer in wanted]

    def add_leaf(self, peer: str) -> bool:
        if not self.wants_leaf(peer):
            return False
        ahead = (node_id(peer) - self.id) % CIRCLE
        place = bisect_left(self._ahead, ahead)
        self._ahead.insert(place, ahead)
        self.leaves.insert(place, peer)
        if len(self.leaves) > 2 * SIDE:
            del self.leaves[SIDE], self._ahead[SIDE]
        return True

    def remove(self, peer: str) -> None:
        if peer in self.leaves:
            place = self.leaves.index(peer)
            del self.leaves[place], self._ahead[place]
        if self.table.get(self.slot(peer)) == peer:
            del self.table[self.slot(peer)]

    def next_hop(self, key: bytes, avoid: Collection[str] = ()) -> str:
        """Our own address if we are the key's home."""
        point = int.from_bytes(key)
        if point != self.id and not self._covers(point):
            peer = self.table.get(table_slot(self.id, point))
            if peer and peer not in avoid and distance(point, peer) < distance(point, self.address):
                return peer
            candidates = self.known()
        else:
            candidates = self.leaves if len(self.leaves) == 2 * SIDE and not avoid else self.known()
        return nearest(key, [self.address, *(peer for peer in candidates if peer not in avoid)], 1)[0]

    def holders(self, key: bytes, count: int, avoid: Collection[str] = ()) -> list[str]:
        """The Stations nearest to a key that lies near us, nearest first."""
        return nearest(key, (peer for peer in (self.address, *self.leaves) if peer not in avoid), count)

    def neighbours(self, each_side: int) -> list[str]:
        return list(dict.fromkeys(self.leaves[:each_side] + self.leaves[-each_side:]))

    def estimated_size(self) -> int:
        """How many Stations the ring has, from how densely the leaves lie."""
        if len(self.leaves) < 2 * SIDE:
            return len(self.leaves) + 1
        return round(2 * SIDE * CIRCLE / (CIRCLE - self._ahead[SIDE] + self._ahead[SIDE - 1]))

    def _covers(self, point: int) -> bool:
        if len(self.leaves) < 2 * SIDE:
            return True
        return not self._ahead[SIDE - 1] < (point - self.id) % CIRCLE < self._ahead[SIDE]
