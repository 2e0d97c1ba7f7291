"""Finding a replica: along the links if there is one, else by a flood.

A holder answers with the start of the document itself, so a search costs one round trip and the first
answer is the nearest. Each proxy passes on only the first answer to a query. A query carries the time
it has left, less each hop's measured round trip, so no two clocks are ever compared.

A flood skips a leaf of its tree that is over two hops out, if that leaf's last update lacked the document.
"""

from collections import Counter
from collections.abc import Callable
from functools import partial
from random import Random
from typing import NamedTuple

from nodes.mesh.cache_lines import CacheLines
from nodes.mesh.copying import Requester
from nodes.mesh.graph import Graph
from nodes.mesh.host import MAX_DEADLINE_S, Config, Host
from nodes.mesh.messages import MAX_HOPS, DeadEnd, Document, Found, Query, Wanted, key_in
from nodes.mesh.neighbours import Neighbour, Neighbours
from nodes.mesh.purging import Purging
from nodes.mesh.recent import Recent

TRAIL_S, MAX_TRAILS = MAX_DEADLINE_S, 50_000
# For the work at the proxies. A link nearly always leads to a replica, which may be on a slow disk. A flood
# seldom finds one, and then mostly one too new to have a link, which is still in memory.
_LINK_SLACK_S, _FLOOD_SLACK_S = 0.1, 0.005
_ALWAYS_ASKED = 2  # hops


class Hit(NamedTuple):
    id: int  # of the query, by which the rest of the document is pulled
    document: Document
    hops: int


class _Search:
    __slots__ = ("done", "ends_at", "flooded", "key", "wanted")

    def __init__(self, wanted: Wanted, key: int, ends_at: float, done: Callable[[Hit | None], None]) -> None:
        self.wanted, self.key, self.ends_at = wanted, key, ends_at
        self.done: Callable[[Hit | None], None] | None = done
        self.flooded = False


class _Trail:
    """What a query leaves behind at each proxy, for its answer to return by."""

    __slots__ = ("back", "began", "key", "query", "toward")

    def __init__(self, query: Query, key: int, back: str | _Search, began: float) -> None:
        self.query, self.key, self.back, self.began = query, key, back, began
        self.toward: str | None = None  # the holder, once it has answered


