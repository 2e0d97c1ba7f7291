"""Cache lines: for each document, how far a replica is through each neighbour.

It is distance-vector routing to the nearest replica. Each replica has a number, and a node never takes a
longer way to a replica than it has had lately. So when one is evicted, the echoes of it that neighbours
still offer are refused: its distance goes straight to "none", and no loop forms on the way.
"""

from collections import OrderedDict
from collections.abc import Iterable

from nodes.mesh.messages import MAX_HOPS, Advert
from nodes.mesh.recent import Recent

FAR = MAX_HOPS + 2
HOLD_S = 5.0  # an echo has died by then, so a longer way is a real detour
_UNKNOWN = (-1, -1, -1)  # differs from every advert, and from none


class CacheLine:
    __slots__ = ("distance", "links", "replica", "size", "told_replicas", "via")

    def __init__(self) -> None:
        self.links: dict[str, Advert] = {}  # as each neighbour gave it, so one hop short
        self.via: str | None = None
        self.distance = FAR
        self.replica = -1
        # From the last answer that passed through.
        self.size: int | None = None
        self.told_replicas = 0


class CacheLines:
    def __init__(self, radius: int, limit: int) -> None:
        self.own: dict[int, int] = {}  # key -> the number of our replica
        self.lines: OrderedDict[int, CacheLine] = OrderedDict()
        self.complete = True  # no line was ever dropped for want of room
        self._radius, self._limit = radius, limit
        self._shortest: Recent[int] = Recent(HOLD_S, max(limit, 10_000))  # to replicas we have turned from
        self._held_back: set[int] = set()
        self._changed: dict[int, Advert | None] = {}  # with what the neighbours believe

    def advert(self, key: int) -> Advert | None:
        if key in self.own:
            return key, 0, self.own[key]
        line = self.lines.get(key)
        return (key, line.distance, line.replica) if line and line.distance < self._radius else None

    def distance(self, key: int) -> int:
        """To the nearest replica but our own; one more than the radius if none is known."""
        line = self.lines.get(key)
        return min(line.distance if line else FAR, self._radius + 1)

    def may_hold(self, neighbour: str, key: int) -> bool:
        """By its last update."""
        line = self.lines.get(key)
        advert = line.links.get(neighbour) if line else None
        return advert[1] == 0 if advert else not self.complete

    def replicas(self, key: int) -> int:
        """How many are known here, ours included."""
        known = {self.own[key]} if key in self.own else set()
        line = self.lines.get(key)
        if line is None or line.via is None:
            return len(known)
        known.update(replica for _, _, replica in line.links.values())
        return max(len(known), line.told_replicas)

    def hold(self, key: int, replica: int) -> None:
        if key not in self.own:
            self._note(key)
            self.own[key] = replica

    def release(self, key: int) -> None:
        if key in self.own:
            self._note(key)
            self._shortest.put(self.own.pop(key), 0)
            if line := self.lines.get(key):
                self._choose(key, line)

    def learn(self, neighbour: str, adverts: Iterable[Advert]) -> None:
        lines = self.lines
        for advert in adverts:
            key = advert[0]
            if (line := lines.get(key)) is None:
                line = self._add(key)
            line.links[neighbour] = advert
            if advert[1] + 1 < line.distance or neighbour == line.via:
                self._choose(key, line)

    def unlearn(self, neighbour: str, keys: Iterable[int]) -> None:
        lines = self.lines
        for key in keys:
            line = lines.get(key)
            if line and line.links.pop(neighbour, None) and (neighbour == line.via or not line.links):
                self._choose(key, line)

    def forget(self, neighbour: str) -> None:
        self.unlearn(neighbour, [key for key, line in self.lines.items() if neighbour in line.links])

    def known_keys(self) -> list[int]:
        return [*(key for key in self.lines if key not in self.own), *self.own]

    def repeat(self, key: int) -> None:
        """Have the next update state this line, changed or not."""
        self._changed[key] = _UNKNOWN

    def take_changes(self, now: float) -> tuple[list[Advert], list[int]]:
        """The adverts and the withdrawals that neighbours have yet to hear."""
        if self._shortest.age(now):
            held_back, self._held_back = self._held_back, set()
            for key in held_back & self.lines.keys():
                self._choose(key, self.lines[key])
        adverts, withdrawn = [], []
        for key, believed in self._changed.items():
            if (advert := self.advert(key)) != believed:
                if advert is None:
                    withdrawn.append(key)
                else:
                    adverts.append(advert)
        self._changed = {}
        return adverts, withdrawn

    def _note(self, key: int) -> None:
        if key not in self._changed:
            self._changed[key] = self.advert(key)

    def _add(self, key: int) -> CacheLine:
        if len(self.lines) >= self._limit:
            oldest, line = next(iter(self.lines.items()))
            line.links.clear()
            self.complete = False
            self._choose(oldest, line)
        line = self.lines[key] = CacheLine()
        return line

    def _choose(self, key: int, line: CacheLine) -> None:
        via, distance, replica, ours = None, FAR, -1, self.own.get(key)
        for neighbour, (_, theirs, offered) in line.links.items():
            through = theirs + 1
            if through > distance or through > self._radius or offered == ours:
                continue
            if through == distance and offered != line.replica:
                continue  # among equals, stay with the replica that the neighbours know of
            shortest = line.distance if offered == line.replica else self._shortest.get(offered)
            if shortest is not None and through > shortest:
                self._held_back.add(key)
            else:
                via, distance, replica = neighbour, through, offered
        if distance != line.distance or replica != line.replica:
            self._note(key)
            if replica != line.replica and line.via is not None:
                self._shortest.put(line.replica, line.distance)
                line.told_replicas = 0
            line.distance, line.replica = distance, replica
        line.via = via
        if not line.links:
            del self.lines[key]
            self._held_back.discard(key)
