"""Refusing a network in which requests could not get through, and saying what would fix it."""

import re
from collections.abc import Iterable

from msgspec.structs import replace

from cachebed.scenario.site import Site
from cachebed.scenario.system import Deployment, Service, node_command
from nodes.client.records import DIRECT
from nodes.errors import UsageError
from topologies.layout import Layout
from topologies.paths import Paths

_ROUTE = re.compile(r"(.+):\d{1,5}", re.ASCII)
_OUR_CACHES = [node_command(name) for name in ("proxy", "station", "mesh", "tulip")]


def check_reach(site: Site, deployment: Deployment) -> None:
    layout, paths = site.layout, Paths(site.layout)
    asked = set[str]()
    for client in layout.named("client"):
        targets = _targets(layout, deployment, client)
        _require(layout, paths, client, targets)
        asked.update(targets)
    hosts, origins = {service.host for service in deployment.services}, sorted(set(site.origins.values()))
    for service in deployment.services:
        if _fetches_for_itself(service):
            _require(layout, paths, service.host, origins)
        elif service.host in asked:  # it may ask another cache, so any chain of them will do
            chain = [service.host]
            for host in chain:
                chain += hosts.intersection(paths.starting_at(host)).difference(chain)
            beyond = (each for each in origins if not any(_reaches(paths, host, each) for host in chain))
            _require(layout, paths, service.host, beyond)


def _targets(layout: Layout, deployment: Deployment, client: str) -> list[str]:
    routes, targets = deployment.routes.get(client), []
    if not routes or isinstance(routes, str):
        raise UsageError(f"the cache system gives client {client} no list of routes")
    by_address = {node.address: node.name for node in layout.nodes.values()} | {"127.0.0.1": client}
    for route in routes:
        if route == DIRECT:
            targets += layout.named("origin")
        elif (match := _ROUTE.fullmatch(route)) and match[1] in by_address:
            targets.append(by_address[match[1]])
        else:
            raise UsageError(f"the route {route!r} is neither {DIRECT!r} nor a host's ADDRESS:PORT")
    return targets


def _fetches_for_itself(service: Service) -> bool:
    is_ours = service.command[: len(_OUR_CACHES[0])] in _OUR_CACHES
    return is_ours and not any(word.startswith("--parent") for word in service.command)


def _reaches(paths: Paths, source: str, target: str) -> bool:
    return source == target or target in paths.starting_at(source)


def _require(layout: Layout, paths: Paths, source: str, targets: Iterable[str]) -> None:
    for target in targets:
        if not _reaches(paths, source, target):
            raise UsageError(f"{source} has no path to {target}; {_remedy(layout, source, target)}")


def _remedy(layout: Layout, source: str, target: str) -> str:
    """Looks for the way on which idle hosts would have to forward."""
    idle = layout.named("host")
    routers = {name: replace(layout.nodes[name], role="router") for name in idle}
    way = Paths(replace(layout, nodes=layout.nodes | routers)).starting_at(source).get(target, ())
    roles = ", ".join(f'"{hop.receiver}": "router"' for hop in way[:-1] if hop.receiver in idle)
    remedy = f"add {roles} to the scenario's roles" if roles else "join the two by links and those"
    return f"only switches and routers forward, so {remedy}"
