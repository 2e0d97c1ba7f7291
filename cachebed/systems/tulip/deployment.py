"""A Tulip cache array, or one of its paper's baselines."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass

from cachebed.scenario.promise import Lapse, Promise
from cachebed.scenario.site import Site
from cachebed.scenario.system import Deployment
from cachebed.workloads.load import Amount
from nodes.errors import UsageError
from nodes.tulip.options import PEER_PORT, parse_options
from nodes.units import format_size

_BASELINES = {"hash": "plain hashing, one copy", "duplicated": "duplicated hashing, two copies"}
_PROMISE = Promise(writes="everywhere", reloads="everywhere", when_cut=Lapse("same-cache", catches_up=True))


@dataclass(frozen=True, kw_only=True)
class Tulip:
    """An array of Tulip servers: see docs/systems/tulip.md. A client tries the nearest, and then the others.

    - `hosts`: where they run. By default that is every cache host.
    - `standby`: hosts whose servers wait outside the array, until an `Operate` fault has them join.
    - `memory`, `disk`, `scheme`, `grouping`, `key`, `cluster_size`, `local_cache`, `local_disk`, `lend`,
      `disk_profile`, `log_every`, `log_within`, `upkeep_every`, `overload_rate`, `slice`: the flags of
      `cachebed tulip`. `None` leaves a flag's default.
    """

    memory: Amount = "32MiB"
    disk: Amount = "256MiB"
    scheme: str = "tulip"
    grouping: str | None = None
    key: str = "host"
    cluster_size: Amount | None = None
    local_cache: Amount | None = None
    local_disk: Amount | None = None
    lend: str | None = None
    disk_profile: str = "native"
    log_every: Amount | None = None
    log_within: Amount | None = None
    upkeep_every: Amount | None = None
    overload_rate: int | None = None
    slice: Amount | None = None
    hosts: Sequence[str] | None = None
    standby: Sequence[str] = ()

    def deploy(self, site: Site) -> Deployment:
        hosts = list(dict.fromkeys([*(self.hosts or site.hosts()), *self.standby]))
        members = [host for host in hosts if host not in self.standby]
        if len(members) < 2:
            raise UsageError('an array needs two servers or more; add hosts with role="cache"')
        peers = {host: site.address(host, PEER_PORT) for host in hosts}
        flags = {name: value for name, value in vars(self).items() if name not in ("hosts", "standby")}
        flags["array"] = ",".join(peers[host] for host in members)
        services = [site.node("tulip", host, peer=peers[host], **flags) for host in hosts]
        command = services[0].command  # parsed here too, so that a mistake shows before the lab starts
        options = parse_options(command[command.index("tulip") + 1 :])
        routes = site.nearest_routes(members)
        return Deployment(_describe(options, len(members)), services, routes, promise=_PROMISE)


def _describe(options: Namespace, count: int) -> str:
    if options.scheme == "tulip":
        local = f"{format_size(options.local_cache)} local cache" if options.local_cache else "no local cache"
        local += f" with {format_size(options.local_disk)} more on disk" * bool(options.local_disk)
        local += ", filled by misses too" * (options.lend == "always")
        kind = f"Tulip, {options.grouping} grouping, {options.geometry}, {local}"
    else:
        kind = f"{_BASELINES[options.scheme]}, {options.geometry}"
    text = (
        f"{kind}; {count} servers hashed by {options.key}, each with {format_size(options.memory)} memory "
        f"and {format_size(options.disk)} disk, profile {options.disk_profile}"
    )
    return text + (
        f"; overloaded above {options.overload_rate} requests a second" * bool(options.overload_rate)
    )
