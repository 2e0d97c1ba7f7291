"""The flags of a server."""

import ipaddress
from argparse import Namespace
from collections.abc import Callable, Sequence

from nodes.errors import UsageError, unknown
from nodes.http.message import format_address
from nodes.peer.secret import add_secret_argument
from nodes.proxy.options import DEFAULT_DISK, add_arguments
from nodes.running import ArgumentParser, checked, parse_address
from nodes.tulip.array.ring import MAX_SERVERS
from nodes.tulip.array.scheme import KEYS, SCHEMES
from nodes.tulip.storage.disk import PROFILES
from nodes.tulip.storage.folder import Geometry
from nodes.tulip.storage.format import BLOCK
from nodes.tulip.storage.grouping import GROUPINGS
from nodes.units import format_size, parse_duration, parse_rate, parse_size

PEER_PORT = 7500
LENDINGS = ("hits", "always")
_LARGEST_CLUSTER, _FEWEST_CLUSTERS, _MOST_CLUSTERS = 1 << 20, 8, 1 << 28


def parse_options(argv: Sequence[str]) -> Namespace:
    parser = ArgumentParser(
        "tulip",
        "A server of a Tulip cache array. "
        "Its operator runs `cachebed tulip status`, `join` and `remove`; each has a --help.",
    )
    add_arguments(parser, omit=("--policy", "--cache-dir"))
    group = parser.add_argument_group("the array")

    def add(flag: str, metavar: str, parse: Callable[[str], object], default: str | None, help: str) -> None:
        shown = "" if default is None else f" ({default})"
        group.add_argument(flag, metavar=metavar, type=checked(parse), default=default, help=help + shown)

    def choice(flag: str, names: Sequence[str], default: str | None, help: str) -> None:
        add(flag, "|".join(names), one_of(flag.strip("-").replace("-", " "), names), default, help)

    add("--cache-dir", "DIR", str, None, "keep the cache here, and set --disk aside at the start; required")
    add("--peer", "IP:PORT", parse_address, f"127.0.0.1:{PEER_PORT}", "where other servers reach this one")
    add(
        "--array",
        "IP:PORT,...",
        _parse_array,
        None,
        "the --peer of each server that the array began with, in one order on all; required",
    )
    add_secret_argument(group)
    choice("--scheme", SCHEMES, "tulip", "Tulip, or a baseline with a file for each object")
    choice("--grouping", GROUPINGS, None, "what shares a cluster: by access history or by URL (dynamic)")
    choice(
        "--key",
        KEYS,
        "host",
        "the part of a URL that chooses its server; directory spreads one site, as --reverse needs, "
        "and needs static grouping",
    )
    choice("--disk-profile", list(PROFILES), "native", "hold each disk I/O to this drive's service time")
    add(
        "--cluster-size",
        "SIZE",
        parse_size,
        None,
        "the unit of disk I/O: a multiple of 4KiB, up to 1MiB (64KiB)",
    )
    add(
        "--local-cache",
        "SIZE",
        parse_size,
        None,
        "the part of --memory for borrowed clusters; 0 turns local caching off (a quarter)",
    )
    add("--local-disk", "SIZE", parse_size, "0", "the part of --disk for borrowed clusters")
    choice("--lend", LENDINGS, "hits", "send a cluster to the server that asked on hits, or on misses too")
    add("--log-every", "TIME", _parse_interval, "1s", "how often new files are offered to their other holder")
    add("--log-within", "TIME", parse_duration, "0", "an overloaded server may put that off this long")
    add("--upkeep-every", "TIME", _parse_interval, "30s", "how often to write hot objects, clean and regroup")
    add("--dead-after", "TIME", _parse_interval, "1.5s", "silence after which a server is down")
    add("--copy-rate", "RATE", _parse_copy_rate, "200Mbit", "the most that a catch-up or a move sends")
    add("--overload-wait", "TIME", parse_duration, "100ms", "a longer queue for disk or CPU is overload")
    add(
        "--overload-rate",
        "N",
        _parse_request_rate,
        "0",
        "more requests a second are overload too; 0 for no limit",
    )
    return _completed(parser.parse(argv))


def one_of(kind: str, names: Sequence[str]) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text not in names:
            raise unknown(kind, text, names)
        return text

    return parse


def _completed(options: Namespace) -> Namespace:
    for name in ("cache_dir", "array"):
        if not getattr(options, name):
            raise UsageError(f"--{name.replace('_', '-')} is required; see `cachebed tulip --help`")
    options.peer = (_plain_ip(options.peer[0]), options.peer[1])
    if options.array == [format_address(options.peer)]:
        raise UsageError("an array needs two servers or more; give the others in --array too")
    options.disk = DEFAULT_DISK if options.disk is None else options.disk
    if options.scheme == "tulip":
        options.grouping = options.grouping or "dynamic"
        options.local_cache = options.memory // 4 if options.local_cache is None else options.local_cache
        options.geometry = Geometry(
            "clusters", 65536 if options.cluster_size is None else options.cluster_size
        )
    elif options.grouping or options.cluster_size or options.local_cache:
        raise UsageError(f"--scheme {options.scheme} has no --grouping, --cluster-size or --local-cache")
    else:
        options.local_cache, options.geometry = 0, Geometry("files", BLOCK)
    if options.key == "directory" and options.grouping == "dynamic":
        raise UsageError("--key directory needs --grouping static: a history spans a host's directories")
    if options.local_cache and options.local_cache >= options.memory:
        raise UsageError("--local-cache is a part of --memory, and must be smaller")
    size = options.geometry.cluster_size
    if size % BLOCK or not BLOCK <= size <= _LARGEST_CLUSTER:
        raise UsageError(
            f"--cluster-size must be a multiple of 4KiB up to 1MiB, such as 64KiB, not {size:,} bytes"
        )
    if not _FEWEST_CLUSTERS <= options.disk // size <= _MOST_CLUSTERS:
        least, most = format_size(_FEWEST_CLUSTERS * size), format_size(_MOST_CLUSTERS * size)
        raise UsageError(f"--disk must be from {least} to {most}")
    options.own_disk = options.disk - options.local_disk
    if not options.local_cache and (options.local_disk or options.lend == "always"):
        raise UsageError("--local-disk and --lend always need a --local-cache")
    if options.local_disk and (options.local_disk < size or options.own_disk < _FEWEST_CLUSTERS * size):
        raise UsageError(
            f"--local-disk is a part of --disk: it must hold a cluster, and leave {_FEWEST_CLUSTERS}"
        )
    return options


def _plain_ip(host: str) -> str:
    try:
        return str(ipaddress.ip_address("127.0.0.1" if host == "localhost" else host))
    except ValueError:
        raise UsageError(f"servers know each other by IP address, not by a name such as {host!r}") from None


def _parse_array(text: str) -> list[str]:
    addresses = [parse_address(word) for word in text.replace(",", " ").split()]
    servers = [format_address((_plain_ip(host), port)) for host, port in addresses]
    if len(set(servers)) < len(servers) or len(servers) > MAX_SERVERS:
        raise UsageError(f"name each server once, and no more than {MAX_SERVERS}")
    return servers


def _parse_interval(text: str) -> float:
    if (seconds := parse_duration(text)) < 0.05:
        raise UsageError(f"{text!r} is too short; the least is 50ms")
    return seconds


def _parse_copy_rate(text: str) -> float:
    if (rate := parse_rate(text)) < 100e3:
        raise UsageError(f"{text!r} is too slow; the least is 100kbit")
    return rate


def _parse_request_rate(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise UsageError(f"{text!r} is not a whole number of requests a second")
    return int(text)
