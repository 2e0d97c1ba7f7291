"""One server: its parts, and what passes between them."""

import asyncio
import logging
import os
from argparse import Namespace
from collections import Counter
from collections.abc import Awaitable

from msgspec.structs import replace

from nodes.clock import Jumps
from nodes.http.client import Client
from nodes.http.message import Address
from nodes.peer import Transport
from nodes.proxy.access import is_loopback
from nodes.proxy.node import open_upstream
from nodes.running import parse_address
from nodes.store.spool import SpoolRoom
from nodes.tasks import Background
from nodes.tulip.array.membership import Membership
from nodes.tulip.array.plan import Plan
from nodes.tulip.array.ring import Ring
from nodes.tulip.array.scheme import Scheme
from nodes.tulip.duplication import Duplicator
from nodes.tulip.gossip import Gossip
from nodes.tulip.intake import Intake
from nodes.tulip.invalidation import Invalidator
from nodes.tulip.messages import Beat, Copies, Join, Loan, Message, Offer, Part, Remove, ServerInfo, Status
from nodes.tulip.resizing import Resizer
from nodes.tulip.storage.folder import Folder
from nodes.tulip.storage.local_cache import LocalCache
from nodes.tulip.storage.store import ObjectStore
from nodes.tulip.storage.upkeep import keep_up, write_out
from nodes.tulip.web.lending import Lending
from nodes.tulip.web.relay import Relay

MiB = 1 << 20

log = logging.getLogger(__name__)


class TulipServer:
    def __init__(
        self,
        options: Namespace,
        transport: Transport[Message],
        secret: bytes,
        folder: Folder,
        store: ObjectStore,
        local: LocalCache,
    ) -> None:
        self._options, self._folder = options, folder
        self.secret, self.store = secret, store
        self.spans_hosts = not is_loopback(parse_address(transport.address)[0])
        self.max_object: int = min(options.max_object or options.disk, options.own_disk // 2)
        self.room = SpoolRoom(folder.spool, 4 * MiB, 32 * MiB, max(256 * MiB, options.disk))
        self.room.make_room = store.clusters.make_room
        self.requests: Counter[str] = Counter(answered=0, relayed=0)
        self._now = asyncio.get_running_loop().time
        self._tasks = Background()

        scheme, drops = Scheme(options.scheme, options.key), folder.drops
        info = ServerInfo(options.name, f"{scheme.name}/{scheme.key}", os.urandom(16))
        self.members = members = Membership(
            transport.address,
            info,
            scheme,
            drops,
            options.dead_after,
            self._now(),
            suspended_s=Jumps().suspended_s,
        )
        self.gossip = Gossip(members, transport, self)
        self.duplicator = Duplicator(store, members, transport, options.log_every, options.copy_rate)
        self.intake = Intake(store, drops, self.room, self.max_object)
        self.resizer = Resizer(self.gossip, self.duplicator, store)
        self.lending = Lending(store, transport, members, local)
        self.lends_misses: bool = options.lend == "always"
        self.invalidator = Invalidator(folder, store, local, members.revalidation)
        # The holder's own time-out comes first, and its 504 is passed on.
        client = Client(connect_timeout_s=options.dead_after, timeout_s=2 * options.origin_timeout + 5)
        borrows, gateway = options.local_cache > 0, options.reverse is not None
        self.relay = Relay(members, open_upstream(options), client, secret, borrows, gateway)

    def start(self) -> None:
        members, array = self.members, self._options.array
        members.contact(array, self._now())
        if self._folder.plan is not None:
            self.gossip.propose(self._folder.plan)
        elif members.address in array:
            self.gossip.propose(Plan(0, Ring.even(array)))
        self._tasks.start(self._keep_time())
        self._tasks.start(self.duplicator.run(self._options.log_within))
        self._tasks.start(keep_up(self.store, self._options.upkeep_every))

    def announce(self, listening: Address | None) -> None:
        """Tell the others where we take requests, or that we no longer do."""
        if listening is not None and listening[0] in ("0.0.0.0", "::"):
            listening = (parse_address(self.members.address)[0], listening[1])
        self.members.info = replace(self.members.info, http=listening)
        self.gossip.nudge()

    async def hand_over(self) -> None:
        await self.duplicator.finish()
        await write_out(self.store, 0)

    def close(self) -> None:
        self._tasks.cancel()
        for part in (self.gossip, self.duplicator, self.resizer):
            part.close()

    async def _keep_time(self) -> None:
        members, options = self.members, self._options
        while True:
            self.invalidator.mind_the_clock()
            self.gossip.tick()
            self.resizer.tick()
            self._folder.keep_up()
            self.store.clusters.repair()
            began, answered = self._now(), self.requests["answered"]
            await asyncio.sleep(members.interval)
            took = self._now() - began
            slow = max(took - members.interval, self.store.disk.wait_s) > options.overload_wait
            rate = (self.requests["answered"] - answered) / took
            members.bear(slow or 0 < options.overload_rate < rate)

    # What the transport calls.

    def receive(self, sender: str, message: Message) -> Message | Awaitable[Message] | None:
        match message:
            case Beat():
                return self.gossip.receive(sender, message)
            case Offer():
                return self.intake.consider(message)
            case Copies():
                return self.intake.take_copies(message)
            case Part():
                return self.intake.take_part(sender, message)
            case Loan():
                self.lending.take(message)
            case Status() | Join() | Remove():
                return self.resizer.obey(message)
        return None

    def link_lost(self, peer: str, refused: bool) -> None:
        self.gossip.link_lost(peer, refused)

    # What the gossip calls.

    def apply_drops(self, beat: Beat) -> None:
        self.invalidator.apply(beat)

    def came_back(self, address: str) -> None:
        self.duplicator.catch_up(address)
        self.resizer.prune_soon()

    def fell_away(self, address: str) -> None:
        self.relay.give_up(address)
        self.duplicator.forget(address)

    def plan_changed(self, former: Plan | None, plan: Plan) -> None:
        self._folder.keep_plan(plan)
        self.resizer.plan_changed(former, plan)
