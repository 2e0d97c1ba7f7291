"""The proxy mesh, on every `cache` host of any layout."""

from dataclasses import dataclass
from statistics import fmean

from cachebed.scenario.promise import Lapse, Promise
from cachebed.scenario.site import Site
from cachebed.scenario.system import Deployment, Service
from cachebed.systems.proxy.deployment import PROMISE as SEPARATE_PROMISE
from cachebed.workloads.load import Amount
from nodes.errors import UsageError, unknown
from nodes.mesh.host import Config
from nodes.mesh.options import SEARCHES
from nodes.policies.registry import from_anywhere
from nodes.proxy.options import parse_slice
from nodes.units import format_duration, format_size, parse_duration, parse_size
from topologies.paths import Paths

PEER_PORT = 7500
_SEEDS = 3
_PROXIES_TRIED = 3
_APART = Lapse("same-cache", catches_up=True)
_PROMISE = Promise(
    writes="everywhere",
    reloads="same-cache",
    forgets_reloads=True,  # it may then borrow an older copy that is still fresh
    when_cut=_APART,
    when_paused=_APART,
    when_down=_APART,
    mending_s=15,
)


@dataclass(frozen=True, kw_only=True)
class Mesh:
    """A mesh proxy on every cache host: see docs/systems/mesh.md.

    Caches with a link to each other are neighbours, and the rest choose their own. Each client tries its
    three nearest.

    - `disk`, `memory`, `policy`, `slice`: of each, as for `Proxy`.
    - `documents`: in place of `disk`, room for so many of the workload's objects, at their mean size.
    - `cooperate`: with `False`, the same hosts run plain proxies.
    - `search`, `copy`, `hops`, `deadline`, `degree`, `spare_connections`: the flags of `cachebed mesh`.
    - `graph`, `touch_on_lend`: with `False`, its flags `--no-graph` and `--no-touch-on-lend`.
    - `fall_back`: clients go to the origin as a last resort.
    """

    disk: Amount = "256MiB"
    documents: int | None = None
    memory: Amount = "32MiB"
    policy: str = "lru"
    cooperate: bool = True
    search: str = "race"
    copy: str = Config.copy
    hops: int = Config.hops
    deadline: Amount | None = None
    degree: int = Config.degree
    graph: bool = True
    spare_connections: int = 0
    fall_back: bool = False
    touch_on_lend: bool = True
    slice: Amount | None = None

    def deploy(self, site: Site) -> Deployment:
        caches, paths = site.hosts(), Paths(site.layout)
        if self.search not in SEARCHES:
            raise unknown("search", self.search, SEARCHES)
        Config("", degree=self.degree, hops=self.hops, deadline_s=self._deadline_s, copy=self.copy)
        disk = self._disk(site)
        services = [self._service(site, paths, host, disk) for host in caches]
        routes = site.nearest_routes(caches, fall_back=self.fall_back, most=_PROXIES_TRIED)
        racing = self.cooperate and self.search == "race"
        promise = _PROMISE if self.cooperate else SEPARATE_PROMISE
        description = self._describe(len(caches), disk)
        return Deployment(description, services, routes, fetches_on_hits=racing, promise=promise)

    @property
    def _deadline_s(self) -> float | None:
        return None if self.deadline is None else parse_duration(self.deadline)

    def _disk(self, site: Site) -> int:
        if self.documents is None:
            return parse_size(self.disk)
        if self.documents < 1:
            raise UsageError(f"a proxy needs room for at least 1 document, not {self.documents}")
        return max(1, round(self.documents * fmean(each.size for each in site.schedule.objects())))

    def _service(self, site: Site, paths: Paths, host: str, disk: int) -> Service:
        caches = site.hosts()
        options: dict[str, object] = {
            "memory": parse_size(self.memory),
            "disk": disk,
            "policy": from_anywhere(self.policy),
            "spare_connections": self.spare_connections or None,
            "slice": None if self.slice is None else str(parse_slice(self.slice)),
        }
        if not self.cooperate:
            return site.node("proxy", host, stage=1, **options)
        links = paths.hops_from(host)
        wired = [hop.receiver for hop in links if hop.receiver in caches]
        seeds = [] if wired else [each for each in caches if each in paths.starting_at(host)][:_SEEDS]
        options |= {
            "peer": site.address(host, PEER_PORT),
            "neighbour": [site.address(each, PEER_PORT) for each in wired],
            "join": [site.address(each, PEER_PORT) for each in seeds],
            "degree": self.degree,
            "bandwidth": max((hop.shape.rate or 0 for hop in links), default=0) or None,
            "search": self.search,
            "copy": self.copy,
            "hops": self.hops,
            "deadline": self._deadline_s,
            "no_graph": not self.graph,
            "no_touch_on_lend": not self.touch_on_lend,
        }
        return site.node("mesh", host, stage=1, **options)

    def _describe(self, count: int, disk: int) -> str:
        parts = [f"{format_size(disk)} each", self.policy]
        if self.cooperate:
            parts += [
                "racing the origin" if self.search == "race" else "waiting before asking the origin",
                f"{self.hops} hops",
                f"copying rule {self.copy}",
                "graph stored" if self.graph else "no stored graph",
            ]
            if not self.touch_on_lend:
                parts.append("lending is not a use")
            if self._deadline_s:
                parts.append(f"deadline {format_duration(self._deadline_s)}")
        if self.spare_connections:
            parts.append(f"{self.spare_connections} spare connections to an origin")
        if self.fall_back:
            parts.append("clients go direct as a last resort")
        return f"{count} {'mesh' if self.cooperate else 'separate'} proxies: {', '.join(parts)}"
