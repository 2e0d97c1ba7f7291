"""A Station that starts again may have missed writes, and those who know of them may be down now.

So its headers must be revalidated until it meets a former neighbour that has missed nothing,
or has met all its former neighbours. From then on, their tombstones tell it what it missed.
"""

import asyncio

from nodes.station.holding.folder import Neighbours
from nodes.station.holding.store import ItemStore
from nodes.station.objects import messages as m
from nodes.station.pastry.router import Router
from nodes.station.pastry.routes import SIDE, Routes

REMEMBERED = 2 * SIDE


class Absence:
    def __init__(self, store: ItemStore, routes: Routes, router: Router, former: Neighbours) -> None:
        peers = [peer for peer in former.peers if peer != routes.address]
        # These are dialled. An address that may be damaged only serves to recognise a neighbour.
        self.neighbours = peers if former.verified else []  # the latest last
        self._store, self._routes, self._router = store, routes, router
        self._former, self._met = set(peers), set[str]()
        if self._former or not former.verified:
            store.revalidate_all()

    @property
    def accounted_for(self) -> bool:
        return not self._former

    def note_leaves(self) -> None:
        """A neighbour that has died stays on the list: it may come back while we are away."""
        leaves = self._routes.leaves
        if not set(leaves).issubset(self.neighbours):
            self.neighbours = [*(peer for peer in self.neighbours if peer not in leaves), *leaves][
                -REMEMBERED:
            ]
            self._store.save_neighbours(self.neighbours)

    async def ask_around(self) -> None:
        if not self._former:
            return
        router = self._router
        peers = sorted(self._former.intersection(self._routes.leaves).difference(router.suspects()))
        answers = await asyncio.gather(*(router.ask(peer, m.Witness(), router.timeout / 2) for peer in peers))
        self._met.update(peer for peer, answer in zip(peers, answers, strict=True) if answer is not None)
        if m.Done(True) in answers or self._met >= self._former:
            self._former.clear()
            self._store.to_revalidate.clear()
