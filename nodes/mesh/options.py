"""The flags of `cachebed mesh`."""

import argparse
import ipaddress

from nodes.errors import UsageError
from nodes.http.message import format_address
from nodes.mesh.copying import RULES
from nodes.mesh.host import Config
from nodes.peer.secret import add_secret_argument
from nodes.proxy.options import add_arguments
from nodes.running import checked, parse_address
from nodes.units import parse_duration, parse_rate

SEARCHES = ("race", "wait")


def add_mesh_arguments(parser: argparse.ArgumentParser) -> None:
    add_arguments(parser)
    parser.set_defaults(name="mesh")
    group = parser.add_argument_group("mesh")
    add = group.add_argument
    add(
        "--peer",
        metavar="IP:PORT",
        type=checked(parse_address),
        default="127.0.0.1:7500",
        help="where other proxies reach this one (%(default)s)",
    )
    for flag, text in (
        ("--neighbour", "a fixed neighbour, called again whenever it is down; repeatable"),
        ("--join", "any member, through which to find neighbours; repeatable (wait to be chosen)"),
    ):
        add(flag, metavar="IP:PORT", type=checked(_parse_peer), action="append", default=[], help=text)
    add_secret_argument(group)
    for flag, default, text in (
        ("--degree", Config.degree, "neighbours to look for, up to 32; twice as many are accepted"),
        ("--hops", Config.hops, "how far news of copies and searches reach, up to 32"),
        (
            "--max-lines",
            Config.max_lines,
            "most documents of others to know the way to; a flood finds the rest",
        ),
    ):
        add(flag, metavar="N", type=int, default=default, help=f"{text} (%(default)s)")
    add(
        "--bandwidth",
        metavar="RATE",
        type=checked(parse_rate),
        default="100Mbit",
        help="what newcomers are told of this proxy's link (%(default)s)",
    )
    add(
        "--search",
        choices=SEARCHES,
        default=SEARCHES[0],
        help="ask the origin at the same time as the mesh, or only after it (%(default)s)",
    )
    add(
        "--deadline",
        metavar="TIME",
        type=checked(parse_duration),
        help="longest wait for the mesh, up to 15s (what --hops should take, by the measured round trips)",
    )
    add(
        "--copy",
        choices=list(RULES),
        default=Config.copy,
        help="which proxies keep a copy of a fetched document (%(default)s)",
    )
    add(
        "--no-touch-on-lend",
        action="store_true",
        help="do not count lending a copy as a use of it, so it keeps its place in the LRU order",
    )
    add("--no-graph", action="store_true", help="store no map of the mesh, and flood over every link")


def mesh_config(options: argparse.Namespace, address: str, capacity: int) -> Config:
    return Config(
        address,
        neighbours=list(dict.fromkeys(options.neighbour)),
        seeds=options.join,
        degree=options.degree,
        capacity=capacity,
        bandwidth=round(options.bandwidth),
        hops=options.hops,
        deadline_s=options.deadline,
        copy=options.copy,
        graph=not options.no_graph,
        max_lines=options.max_lines,
        touch_on_lend=not options.no_touch_on_lend,
    )


def _parse_peer(text: str) -> str:
    """In the one spelling by which the peer names itself."""
    host, port = parse_address(text)
    try:
        address = ipaddress.ip_address("127.0.0.1" if host == "localhost" else host)
    except ValueError:
        raise UsageError(f"give the IP address in that proxy's --peer, not the name {host!r}") from None
    if address.is_unspecified or not port:
        raise UsageError(f"no proxy can be reached at {text}")
    return format_address((str(address), port))
