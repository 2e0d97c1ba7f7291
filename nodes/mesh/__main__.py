"""`cachebed mesh`."""

import asyncio
import logging
from argparse import Namespace
from collections.abc import Iterator

from nodes.mesh.messages import PROTOCOL, Message
from nodes.mesh.options import add_mesh_arguments, mesh_config
from nodes.mesh.peer import Peer
from nodes.mesh.upstream import MeshUpstream
from nodes.peer import TcpTransport
from nodes.peer.secret import load_secret
from nodes.proxy.backend import Backend
from nodes.proxy.context import Settings
from nodes.proxy.front import Front
from nodes.proxy.metrics import Metric, counter
from nodes.proxy.node import open_store, open_upstream, serve
from nodes.proxy.request_log import RequestLog
from nodes.running import ArgumentParser, Stop, run_node

log = logging.getLogger(__name__)


def main(argv: list[str]) -> int:
    parser = ArgumentParser("mesh", "A caching proxy that looks among its neighbours on a miss.")
    add_mesh_arguments(parser)
    options = parser.parse(argv)
    mesh_config(options, "", 0)  # a wrong flag must show before the cache directory is touched
    secret = load_secret(options.secret_file, options.peer[0])
    return run_node(lambda stop: _run(options, secret, stop))


async def _run(options: Namespace, secret: bytes, stop: Stop) -> None:
    transport = TcpTransport[Message](PROTOCOL, Message, secret)
    host, port = options.peer
    await transport.bind("127.0.0.1" if host == "localhost" else host, port)
    try:
        local = await open_store(options)
        peer = Peer(mesh_config(options, transport.address, local.policy.capacity), transport, local)
        race, gateway = options.search == "race", options.reverse is not None
        upstream = MeshUpstream(open_upstream(options), peer, race, gateway)

        def metrics() -> Iterator[Metric]:
            yield from peer.metrics()
            yield counter("cachebed_mesh_answers_total", "What became of answers.", upstream.counts, "event")

        def make_front(settings: Settings, backend: Backend, request_log: RequestLog) -> Front:
            front = Front(settings, backend, request_log)
            peer.flights = front.flights
            return front

        await peer.start()
        log.info("peer address %s", transport.address)
        await serve(
            options, Backend(peer.store, upstream, metrics=metrics), local, stop, make_front=make_front
        )
        peer.node.leave()
        await asyncio.sleep(0)  # the loop writes the goodbyes out
    finally:
        transport.close()
