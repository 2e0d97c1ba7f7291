"""The flags of `cachebed station`, and the proxy's cluster flags."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

from nodes.errors import UsageError
from nodes.http.message import format_address
from nodes.peer.secret import add_secret_argument
from nodes.proxy.options import add_arguments
from nodes.running import checked, parse_address
from nodes.station.settings import Placement, Settings
from nodes.units import parse_duration, parse_size

MAX_SUMMARY = 1 << 30
EVICTIONS = ("small-first", "lru")
_NO_REPAIR = "a lost block spoils its object, and is not fetched by Range"


def _whole_number(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise UsageError(f"{text!r} is not a whole number")
    return int(text)


def _peer(text: str) -> str:
    return format_address(parse_address(text))


_KINDS: dict[str, Callable[[str], object]] = {
    "SIZE": parse_size,
    "TIME": parse_duration,
    "N": _whole_number,
    "HOST:PORT": _peer,
    "IP:PORT": parse_address,
    "DIR": Path,
}


def _adder(group: argparse._ActionsContainer) -> Callable[..., None]:
    def add(flag: str, kind: str, text: str, default: object = None, **details: Any) -> None:
        text += "" if default is None else " (%(default)s)"
        group.add_argument(
            flag, metavar=kind, type=checked(_KINDS[kind]), default=default, help=text, **details
        )

    return add


def add_station_arguments(parser: argparse.ArgumentParser) -> None:
    add_arguments(parser, omit=("--cache-dir", "--memory", "--disk", "--max-object", "--policy", "--reverse"))
    parser.set_defaults(name="station")
    group = parser.add_argument_group("cluster")
    add = _adder(group)
    add(
        "--cache-dir",
        "DIR",
        "this Station's folder: new, empty, or its own from before; required",
        required=True,
    )
    add("--disk", "SIZE", "the quota that it lends; an item counts as 512 bytes or more", "40MB")
    add("--peer", "IP:PORT", "where other Stations reach this one", "127.0.0.1:7400")
    add("--join", "HOST:PORT", "any Station, or the proxy's --cluster address; repeatable", action="append")
    add_secret_argument(group)
    group.add_argument(
        "--fall-back",
        action="store_true",
        help="while the --parent is down, read the cluster and go direct, where requests would get 502",
    )
    add("--max-object", "SIZE", "largest body to store", "1GiB")
    add("--large", "SIZE", "with no --parent: larger objects, and any over 2MiB, are stored in blocks", "1MB")
    add("--block-size", "SIZE", "the size of a block of the objects that it stores, 1KiB to 1MiB", "32KiB")
    add("--copies", "N", "copies of each block, up to 4; the same on every Station", Settings.copies)
    add("--chances", "N", "moves of an object's blocks before the object is evicted", Settings.chances)
    group.add_argument(
        "--placement",
        choices=get_args(Placement),
        default=Settings.placement,
        help="blocks go by their hash, to lightly loaded Stations, or all to the object's home (%(default)s)",
    )
    group.add_argument(
        "--evict",
        choices=EVICTIONS,
        default=EVICTIONS[0],
        help="a full Station evicts small objects before blocks, or ignores size (%(default)s)",
    )
    group.add_argument("--no-repair", action="store_true", help=_NO_REPAIR)
    add("--heartbeat", "TIME", "between probes of a neighbour, and the time-out of a request", "2s")
    add("--orphan-age", "TIME", "a block unread this long is checked against its object", "10min")


def station_settings(options: argparse.Namespace) -> Settings:
    if options.fall_back and options.parent is None:
        raise UsageError("--fall-back needs --parent")
    return Settings(
        quota=options.disk,
        large=options.large,
        block_size=options.block_size,
        copies=options.copies,
        chances=options.chances,
        placement=options.placement,
        small_first=options.evict == "small-first",
        repair=not options.no_repair,
        heartbeat=options.heartbeat,
        orphan_age=options.orphan_age,
    )


def add_proxy_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("client-cluster")
    add = _adder(group)
    add("--cluster", "IP:PORT", "keep large objects on Stations, and hear from them here")
    add(
        "--cluster-entry",
        "HOST:PORT",
        "a Station to enter the ring by, if none joins or browses through this proxy; repeatable",
        action="append",
    )
    add("--cluster-large", "SIZE", "larger objects go to the cluster (1MB)")
    add(
        "--cluster-summary",
        "SIZE",
        "the Bloom filter of the cluster's URLs; 0 looks every miss up (1MiB, which errs on about 1%% "
        "at 100,000 objects)",
    )
    group.add_argument(
        "--cluster-backup",
        action="store_true",
        default=None,
        help="send the small objects that the proxy evicts to the cluster too",
    )
    group.add_argument("--cluster-no-repair", action="store_true", default=None, help=_NO_REPAIR)
    add_secret_argument(group)


def check_proxy_options(options: argparse.Namespace) -> None:
    for name, value in vars(options).items():
        if options.cluster is None and value is not None and name.startswith(("cluster_", "secret_")):
            raise UsageError(f"--{name.replace('_', '-')} needs --cluster")
    if (options.cluster_summary or 0) > MAX_SUMMARY:
        raise UsageError("--cluster-summary must be at most 1GiB")
