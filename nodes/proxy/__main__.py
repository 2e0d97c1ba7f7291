"""`cachebed proxy`."""

from nodes.proxy.backend import Backend
from nodes.proxy.node import open_store, open_upstream, serve
from nodes.proxy.options import add_arguments
from nodes.running import ArgumentParser, Stop, run_node


def main(argv: list[str]) -> int:
    parser = ArgumentParser("proxy", "A caching HTTP proxy, forward or reverse.")
    add_arguments(parser)
    options = parser.parse(argv)

    async def run(stop: Stop) -> None:
        store = await open_store(options)
        await serve(options, Backend(store, open_upstream(options)), store, stop)

    return run_node(run)
