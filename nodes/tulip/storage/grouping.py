"""Which files share a cluster. No I/O.

A group starts at one file, and takes that file's companions, best first, while they fit. If room is
left, the next file due to leave the memory brings in its own.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from os.path import commonprefix

from sortedcontainers import SortedKeyList

from nodes.tulip.storage.buffer import BufferCache
from nodes.tulip.storage.format import PIECE_OVERHEAD, room_in
from nodes.tulip.storage.history import History
from nodes.tulip.storage.tables import Item, LookupTable
from nodes.tulip.urls import directory_of, host_of

GROUPINGS = ("dynamic", "static")
_FULL = 7 / 8
_MAX_MISFITS = 32
_HABIT = 3  # visits together, for two files to be worth a write that reunites them


class Grouping:
    """None at all, as in the baselines. It is told of the files that are in memory and not on disk."""

    def add(self, item: Item) -> None:
        pass

    def remove(self, item: Item) -> None:
        pass

    def misplaced(self, item: Item) -> bool:
        """Whether a file that is on disk should be grouped anew as it leaves the memory."""
        return False

    def companions(self, seed: Item) -> Iterator[Item]:
        return iter(())

    def group(self, seed: Item, next_out: Iterable[Item], cluster_size: int) -> list[Item]:
        return [seed]


def _length_in_memory(item: Item) -> int:
    assert item.record is not None
    return item.record.length


class Clustering(Grouping):
    def __init__(self, length: Callable[[Item], int] = _length_in_memory) -> None:
        self._length = length

    def group(self, seed: Item, next_out: Iterable[Item], cluster_size: int) -> list[Item]:
        """Only the seed may span clusters. The others share its last."""
        group = {seed: None}
        room, misfits = -self._length(seed) % room_in(cluster_size), 0
        for first in chain([seed], (item for item in next_out if item not in group)):
            for item in chain([first], self.companions(first)):
                if item in group:
                    continue
                if (needed := self._length(item) + PIECE_OVERHEAD) <= room:
                    group[item] = None
                    room -= needed
                elif (misfits := misfits + 1) > _MAX_MISFITS:
                    return list(group)
                elif item is first:
                    break
            if room <= (1 - _FULL) * cluster_size:
                break
        return list(group)


class Static(Clustering):
    """By URL: the seed's own directory, then its siblings and the directories above, within the host."""

    def __init__(self, length: Callable[[Item], int] = _length_in_memory) -> None:
        super().__init__(length)
        self._by_url = SortedKeyList(key=lambda item: item.url)

    def add(self, item: Item) -> None:
        self._by_url.add(item)

    def remove(self, item: Item) -> None:
        self._by_url.discard(item)

    def companions(self, seed: Item) -> Iterator[Item]:
        """In sorted order, the further from the seed, the less of its URL a file shares."""
        url, place = seed.url, self._by_url.bisect_key_left(seed.url)
        site = url.find(b"/", url.find(b"://") + 3)
        sides = [self._by_url.islice(place), self._by_url.islice(0, place, reverse=True)]
        heads: list[Item | None] = [next(side, None) for side in sides]
        while True:
            shared = [-1 if head is None else _shared_length(url, head.url) for head in heads]
            side = shared.index(max(shared))
            if (head := heads[side]) is None or shared[side] <= site:
                return
            yield head
            heads[side] = next(sides[side], None)


def _shared_length(url: bytes, other: bytes) -> int:
    return len(commonprefix([url, other]))  # noqa: RUF071


def lowest_first(items: Iterable[Item]) -> list[Item]:
    """The order in which the static mechanism starts its groups: host by host, from the deepest directory."""
    return sorted(items, key=lambda item: (host_of(item.url), -directory_of(item.url).count(b"/"), item.url))


class Dynamic(Clustering):
    """By history: the files most often asked for with those taken so far, then the host's cold files."""

    def __init__(self, history: History, table: LookupTable, buffer: BufferCache) -> None:
        super().__init__()
        self._history, self._table, self._buffer = history, table, buffer
        self._by_host: dict[bytes, dict[Item, None]] = {}

    def add(self, item: Item) -> None:
        self._by_host.setdefault(host_of(item.url), {})[item] = None

    def remove(self, item: Item) -> None:
        host = host_of(item.url)
        self._by_host[host].pop(item)
        if not self._by_host[host]:
            del self._by_host[host]

    def _associates(self, item: Item) -> Iterator[tuple[Item, int]]:
        for url, weight in self._history.links(item.url).items():
            yield from ((other, weight) for other in self._table.of(url)[-1:])

    def _movable(self, item: Item, weight: int) -> bool:
        """One on disk leaves its cluster only for a habit, and not if it is hot: those go with anything."""
        if item.record is None:
            return False
        return item.place is None or (weight >= _HABIT and item not in self._buffer.hot)

    def misplaced(self, item: Item) -> bool:
        if item.place is None or len(item.place.slots) > 1 or not item.uses:
            return False
        pull = 0
        for other, weight in self._associates(item):
            if other.place is not None and item.place.slots[0] in other.place.slots:
                pull -= weight
            elif weight >= _HABIT and self._movable(other, weight) and _fits_beside(other):
                pull += weight
        return pull > 0

    def companions(self, seed: Item) -> Iterator[Item]:
        taken, ties, latest = {seed}, Counter[Item](), seed
        while True:
            for other, weight in self._associates(latest):
                if other not in taken and self._movable(other, weight):
                    ties[other] += weight
            if not ties:
                break
            latest = max(ties, key=ties.__getitem__)
            del ties[latest]
            taken.add(latest)
            yield latest
        waiting = islice(self._by_host.get(host_of(seed.url), ()), 4 * _MAX_MISFITS)
        yield from (item for item in waiting if item not in taken and item in self._buffer.cold)


def _fits_beside(item: Item) -> bool:
    return item.place is None or len(item.place.slots) == 1
