"""`cachebed tulip`."""

import asyncio
import logging
from argparse import Namespace
from contextlib import AsyncExitStack
from functools import partial
from pathlib import Path

from nodes.errors import unknown
from nodes.peer import TcpTransport
from nodes.peer.secret import load_secret
from nodes.proxy.backend import Backend
from nodes.proxy.node import serve
from nodes.running import Stop, run_node
from nodes.tulip import orders
from nodes.tulip.messages import MAX_MESSAGE, PROTOCOL, Message
from nodes.tulip.metrics import server_metrics
from nodes.tulip.options import parse_options
from nodes.tulip.server import TulipServer
from nodes.tulip.storage.folder import Folder
from nodes.tulip.storage.local_cache import LocalCache
from nodes.tulip.storage.store import ObjectStore
from nodes.tulip.web.cache import ArrayCache
from nodes.tulip.web.front import ArrayFront

log = logging.getLogger(__name__)


def main(argv: list[str]) -> int:
    if argv and not argv[0].startswith("-"):
        if argv[0] not in orders.COMMANDS:
            raise unknown("tulip command", argv[0], orders.COMMANDS)
        return orders.main(argv[0], argv[1:])
    return run_node(partial(_run, parse_options(argv)))


async def _run(options: Namespace, stop: Stop) -> None:
    secret = load_secret(options.secret_file, options.peer[0])
    async with AsyncExitStack() as closing:
        transport = TcpTransport[Message](PROTOCOL, Message, secret, MAX_MESSAGE)
        await transport.bind(*options.peer)
        closing.callback(transport.close)
        folder = Folder(Path(options.cache_dir), options.geometry)
        closing.callback(folder.close)
        store = await _open_store(options, folder)
        closing.push_async_callback(store.clusters.close)
        if (local_disk := folder.open_local_disk(store.disk, options.local_disk)) is not None:
            closing.push_async_callback(local_disk.close)
        local = LocalCache(options.local_cache, local_disk)
        server = TulipServer(options, transport, secret, folder, store, local)
        closing.callback(server.close)
        closing.callback(transport.close)  # no copy may arrive at a closed store
        await transport.start(server)
        server.start()
        log.info("peer address %s; %d objects on disk", transport.address, len(store.table))
        if server.members.plan is None:
            log.info("not in --array, so this server only relays until `cachebed tulip join`")
        await server.gossip.until(lambda: server.gossip.sure() or stop.asked.is_set())

        withdrawal = asyncio.create_task(stop.asked.wait())
        withdrawal.add_done_callback(lambda _: server.announce(None))
        backend = Backend(
            ArrayCache(server), server.relay, None, lambda: server_metrics(server, transport.counters)
        )
        await serve(
            options,
            backend,
            None,
            stop,
            lambda http, _: server.announce(http.address),
            partial(ArrayFront, server),
        )
        if not stop.at_once.is_set():
            await stop.within_grace(server.hand_over())


async def _open_store(options: Namespace, folder: Folder) -> ObjectStore:
    clusters = folder.open_clusters(options.own_disk, options.disk_profile)
    store = ObjectStore(clusters, options.memory - options.local_cache, options.grouping)
    store.allowed = lambda item: folder.drops.allows(item.url, item.requested_at)
    await store.open()
    return store
