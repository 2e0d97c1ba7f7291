import logging
import sys
from pathlib import Path

import msgspec

from nodes.files import open_to_append, read_json
from nodes.http.message import format_address
from nodes.http.server import listen
from nodes.origin.capacity import DEFAULT_QUEUE, Capacity, checked_capacity
from nodes.origin.log import count_writes
from nodes.origin.objects import WebObject, site_of
from nodes.origin.server import Origin
from nodes.running import ArgumentParser, Stop, checked, parse_address, run_node
from nodes.start_signal import Start, read_start, start_in
from nodes.units import parse_duration


def main(argv: list[str]) -> int:
    parser = ArgumentParser(
        "origin",
        "Serves any URL with made-up content. Try /a.gif?size=1MiB&lifetime=60s&changes-every=5min. "
        "With lifetime=none, the reply is no-store.",
    )
    add = parser.add_argument
    add(
        "--listen",
        type=checked(parse_address),
        default="127.0.0.1:8000",
        metavar="HOST:PORT",
        help="where to serve (%(default)s)",
    )
    add(
        "--catalogue",
        type=Path,
        metavar="FILE",
        help="JSON: [[url, size, lifetime, changes every], ...]; times are seconds or null",
    )
    add(
        "--sites",
        type=Path,
        metavar="FILE",
        help="JSON: every origin's sites. Those outside the catalogue are another's, and get 421",
    )
    add("--log", type=Path, metavar="FILE", help="one JSON line a request (default: standard output)")
    add(
        "--service-time",
        type=checked(parse_duration),
        default=0.0,
        metavar="TIME",
        help="wait before each reply (0)",
    )
    add("--workers", type=int, metavar="N", help="serve so many requests at once (no limit)")
    add(
        "--queue",
        type=int,
        default=DEFAULT_QUEUE,
        metavar="N",
        help="so many more wait, and the rest get 503 (%(default)s)",
    )
    add(
        "--start-file",
        type=Path,
        metavar="FILE",
        help="for the lab: objects change from the time written here",
    )
    options = parser.parse(argv)
    capacity = None
    if options.workers is not None:
        capacity = Capacity(*checked_capacity(options.workers, options.queue), options.service_time)
    objects = read_json(options.catalogue, list[WebObject]) if options.catalogue else []
    sites = read_json(options.sites, set[str]) if options.sites else set()
    log = open_to_append(options.log) if options.log else open(sys.stdout.fileno(), "wb", 0)  # noqa: SIM115
    start = None if options.start_file else start_in(0)

    def clock() -> Start | None:
        nonlocal start
        start = start or read_start(options.start_file)
        return start

    origin = Origin(
        {each.url: each for each in objects},
        clock,
        lambda line: log.write(msgspec.json.encode(line) + b"\n"),
        options.service_time,
        foreign_sites=sites - {site_of(each.url) for each in objects},
        writes=count_writes(options.log) if options.log else None,
        capacity=capacity,
    )

    async def serve(stop: Stop) -> None:
        server = await listen(options.listen, origin.handle)
        logging.info("listening on %s", format_address(server.address))
        await stop.serve(server)

    return run_node(serve)
