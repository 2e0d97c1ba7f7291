"""The client-cluster: a Station on every client host, with or without the central proxy."""

import dataclasses
from dataclasses import dataclass, field

from msgspec.structs import replace

from cachebed.scenario.promise import Lapse, Promise
from cachebed.scenario.site import Site
from cachebed.scenario.system import Deployment, Service
from cachebed.systems.proxy.deployment import Proxy
from cachebed.workloads.load import Amount
from nodes.client.records import DIRECT
from nodes.errors import UsageError, unknown
from nodes.proxy.options import parse_slice
from nodes.station.options import EVICTIONS
from nodes.station.settings import Placement, Settings
from nodes.units import format_size, parse_size

PEER_PORT = 7400  # with seed 1
_RINGS = 20_000  # ports up to there are below those that the kernel hands out
_THROUGH_ONE_PROXY = Promise(writes="everywhere", reloads="everywhere", split_bodies=True, mending_s=20)
_BY_ANY_STATION = replace(
    _THROUGH_ONE_PROXY,
    when_cut=Lapse("same-cache", catches_up=True),
    when_paused=Lapse("same-cache", catches_up=True),
    when_down=Lapse("nowhere", catches_up=True),
)


def _peer_address(site: Site, host: str) -> str:
    """A Station's key is the hash of this address, so a port for each seed gives each seed its own ring."""
    return site.address(host, PEER_PORT + (site.seed - 1) % _RINGS)


@dataclass(frozen=True, kw_only=True)
class ClientCluster:
    """A Station on every client host: see docs/systems/client-cluster.md.

    - `proxy`: the central proxy, or `None` for Stations alone. A client whose Station is down uses the proxy,
      or goes direct if there is none. With `Proxy(fall_back=True)`, Stations go direct while the proxy is
      down.
    - `quota`: the disk that each Station lends.
    - `large`: larger objects are cut into blocks of `block_size`.
    - `copies`: how many Stations hold each block, up to 4.
    - `chances`: how many of an object's blocks may move to other Stations before it is evicted.
    - `placement`: `"hash"`, `"even"` or `"home"`.
    - `evict`: `"small-first"`, or `"lru"`, which ignores size.
    - `backup`: small objects that the proxy evicts go to the Stations.
    - `repair`: a lost block is fetched again by itself. Without this, it spoils its object.
    - `slice`: as for `Proxy`. It applies to the proxy, if there is one.

    The Stations' peer port follows the seed. So each seed has another ring, and an interval includes that
    luck.
    """

    proxy: Proxy | None = field(default_factory=Proxy)
    quota: Amount = Settings.quota
    large: Amount = Settings.large
    block_size: Amount = Settings.block_size
    copies: int = Settings.copies
    chances: int = Settings.chances
    placement: Placement = Settings.placement
    evict: str = EVICTIONS[0]
    backup: bool = False
    repair: bool = True
    slice: Amount | None = None

    def deploy(self, site: Site) -> Deployment:
        settings, clients = self._settings(), site.hosts("client")
        proxy = self.proxy
        if proxy and self.slice is not None:
            proxy = dataclasses.replace(proxy, slice=self.slice)
        central = proxy.deploy(site) if proxy else None
        # All that a Station is told of the ring: one address.
        seed = central.services[0].host if central else clients[0]
        services = [self._with_cluster(s, site, settings) for s in (central.services if central else ())]
        services += [self._station(host, seed, site, settings) for host in clients]
        routes = {
            host: [site.address(host), *(central.routes[host] if central else [DIRECT])] for host in clients
        }
        description = (
            f"{len(clients)} Stations of {format_size(settings.quota)}; objects over "
            f"{format_size(settings.large)} in blocks of {format_size(settings.block_size)}; "
            f"copies {self.copies}, chances {self.chances}, placement {self.placement}, evict {self.evict}; "
            + (central.description if central else "no central proxy")
            + (", with backup to the cluster" if self.backup else "")
            + ("" if self.repair else "; a lost block spoils its object")
        )
        promise = _THROUGH_ONE_PROXY if self.proxy and not self.proxy.fall_back else _BY_ANY_STATION
        return Deployment(description, services, routes, promise=promise)

    def _settings(self) -> Settings:
        if self.evict not in EVICTIONS:
            raise unknown("eviction order", self.evict, EVICTIONS)
        if self.proxy is None and self.backup:
            raise UsageError("backup mode needs a proxy to back up")
        if self.proxy is not None and len(self.proxy.hosts) != 1:
            raise UsageError("a client-cluster has one central proxy, or none")
        if self.chances < 0:
            raise UsageError("chances cannot be negative")
        return Settings(
            quota=parse_size(self.quota),
            large=parse_size(self.large),
            block_size=parse_size(self.block_size),
            copies=self.copies,
            placement=self.placement,
        )

    def _with_cluster(self, proxy: Service, site: Site, settings: Settings) -> Service:
        flags = [
            f"--cluster={_peer_address(site, proxy.host)}",
            f"--cluster-large={settings.large}",
            *["--cluster-backup"] * self.backup,
            *["--cluster-no-repair"] * (not self.repair),
        ]
        return replace(proxy, command=proxy.command + flags)

    def _station(self, host: str, seed: str, site: Site, settings: Settings) -> Service:
        return site.node(
            "station",
            host,
            stage=1 if host == seed else 2,
            peer=_peer_address(site, host),
            join=None if host == seed else _peer_address(site, seed),
            parent=site.address(seed) if self.proxy else None,
            fall_back=self.proxy and self.proxy.fall_back,
            disk=settings.quota,
            large=settings.large,
            block_size=settings.block_size,
            copies=self.copies,
            chances=self.chances,
            placement=self.placement,
            evict=self.evict,
            no_repair=not self.repair,
            slice=None if self.slice is None else str(parse_slice(self.slice)),
        )