class Searching:
    def __init__(
        self,
        config: Config,
        host: Host,
        random: Random,
        lines: CacheLines,
        neighbours: Neighbours,
        graph: Graph,
        rule: Requester,
        purging: Purging,
    ) -> None:
        self.counts: Counter[str] = Counter()
        self._config, self._host, self._random = config, host, random
        self._lines, self._neighbours, self._graph, self._rule = lines, neighbours, graph, rule
        self._trails: Recent[_Trail] = Recent(TRAIL_S, MAX_TRAILS)
        self._purging = purging

    def tick(self, now: float) -> None:
        self._trails.age(now)

    def start(self, wanted: Wanted, done: Callable[[Hit | None], None]) -> None:
        """Calls `done` once, by the deadline."""
        config, key = self._config, wanted.key
        line = self._lines.lines.get(key)
        reach = min(config.hops, self._graph.depth() or MAX_HOPS)
        slack = _FLOOD_SLACK_S + (_LINK_SLACK_S if line and line.via else 0)
        deadline = config.deadline_s or min(MAX_DEADLINE_S, self._time_for(reach) + slack)
        search = _Search(wanted, key, self._host.now() + deadline, done)
        if line is not None and self._follow(self._begin(search, None)):
            self.counts["followed"] += 1
            # A dead proxy on the way says nothing.
            patience = self._time_for(line.distance) + _LINK_SLACK_S
            self._host.later(patience, partial(self._flood_for, search))
        else:
            self._flood_for(search)
        if search.done:
            self._host.later(deadline, partial(self._finish, search, None))

    def next_hop(self, query_id: int) -> str | None:
        """Toward the proxy that answered this query. Asking keeps the way open."""
        if (trail := self._trails.get(query_id)) is None:
            return None
        self._trails.put(query_id, trail)
        return trail.toward

    def receive_query(self, sender: str, query: Query) -> None:
        if self._trails.get(query.id) is not None:
            self.counts["duplicate"] += 1
            if query.root is None:
                self._host.send(sender, DeadEnd(query.id))
            return
        trail = _Trail(query, key_in(query.wanted.digest), sender, self._host.now())
        self._trails.put(query.id, trail)
        if trail.key in self._lines.own:
            self._host.load(query, partial(self._loaded, trail))
        else:
            self._pass_on(trail)

    def receive_found(self, sender: Neighbour, found: Found) -> None:
        trail = self._trails.get(found.id)
        if trail is None or trail.toward is not None or found.hops >= MAX_HOPS:
            return
        trail.toward, hops = sender.address, found.hops + 1
        if found.advert and found.advert[0] == trail.key and found.next_update == sender.expected:
            self._lines.learn(sender.address, [found.advert])
        if line := self._lines.lines.get(trail.key):
            line.size, line.told_replicas = found.document.size, found.replicas
        self._rule.could_save(trail.key, hops)
        if isinstance(trail.back, _Search):
            self._finish(trail.back, Hit(found.id, found.document, hops))
            return
        copied = self._rule.on_path and trail.key not in self._lines.own
        if copied and not self._purging.purged_since(trail.key, trail.began):
            self._host.keep(trail.query, found.document, self._host.now() - trail.began)
        self._answer(trail, found.document, hops, min(found.replicas + copied, 2**31))

    def receive_dead_end(self, dead_end: DeadEnd) -> None:
        trail = self._trails.get(dead_end.id)
        if trail is None or trail.toward is not None:
            return
        trail.toward = self._config.address  # so that it is passed on only once
        if isinstance(trail.back, _Search):
            self._flood_for(trail.back)
        else:
            self._host.send(trail.back, dead_end)

    def _time_for(self, hops: int) -> float:
        slowest = max((each.rtt for each in self._neighbours.up.values()), default=0.0)
        return (hops + 0.5) * slowest

    def _begin(self, search: _Search, root: str | None) -> _Trail:
        now, number = self._host.now(), self._random.getrandbits(63)
        query = Query(number, search.wanted, root, 0, self._config.hops, search.ends_at - now)
        trail = _Trail(query, search.key, search, now)
        self._trails.put(number, trail)
        return trail

    def _flood_for(self, search: _Search) -> None:
        if search.done and not search.flooded:
            search.flooded = True
            self.counts["flooded"] += 1
            if not self._flood(self._begin(search, self._config.address)):
                self._finish(search, None)

    def _finish(self, search: _Search, hit: Hit | None) -> None:
        if done := search.done:
            search.done = None
            found = "found_by_flood" if search.flooded else "found_by_link"
            self.counts[found if hit else "missed"] += 1
            done(hit)

    def _loaded(self, trail: _Trail, document: Document | None) -> None:
        if document is None:
            self._pass_on(trail)
        else:
            trail.toward = self._config.address
            self.counts["answered"] += 1
            self._rule.served(trail.key)
            self._answer(trail, document, 0, self._lines.replicas(trail.key))

    def _answer(self, trail: _Trail, document: Document, hops: int, replicas: int) -> None:
        assert isinstance(trail.back, str)
        if neighbour := self._neighbours.up.get(trail.back):
            # The link that the answer leaves behind must be corrected by the stream like any other.
            self._lines.repeat(trail.key)
            advert, place = self._lines.advert(trail.key), (neighbour.stream, neighbour.number)
            self._host.send(trail.back, Found(trail.query.id, document, hops, replicas, advert, place))

    def _pass_on(self, trail: _Trail) -> None:
        assert isinstance(trail.back, str)
        if trail.query.root is not None:
            self._flood(trail)
        elif not self._follow(trail):
            self._host.send(trail.back, DeadEnd(trail.query.id))

    def _follow(self, trail: _Trail) -> bool:
        line = self._lines.lines.get(trail.key)
        if line is None or line.via is None or line.distance > trail.query.hops_left:
            return False
        return self._forward(trail, line.via)

    def _flood(self, trail: _Trail) -> bool:
        query = trail.query
        assert query.root is not None
        if hears := self._rule.hears_floods:
            self._rule.could_save(trail.key, query.hops_left + 1)
        sent = False
        # Where the flood would end, our own line can answer for the neighbour. Near the requester we ask
        # anyway: a copy that is too new to be in the line is worth most there.
        trusting = query.travelled >= _ALWAYS_ASKED and self._config.graph and not hears
        for address, leaf in self._graph.onward(query.root).items() if query.hops_left else ():
            ends = leaf or query.hops_left == 1
            if not (trusting and ends) or self._lines.may_hold(address, trail.key):
                sent |= self._forward(trail, address)
        return sent

    def _forward(self, trail: _Trail, address: str) -> bool:
        query, neighbour = trail.query, self._neighbours.up.get(address)
        if neighbour is None or address == trail.back or query.travelled >= MAX_HOPS:
            return False
        time_left = query.time_left - neighbour.rtt - (self._host.now() - trail.began)
        if time_left < 0:
            return False
        self._host.send(
            address,
            Query(query.id, query.wanted, query.root, query.travelled + 1, query.hops_left - 1, time_left),
        )
        return True
