"""`cachebed proxy`."""

from nodes.proxy.backend import Backend
from nodes.proxy.node import open_store, open_upstream, serve
from nodes.proxy.options import add_arguments
from nodes.running import ArgumentParser, Stop, run_node
from nodes.station.options import add_proxy_arguments, check_proxy_options


def main(argv: list[str]) -> int:
    parser = ArgumentParser("proxy", "A caching HTTP proxy, forward or reverse.")
    add_arguments(parser)
    add_proxy_arguments(parser)
    options = parser.parse(argv)
    check_proxy_options(options)
    if options.cluster is not None:
        from nodes.station.central.node import serve_with_cluster

        return run_node(lambda stop: serve_with_cluster(options, stop))

    async def run(stop: Stop) -> None:
        store = await open_store(options)
        await serve(options, Backend(store, open_upstream(options)), store, stop)

    return run_node(run)
