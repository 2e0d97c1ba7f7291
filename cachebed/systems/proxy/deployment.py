"""Plain caching proxies that do not cooperate."""

from collections.abc import Sequence
from dataclasses import dataclass

from cachebed.scenario.promise import Promise
from cachebed.scenario.site import Site
from cachebed.scenario.system import (
    Deployment,
)
from cachebed.workloads.load import Amount
from nodes.policies.registry import from_anywhere
from nodes.proxy.context import Settings
from nodes.proxy.options import parse_slice
from nodes.units import format_duration, format_size, parse_duration, parse_size, whole_number

PROMISE = Promise(writes="same-cache", reloads="same-cache")


@dataclass(frozen=True, kw_only=True)
class Proxy:
    """A caching proxy on each of `hosts`. Clients try them in order.

    - `memory`, `disk`: the sizes of each. With a disk, the memory only holds copies.
    - `policy`: a name from docs/systems/policies.md, or a file with your own.
    - `hosts`: in a network with no host called `proxy`, the default is its first cache.
    - `fall_back`: clients go to the origin when every proxy is down.
    - `slice`: the size of the pieces in which ranges are cached. With 0 they are only relayed.
    - `collapse`: concurrent misses for one URL share a fetch.
    - `finish_abandoned`: a fetch goes on when its clients leave, so that a retry can hit.
    - `max_fetches`, `fetch_queue`: the most fetches at once, and how long a further one may wait before its
      client gets 503.
    """

    memory: Amount = "32MiB"
    disk: Amount = "256MiB"
    policy: str = "lru"
    hosts: Sequence[str] = ("proxy",)
    fall_back: bool = False
    slice: Amount = Settings.slice_size
    collapse: bool = True
    finish_abandoned: bool = False
    max_fetches: int | None = None
    fetch_queue: Amount = Settings.fetch_queue_s

    def deploy(self, site: Site) -> Deployment:
        hosts = site.proxies(self.hosts)
        memory, disk = parse_size(self.memory), parse_size(self.disk)
        most, queue_s = self.max_fetches, parse_duration(self.fetch_queue)
        slice_size = parse_slice(self.slice)
        flags = {
            "memory": memory,
            "disk": disk,
            "policy": from_anywhere(self.policy),
            "slice": None if slice_size == Settings.slice_size else str(slice_size),
            "no_collapse": not self.collapse,
            "finish_abandoned": bool(self.finish_abandoned),
            "max_fetches": None if most is None else whole_number("max_fetches", most, 1, 1_000_000),
            "fetch_queue": most and queue_s,
        }
        services = [site.node("proxy", host, stage=1, **flags) for host in hosts]
        description = f"caching proxy: {format_size(memory)} memory, {format_size(disk)} disk, {self.policy}"
        if slice_size != Settings.slice_size:
            description += f"; slices of {format_size(slice_size)}" if slice_size else "; no slices"
        if not self.collapse:
            description += "; no collapsed forwarding"
        if self.finish_abandoned:
            description += "; a fetch goes on when its client leaves"
        if most:
            description += (
                f"; {most:,} fetches at once, and 503 after {format_duration(queue_s)} in the queue"
            )
        if self.fall_back:
            description += "; clients go direct while it is down"
        routes = site.routes(hosts, fall_back=self.fall_back)
        return Deployment(description, services, routes, promise=PROMISE)
