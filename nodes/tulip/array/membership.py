"""One server's view of the others, from their heartbeats, and where it sends a request. No I/O.

The rules that keep a dropped object from coming back:
- A server gets no request until it has read our purge log.
- After a start or a pause, we use nothing stored until each peer has been read to its end or found down.
- If one was down, what we stored before is revalidated while it may know of a drop that we lack.

Under overload, one client's requests to one site go to the same holder, so that clusters stay of use.
"""

import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass

from msgspec.structs import replace

from nodes.tulip.array.drops import PurgeLog
from nodes.tulip.array.plan import Plan
from nodes.tulip.array.revalidation import Revalidation
from nodes.tulip.array.ring import MAX_SERVERS
from nodes.tulip.array.scheme import Scheme
from nodes.tulip.messages import Beat, ServerInfo

BEATS_TO_MISS = 6


@dataclass
class Peer:
    heard: float
    info: ServerInfo | None = None
    up: bool = False
    applied: int = 0  # how far it has read our purge log
    read: int = 0  # how far we have read its
    head: int = 0  # and where that ends
    informed: bool = False  # since it came up, it has read ours to the end
    unsure: bool = False  # we may have missed something of its
    owes_us: bool = True
    owed: bool = False  # we have objects for it to catch up on
    keyed: bool = True
    followed: bool = False  # in this life of its, we have read its log to the end

    @property
    def usable(self) -> bool:
        return self.up and self.informed and self.info is not None and self.info.http is not None


