"""`cachebed station`."""

import asyncio
import logging
import os
import random
import shutil
from argparse import Namespace
from functools import partial
from itertools import chain

from nodes.http.client import Client
from nodes.proxy.backend import Backend
from nodes.proxy.node import open_upstream, serve
from nodes.proxy.upstream import Parent
from nodes.running import ArgumentParser, Stop, run_node
from nodes.station.holding.folder import Folder
from nodes.station.holding.placement import largest_object
from nodes.station.member import Member
from nodes.station.metrics import event_metrics, holding_metrics
from nodes.station.network import open_transport
from nodes.station.objects.cluster import Cluster
from nodes.station.objects.invalidation_log import InvalidationLog
from nodes.station.objects.invalidations import Invalidations
from nodes.station.options import add_station_arguments, station_settings
from nodes.station.settings import Settings
from nodes.station.web.alone import ClusterStore
from nodes.station.web.behind_proxy import BehindProxy
from nodes.station.web.crowd import Crowd
from nodes.station.web.entries import Entries
from nodes.station.web.fall_back import FallingBack, ParentWatch
from nodes.station.web.notes import Notary
from nodes.store.directory import Directory
from nodes.store.spool import SpoolRoom

MiB = 1 << 20

log = logging.getLogger(__name__)


def main(argv: list[str]) -> int:
    parser = ArgumentParser("station", "A browser's proxy that lends its disk to the client-cluster.")
    add_station_arguments(parser)
    options = parser.parse(argv)
    settings = station_settings(options)
    return run_node(lambda stop: _run(options, settings, stop))


async def _run(options: Namespace, settings: Settings, stop: Stop) -> None:
    transport, secret = await open_transport(options.peer, options.secret_file)
    chance = random.Random(os.urandom(16))
    member = Member(transport, Folder(options.cache_dir), options.join or [], settings, chance)
    try:
        await transport.start(member)
        member.start()
        await stop.within_grace(_first_of(member.joined, stop.asked))
        if options.join and not member.ring.routes.leaves:
            log.warning("no other Station found through %s so far; still trying", ", ".join(options.join))
        log.info("peer address %s", transport.address)
        crowd = Crowd(member.cluster, member.fetches)
        backend = _backend(options, settings, member, Notary(secret), crowd)
        backend.metrics = lambda: chain(
            event_metrics(member.counters, transport.counters), holding_metrics(member)
        )
        await serve(options, backend, None, stop, make_front=crowd.make_front)
        if not stop.at_once.is_set():
            await stop.within_grace(member.leave())
    finally:
        transport.close()
        member.close()


async def _first_of(*events: asyncio.Event) -> None:
    waits = [asyncio.create_task(event.wait()) for event in events]
    await asyncio.wait(waits, return_when=asyncio.FIRST_COMPLETED)
    for wait in waits:
        wait.cancel()


def _spool_room(options: Namespace, member: Member) -> SpoolRoom:
    """A download waits here until it is whole, and only then is cut into blocks."""
    shutil.rmtree(options.cache_dir / "spool" / "objects", ignore_errors=True)
    spools = Directory(options.cache_dir / "spool")
    return SpoolRoom(spools, 4 * MiB, 32 * MiB, options.max_object, make_room=member.store.make_room)


def _backend(options: Namespace, settings: Settings, member: Member, notary: Notary, crowd: Crowd) -> Backend:
    room = _spool_room(options, member)
    invalidations = Invalidations(member.cluster, InvalidationLog(options.cache_dir, 0))
    if options.fall_back:
        return _falling_back(options, settings, member.cluster, room, invalidations, notary)
    upstream = open_upstream(options)
    entries = Entries(member.cluster, upstream, settings, invalidations, room, options.slice)
    if options.parent is None:
        largest = partial(largest_object, member.ring.routes, settings)
        return Backend(ClusterStore(entries, options.max_object, largest, crowd), upstream)
    behind = BehindProxy(entries, options.max_object, upstream, notary)
    return Backend(behind, behind)


def _falling_back(
    options: Namespace,
    settings: Settings,
    cluster: Cluster,
    room: SpoolRoom,
    invalidations: Invalidations,
    notary: Notary,
) -> Backend:
    # The proxy is on the LAN, so a connection to it gets the patience of a peer, not of an origin.
    parent = Parent(
        Client(connect_timeout_s=settings.heartbeat, timeout_s=options.origin_timeout), options.parent
    )
    direct = open_upstream(Namespace(**vars(options) | {"parent": None}))
    watch = ParentWatch(parent, settings.heartbeat, cluster.background, invalidations, notary)
    entries = Entries(
        cluster, FallingBack(parent, direct, watch), settings, invalidations, room, options.slice
    )
    behind = BehindProxy(entries, options.max_object, parent, notary, watch)
    return Backend(behind, FallingBack(behind, direct, watch))
