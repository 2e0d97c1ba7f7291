"""The flags of the front end, which every cache system's command takes."""

import argparse
import re
from collections.abc import Callable, Container
from pathlib import Path

from nodes.errors import UsageError
from nodes.http.client import idle_allowance
from nodes.http.errors import BadMessage
from nodes.http.server import Limits
from nodes.http.target import Site, split_url
from nodes.proxy.access import LOOPBACK_NETWORKS, parse_network
from nodes.proxy.context import Settings
from nodes.running import checked, parse_address, raise_file_limit
from nodes.units import parse_duration, parse_size

DEFAULT_DISK = 2**30
_SPARE_DESCRIPTORS = 128


def add_arguments(parser: argparse.ArgumentParser, omit: Container[str] = ()) -> None:
    """A command changes a default with `parser.set_defaults`."""
    address, size, duration = checked(parse_address), checked(parse_size), checked(_parse_timeout)

    def add(flag: str, metavar: str, help: str, **details: object) -> None:
        if flag in omit:
            parser.set_defaults(**{flag[2:].replace("-", "_"): None})
        else:
            parser.add_argument(flag, metavar=metavar, help=help, **details)  # type: ignore[arg-type]

    add(
        "--listen",
        "HOST:PORT",
        "where to serve; port 0 takes a free one (%(default)s)",
        type=address,
        default="127.0.0.1:3128",
    )
    add("--cache-dir", "DIR", "keep the cache in this directory (none: in memory only)", type=Path)
    add(
        "--memory",
        "SIZE",
        "memory for cached objects; with a disk, for copies of those on it (%(default)s)",
        type=size,
        default="64MiB",
    )
    add("--disk", "SIZE", "total size of the bodies in --cache-dir; headers come on top (1GiB)", type=size)
    add(
        "--max-object",
        "SIZE",
        "largest body to cache; larger ones are only relayed (as large as the cache)",
        type=size,
    )
    add("--policy", "NAME", "replacement policy, or a FILE.py with your own (%(default)s)", default="lru")
    add(
        "--reverse",
        "URL",
        "be a reverse proxy for this http or https origin, which may have a path",
        type=checked(_parse_origin),
    )
    add("--parent", "HOST:PORT", "send misses and tunnels to this proxy", type=address)
    add(
        "--allow",
        "CIDR",
        "serve only these clients; repeatable (loopback)",
        type=checked(parse_network),
        action="append",
    )
    add(
        "--connect-port",
        "PORT",
        "tunnel only to these ports; repeatable (443)",
        type=_whole_number(1, 65535),
        action="append",
    )
    add("--access-log", "FILE", "append a line in Squid's format for each request; - for standard output")
    add("--admin", "HOST:PORT", "serve /metrics and /health here, to anyone who can reach it", type=address)
    add(
        "--name",
        "NAME",
        "name in Via, Cache-Status and Proxy-Status (%(default)s)",
        type=checked(_parse_name),
        default="cachebed",
    )
    add(
        "--max-connections",
        "N",
        "most client connections; lowered to fit the limit on open files (%(default)s)",
        type=_whole_number(1, 1_000_000),
        default=Limits.connections,
    )
    add(
        "--spare-connections",
        "N",
        "at each miss, keep so many idle connections to its origin, to save later handshakes (0)",
        type=_whole_number(0, 256),
    )
    add(
        "--idle-timeout",
        "TIME",
        "longest that a client may be silent, or read nothing (%(default)s)",
        type=duration,
        default="120s",
    )
    add(
        "--origin-timeout",
        "TIME",
        "longest wait to connect to an origin, and its longest silence (%(default)s)",
        type=duration,
        default="120s",
    )
    add(
        "--max-stale",
        "TIME",
        "how stale a reply may be when its origin cannot be reached; 0 is never (%(default)s)",
        type=checked(parse_duration),
        default="1d",
    )
    add(
        "--max-wait",
        "TIME",
        "longest wait for another request's fetch to begin its reply (%(default)s)",
        type=duration,
        default="5s",
    )
    add(
        "--slice",
        "SIZE",
        "cache ranges in slices of this size, from 16KiB to 64MiB; 0 only relays them; "
        "the same on all caches that cooperate (%(default)s)",
        type=checked(parse_slice),
        default="1MiB",
    )
    add(
        "--ignore-query",
        "NAME",
        "leave this parameter of the query out of the cache key; repeatable (none)",
        type=checked(_parse_parameter),
        action="append",
    )
    parser.add_argument(
        "--no-collapse",
        action="store_true",
        help="give each miss a fetch of its own, even if another for its URL is under way",
    )
    parser.add_argument(
        "--finish-abandoned",
        action="store_true",
        help="go on with a fetch whose clients have left, and store it",
    )
    add(
        "--max-fetches",
        "N",
        "most fetches at once; more queue, and then get 503; hits never queue (no limit)",
        type=_whole_number(1, 1_000_000),
    )
    add(
        "--fetch-queue",
        "TIME",
        "longest wait for one of --max-fetches (%(default)s)",
        type=checked(parse_duration),
        default="250ms",
    )


def settings(options: argparse.Namespace) -> Settings:
    return Settings(
        name=options.name,
        reverse=options.reverse,
        allow=tuple(options.allow or LOOPBACK_NETWORKS),
        connect_ports=frozenset(options.connect_port or Settings.connect_ports),
        max_stale_s=options.max_stale,
        max_wait_s=options.max_wait,
        slice_size=options.slice,
        ignored_query=frozenset(options.ignore_query or ()),
        collapse=not options.no_collapse,
        finish_abandoned=options.finish_abandoned,
        max_fetches=options.max_fetches,
        fetch_queue_s=options.fetch_queue,
    )


def limits(options: argparse.Namespace) -> Limits:
    """Each client may need a second descriptor, for its origin or its file."""
    possible = max(8, (raise_file_limit() - _SPARE_DESCRIPTORS - idle_allowance()) // 2)
    return Limits(
        connections=min(options.max_connections, possible),
        idle_s=options.idle_timeout,
        head_s=min(Limits.head_s, options.idle_timeout),
    )


def _parse_origin(text: str) -> tuple[Site, bytes]:
    try:
        site, path = split_url(text.strip().encode())
    except (BadMessage, UnicodeError):
        raise UsageError(f"{text!r} is not an origin's URL; write it like http://127.0.0.1:8000") from None
    if b"?" in path:
        raise UsageError(f"{text!r} has a query; give only a host and, if you like, a path")
    return site, path.rstrip(b"/")


def parse_slice(value: str | float) -> int:
    if (size := parse_size(value)) and not 16 << 10 <= size <= 64 << 20:
        raise UsageError(f"{value!r} is not a size for slices; give one from 16KiB to 64MiB, or 0 for none")
    return size


def _parse_parameter(text: str) -> bytes:
    if not re.fullmatch(r"[!-~]+", text) or re.search(r"[?&=#,]", text):
        raise UsageError(f"{text!r} is not the name of one parameter; for ?token=1, write token")
    return text.encode()


def _parse_name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_.-]{0,63}", text):
        raise UsageError(
            f"{text!r} is not a name: start with a letter, and go on with letters, digits and _.-"
        )
    return text


def _whole_number(least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,9}", text) or not least <= int(text) <= most:
            raise UsageError(f"{text!r} is not a whole number from {least} to {most}")
        return int(text)

    return checked(parse)


def _parse_timeout(text: str) -> float:
    if (seconds := parse_duration(text)) < 0.01:
        raise UsageError(f"{text!r} is too short; the least is 10ms")
    return seconds