class Membership:
    """Peers are the plan's servers, and any other that keeps in touch: one about to join, or just removed."""

    def __init__(
        self,
        address: str,
        info: ServerInfo,
        scheme: Scheme,
        drops: PurgeLog,
        dead_after: float,
        now: float,
        clock: Callable[[], float] = time.time,
        suspended_s: Callable[[], float] = float,
    ) -> None:
        self.address, self.info, self.scheme, self.drops = address, info, scheme, drops
        self.dead_after = dead_after
        self.interval = dead_after / BEATS_TO_MISS
        self.plan: Plan | None = None
        self.peers: dict[str, Peer] = {}
        self._contacts: list[str] = []
        self.revalidation = Revalidation(drops, clock)
        self._ticked = self._away_at = self._back_at = now
        self._unsure = True
        self._suspended_s, self._known_suspended_s = suspended_s, 0.0  # `now` leaves that time out

    def contact(self, addresses: list[str], now: float) -> None:
        """Servers to learn the plan from."""
        self._contacts = addresses
        self._meet(addresses, now)

    def adopt(self, plan: Plan, now: float) -> None:
        self.plan = plan if self.plan is None else self.plan.merged(plan)
        self._meet(self.plan.servers, now)

    def _meet(self, addresses: list[str], now: float) -> None:
        for address in addresses:
            if address != self.address and address not in self.peers:
                self.peers[address] = Peer(now, unsure=self._unsure)

    def beat_for(self, address: str) -> Beat:
        peer, drops = self.peers[address], self.drops
        batch, position = drops.since(peer.applied)
        life = b"" if peer.info is None else peer.info.life
        # A server of the first release cannot tell which URL a key means, so it is made to drop them all.
        horizon = max(drops.whole_since, 0.0 if peer.keyed else drops.latest)
        return Beat(
            self.info,
            self.plan,
            life,
            peer.read,
            peer.owed,
            batch,
            position,
            drops.head,
            horizon,
            True,
            self.revalidation.until,
        )

    def admits(self, address: str) -> bool:
        return address != self.address and (address in self.peers or len(self.peers) < 2 * MAX_SERVERS)

    def hear(self, address: str, beat: Beat, now: float) -> bool:
        """Call it once the beat's drops are applied. Returns whether the peer is new or back."""
        self._notice_pause(now)
        peer = self.peers.setdefault(address, Peer(now))
        reborn = peer.info is None or peer.info.life != beat.info.life
        back = reborn or not peer.up
        if reborn:
            peer.applied = peer.read = peer.head = 0
            peer.followed = False
        elif peer.followed and beat.position - len(beat.drops) > peer.read:
            self.revalidation.miss(beat.horizon)
        peer.info, peer.up, peer.heard, peer.head = beat.info, True, now, max(peer.head, beat.head)
        peer.keyed = beat.keyed
        if beat.your_life == self.info.life:  # else it takes us to have read what our former self did
            peer.applied = max(peer.applied, min(beat.applied, self.drops.head))
            peer.read = max(peer.read, beat.position)
            peer.owes_us = beat.owing
        peer.informed = (peer.informed and not back) or self._has_read_ours(peer, beat)
        if beat.plan is not None:
            self.adopt(beat.plan, now)
        return back

    def _has_read_ours(self, peer: Peer, beat: Beat) -> bool:
        return beat.your_life == self.info.life and peer.applied == self.drops.head

    def answered(self, address: str, beat: Beat, asked_at: float, now: float) -> None:
        """The beat just heard is the answer to one of ours, and so is no older than `asked_at`."""
        peer = self.peers[address]
        if asked_at < self._away_at or peer.read < peer.head:
            return
        peer.unsure, peer.followed = False, True
        self.revalidation.logs_read[address] = beat.horizon
        if self.sure(now):
            self._lift_revalidation_by_all()
            if asked_at >= self._back_at:
                self.revalidation.lift_by_one(address, beat.revalidate_until)

    def _lift_revalidation_by_all(self) -> None:
        if self.plan is not None:
            self.revalidation.lift_by_all(server for server in self.plan.servers if server != self.address)

    def in_step(self, address: str) -> bool:
        peer = self.peers[address]
        return peer.read >= peer.head and peer.applied == self.drops.head and not peer.unsure

    def lose(self, address: str) -> bool:
        """Returns whether it was up."""
        peer = self.peers[address]
        was_up, peer.up, peer.unsure, peer.owed = peer.up, False, False, False
        return was_up

    def tick(self, now: float) -> list[str]:
        """Call it every `interval` or more often. Returns the peers that have just fallen silent."""
        self._notice_pause(now)
        self._ticked = now
        silent = [address for address, peer in self.peers.items() if now - peer.heard >= self.dead_after]
        lost = [address for address in silent if self.lose(address)]
        wanted = self._contacts if self.plan is None else self.plan.servers
        for address in silent:
            if address not in wanted and address not in lost:
                del self.peers[address]
        if self.info.warming and self.sure(now) and not any(p.up and p.owes_us for p in self.peers.values()):
            self.info = replace(self.info, warming=False)
        return lost

    def _notice_pause(self, now: float) -> None:
        """If we stood still, the silence was our own, and the others may have given us up."""
        before, self._known_suspended_s = self._known_suspended_s, self._suspended_s()
        if now - self._ticked + self._known_suspended_s - before > self.dead_after / 2:
            self._ticked, self._away_at, self._unsure = now, now, True
            self.revalidation.begin()
            self.info = replace(self.info, warming=True)
            for peer in self.peers.values():  # one that was down may have come back meanwhile
                peer.heard, peer.unsure = now, True

    def sure(self, now: float) -> bool:
        """Whether what we store may be used."""
        self._notice_pause(now)
        if self._unsure and not any(peer.unsure for peer in self.peers.values()):
            self._unsure, self._back_at = False, now
            self.revalidation.come_back()
            self._lift_revalidation_by_all()
        return not self._unsure

    @property
    def up(self) -> set[str]:
        return {self.address, *(address for address, peer in self.peers.items() if peer.up)}

    def info_of(self, address: str) -> ServerInfo | None:
        """None unless it can be given a request."""
        if address == self.address:
            return self.info
        peer = self.peers.get(address)
        return peer.info if peer is not None and peer.usable else None

    def holders(self, url: bytes) -> set[str]:
        """Those that should have a copy: now, or once the move under way is over."""
        rings = () if self.plan is None else self.plan.rings
        return {server for ring in rings for server in self.scheme.holders(ring, url)}

    def route(self, url: bytes, client: str) -> list[str]:
        """The servers to try, in order. We are the last, so there is always one."""
        ranking, route = self._ranking(url), self._usable(url)
        if (
            self.scheme.copies == 2
            and route[1:2] == list(ranking[1:2]) != []
            and self._spare(route, url, client)
        ):
            route[0], route[1] = route[1], route[0]
        return route[: route.index(self.address) + 1] if self.address in route else [*route, self.address]

    def fetches_alone(self, url: bytes) -> bool:
        """Whether all requests for the URL come to us."""
        return not (self.info.warming or self.info.shed) and self._usable(url)[:1] == [self.address]

    def _ranking(self, url: bytes) -> tuple[str, ...]:
        return () if self.plan is None else self.scheme.ranking(self.plan.ring, url)

    def _usable(self, url: bytes) -> list[str]:
        return [server for server in self._ranking(url) if self.info_of(server) is not None]

    def _spare(self, route: list[str], url: bytes, client: str) -> bool:
        """Whether the secondary should answer though the primary is up."""
        primary, secondary = self.info_of(route[0]), self.info_of(route[1])
        assert primary is not None and secondary is not None
        if primary.warming != secondary.warming:
            return primary.warming
        if primary.shed <= secondary.shed:
            return False
        # One client's requests to one site stay together, or they would lose the use of clusters.
        lot = zlib.crc32(self.scheme.key_of(url) + client.encode()) / 2**32
        return lot < primary.shed - secondary.shed

    def bear(self, overloaded: bool) -> None:
        """Call it once an interval: the share to shed climbs under overload, and sinks without."""
        shed = min(1.0, max(0.0, self.info.shed + (0.1 if overloaded else -0.025)))
        if shed != self.info.shed:
            self.info = replace(self.info, shed=shed)
