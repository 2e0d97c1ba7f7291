"""A caching proxy with peers, put together: the front end, a store and the peer transport."""

import asyncio
import logging
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Awaitable
from dataclasses import replace
from typing import Any, ClassVar, NoReturn

from nodes.errors import RunError, UsageError
from nodes.http.errors import HttpError
from nodes.http.message import Address, Headers
from nodes.peer import TcpTransport
from nodes.peer.secret import add_secret_argument, load_secret
from nodes.proxy.backend import Answer, Backend, Fetch, Tunnel
from nodes.proxy.metrics import Metric, counter
from nodes.proxy.node import open_store, open_upstream, serve
from nodes.proxy.options import add_arguments
from nodes.proxy.upstream import Parent
from nodes.running import ArgumentParser, Stop, checked, parse_address, run_node
from nodes.store.local import LocalStore

log = logging.getLogger(__name__)

# With these, a request is the origin's to answer, or is another cache's own attempt to borrow.
_NOT_FOR_PEERS = frozenset(
    {b"authorization", b"cache-control", b"pragma", b"range", b"if-match", b"if-unmodified-since"}
)


class CacheNode:
    """By itself a plain proxy. A subclass overrides what it needs, and its file ends by calling `main()`.

    It takes the proxy's flags, `--peer IP:PORT` and `--secret-file`. It also runs alone, as `python FILE.py`.
    Set up your own state in `__init__(self, *parts)`, after `super().__init__(*parts)`.

    - `protocol`: set it to a name and a version. Peers with another are refused.
    - `messages`: set it to a msgspec `Struct`, or a union of tagged ones. A message may have 1 MiB.
    - `options`: the parsed flags.
    - `await store.invalidate(url)`: drops a URL from the store.
    - `peers.send(peer, message)`: sends without waiting, and may be lost. A peer's name is its `--peer`
      address.
    - `await peers.request(peer, message, timeout)`: the peer's answer, or `PeerError`.
    - `counts`: a `Counter`, which `/metrics` shows as `cachebed_node_events_total{event="KEY"}`.
    """

    protocol: ClassVar[str] = "node/1"
    messages: ClassVar[Any] = Any

    def __init__(self, options: Namespace, store: LocalStore, peers: TcpTransport[Any]) -> None:
        self.options, self.store, self.peers = options, store, peers
        self.counts: Counter[str] = Counter()
        self.origin = open_upstream(options)

    @classmethod
    def add_arguments(cls, parser: ArgumentParser) -> None:
        """Override it to add flags to the argparse `parser`."""

    async def run(self) -> None:
        """Override it for work in the background. An exception ends the node."""

    async def fetch(self, fetch: Fetch) -> Answer:
        """Override it to answer a request that the store cannot.

        `fetch.method` and `fetch.query.url` are bytes. Return what `borrow` returned, or `super().fetch`,
        which asks the origin.
        """
        return await self.origin.fetch(fetch)

    def receive(self, sender: str, message: Any) -> Any | Awaitable[Any]:
        """Override it to take a peer's `message`. Its result answers `peers.request`. It may be async."""

    def link_lost(self, peer: str, refused: bool) -> None:
        """The connection to a `peer` ended or failed. `refused` means that nothing listens there."""

    def urls(self) -> set[bytes]:
        """The URLs of all that the store holds now."""
        return {record.url for record in self.store.index.by_key.values()}

    async def borrow(self, fetch: Fetch, cache: str, patience: float = 0.5) -> Answer | None:
        """The fresh copy of the `cache` that serves HTTP at this address, or None after `patience` seconds.

        It counts as a hit, with the detail `sibling`. That cache's rules decide what may be lent. A request
        with credentials, a range or cache directives is never borrowed for.
        """
        if fetch.method != b"GET" or fetch.body or not _NOT_FOR_PEERS.isdisjoint(fetch.query.fields):
            return None
        if any(name == b"Range" for name, _ in fetch.headers):  # for slices, though the query has none
            return None
        asked = replace(fetch, headers=[*fetch.headers, (b"Cache-Control", b"only-if-cached")], interim=None)
        try:
            async with asyncio.timeout(patience):
                answer = await Parent(self.origin.client, parse_address(cache)).fetch(asked)
        except (HttpError, TimeoutError):
            return None
        if answer.status not in (200, 304):
            answer.close()
            return None
        return replace(answer, source="sibling", route=b"SIBLING_HIT/" + answer.route.partition(b"/")[2])

    async def tunnel(self, address: Address, remote: bool, headers: Headers) -> Tunnel:
        return await self.origin.tunnel(address, remote, headers)

    @classmethod
    def main(cls) -> NoReturn:
        parser = ArgumentParser(cls.__name__, cls.__doc__ or "")
        parser.prog = sys.argv[0]
        add_arguments(parser)
        parser.add_argument(
            "--peer",
            metavar="IP:PORT",
            type=checked(parse_address),
            default="127.0.0.1:7500",
            help="where other nodes reach this one (%(default)s)",
        )
        add_secret_argument(parser)
        cls.add_arguments(parser)
        try:
            options = parser.parse(sys.argv[1:])
            secret = load_secret(options.secret_file, options.peer[0])
            sys.exit(run_node(lambda stop: cls._serve(options, secret, stop)))
        except (UsageError, RunError) as error:
            print(f"{parser.prog}: {error}", file=sys.stderr)
            sys.exit(2 if isinstance(error, UsageError) else 1)

    @classmethod
    async def _serve(cls, options: Namespace, secret: bytes, stop: Stop) -> None:
        peers = TcpTransport[Any](cls.protocol, cls.messages, secret)
        host, port = options.peer
        await peers.bind("127.0.0.1" if host == "localhost" else host, port)
        try:
            node = cls(options, await open_store(options), peers)
            await peers.start(node)
            log.info("peer address %s", peers.address)

            def metrics() -> list[Metric]:
                return [counter("cachebed_node_events_total", "The node's own counts.", node.counts, "event")]

            def stop_on_failure(task: asyncio.Task[None]) -> None:
                if not task.cancelled() and task.exception():
                    stop.ask(graceful=False)

            running = asyncio.create_task(node.run())
            running.add_done_callback(stop_on_failure)
            await serve(options, Backend(node.store, node, metrics=metrics), node.store, stop)
            if not running.cancel():
                running.result()
        finally:
            peers.close()
