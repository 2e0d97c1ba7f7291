"""Debian's Squid, alone or as a CARP array: a cache that we did not write, under the same test."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from cachebed.scenario.promise import Lapse, Promise
from cachebed.scenario.site import Site
from cachebed.scenario.system import CONFIG, DISK, LOGS, PROXY_PORT, Deployment, Service
from cachebed.systems.outside.programs import from_package, version_of, without_root
from cachebed.workloads.load import Amount
from nodes.units import format_size, parse_size

_BACK_PORT = PROXY_PORT + 1
# With the exchange of round-trip times on, a parent that comes back is "closest" and takes every request.
_PEER_OPTIONS = "carp no-query no-digest no-netdb-exchange"
# A /dev/shm of its own, for the segments that it leaves when killed.
_OWN_SHARED_MEMORY = ["sh", "-c", 'mount -t tmpfs tmpfs /dev/shm && exec "$0" "$@"']
_LAUNCH = ["sh", "-c", 'cd "$3" && "$0" -N -n "$2" -f "$1" -z && exec "$0" -N -n "$2" -f "$1"']
_PROMISE = Promise(writes="same-cache", reloads="same-cache", overtaken_fetches=True, when_down=Lapse())
_CARP_PROMISE = replace(
    _PROMISE, writes="everywhere", reloads="everywhere", when_cut=Lapse(), when_paused=Lapse()
)


@dataclass(frozen=True, kw_only=True)
class Squid:
    """Squid with an aufs store and its own defaults, but an object may be as large as the disk.

    `memory`, `disk`, `hosts` and `fall_back` are as for `Proxy`. `extra` is added to squid.conf.
    """

    memory: Amount = "32MiB"
    disk: Amount = "256MiB"
    hosts: Sequence[str] = ("proxy",)
    fall_back: bool = False
    extra: str = ""

    def deploy(self, site: Site) -> Deployment:
        hosts = site.proxies(self.hosts)
        services = [
            _service(host, host, site, PROXY_PORT, _storage(self.memory, self.disk, self.extra))
            for host in hosts
        ]
        description = f"{_version()}: {_sizes(self.memory, self.disk)}"
        return Deployment(
            description,
            services,
            site.routes(hosts, fall_back=self.fall_back),
            hits_from_origins=True,
            promise=_PROMISE,
        )


@dataclass(frozen=True, kw_only=True)
class SquidCarp:
    """An array of Squids, on each of `hosts` or on every cache host. Clients try the nearest first.

    Each host has a Squid that stores, and one before it that hashes each URL to its owner with CARP.
    `memory`, `disk` and `extra` are as for `Squid`.
    """

    memory: Amount = "32MiB"
    disk: Amount = "256MiB"
    hosts: Sequence[str] | None = None
    extra: str = ""

    def deploy(self, site: Site) -> Deployment:
        hosts = self.hosts or site.hosts()
        peers = [
            f"cache_peer {site.layout.address(host)} parent {_BACK_PORT} 0 {_PEER_OPTIONS}" for host in hosts
        ]
        front = "\n".join([*peers, "never_direct allow all", "cache deny all", "cache_mem 0"])
        storage = _storage(self.memory, self.disk, self.extra)
        services = [_service(f"{host}-store", host, site, _BACK_PORT, storage) for host in hosts]
        services += [_service(host, host, site, PROXY_PORT, front, stage=2) for host in hosts]
        description = (
            f"{_version()}, a CARP array of {len(hosts)}: {_sizes(self.memory, self.disk)} each, "
            "on the machine's own disk and page cache"
        )
        routes = site.nearest_routes(hosts)
        return Deployment(description, services, routes, hits_from_origins=True, promise=_CARP_PROMISE)


def _program() -> str:
    return from_package("squid", "squid")


def _version() -> str:
    return f"Squid {version_of(_program(), '-v')}"


def _sizes(memory: Amount, disk: Amount) -> str:
    return f"{format_size(parse_size(memory))} memory, {format_size(parse_size(disk))} disk"


def _storage(memory: Amount, disk: Amount, extra: str) -> str:
    return "\n".join(
        [
            f"cache_mem {parse_size(memory) // 1024} KB",
            f"maximum_object_size {parse_size(disk) // 1024} KB",  # its default of 4 MB would be a handicap
            f"cache_dir aufs store {math.ceil(parse_size(disk) / 2**20)} 4 16",
            extra,
        ]
    )


def _service(name: str, host: str, site: Site, port: int, rest: str, stage: int = 1) -> Service:
    config = [
        f"http_port {site.address(host, port)}",
        f"visible_hostname {name}",
        "http_access allow all",
        "configuration_includes_quoted_values on",
        f'access_log "stdio:{LOGS}/{name}.access.log"',
        "configuration_includes_quoted_values off",
        "cache_log /dev/stderr",
        "pid_filename none",
        "pinger_enable off",
        "netdb_filename none",
        "dns_nameservers 127.0.0.1",  # every name is in /etc/hosts
        "shutdown_lifetime 1 second",
        "max_filedescriptors 16384",
        rest,
    ]
    command = [*_OWN_SHARED_MEMORY, *without_root([*_LAUNCH, _program(), CONFIG, f"lab{port}", DISK])]
    return Service(
        name=name, host=host, command=command, port=port, config="\n".join(config) + "\n", stage=stage
    )
