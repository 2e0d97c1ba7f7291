"""What a cache system is planned with: hosts, addresses, routes and ready-made services."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Protocol

from cachebed.scenario.proximity import nearest_first
from cachebed.scenario.system import ADMIN_ADDRESS, DISK, LOGS, PROXY_PORT, Deployment, Service, node_command
from cachebed.workloads.schedule import Request, Schedule
from nodes.client.records import DIRECT
from nodes.errors import UsageError, unknown
from nodes.origin.objects import site_of, url_digest
from nodes.peer.secret import SECRET_VARIABLE
from nodes.scripts import is_script
from topologies.layout import ROLES, SUBNET, Layout, matching

ORIGIN_PORT = 80
Routes = dict[str, list[str]]


def origin_for(url: str, origins: Sequence[str]) -> str:
    return origins[url_digest(site_of(url)) % len(origins)]


@dataclass(frozen=True)
class Site:
    """The network and the workload, as a system's `deploy` is given them.

    - `seed`: the number that fixes the run's random choices.
    - `origins`: for the name of each web site in the workload, the host that serves it.
    """

    layout: Layout
    schedule: Schedule
    seed: int
    _secret: str = field(default_factory=lambda: secrets.token_hex(16), repr=False)

    def hosts(self, role: str = "cache") -> list[str]:
        """The hosts of this `role`. It is an error if there are none."""
        if role not in ROLES:
            raise unknown("role", role, ROLES)
        if not (hosts := self.layout.named(role)):
            example = f'Scenario(roles={{"h1": "{role}"}})'
            raise UsageError(f"the topology has no {role}; give a host that role, as in {example}")
        return hosts

    def proxies(self, hosts: Sequence[str]) -> Sequence[str]:
        """In a network with no host called proxy, the default is its first cache."""
        return self.hosts()[:1] if list(hosts) == ["proxy"] and "proxy" not in self.layout.nodes else hosts

    def address(self, host: str, port: int = PROXY_PORT) -> str:
        """The `host` and `port` as `ADDRESS:PORT`."""
        return f"{self.layout.address(host)}:{port}"

    @cached_property
    def origins(self) -> dict[str, str]:
        """For the name of each web site in the workload, the host that serves it."""
        hosts = self.hosts("origin")
        urls = {site_of(each.url): each.url for each in self.schedule.objects()}
        return {name: origin_for(url, hosts) for name, url in urls.items()}

    def sender_of(self, request: Request) -> str:
        hosts = self.senders[request.traffic]
        return hosts[request.client % len(hosts)]

    @cached_property
    def senders(self) -> list[list[str]]:
        """The client hosts of each class of traffic."""
        patterns = (
            [each.clients] if isinstance(each.clients, str) else each.clients
            for each in self.schedule.classes
        )
        return [matching(each or [""], self.hosts("client"), "client") for each in patterns]

    def routes(self, hosts: Sequence[str], *, fall_back: bool = False, port: int = PROXY_PORT) -> Routes:
        """Every client tries `hosts` in order, on this `port`, and then the origin if `fall_back` is set."""
        return {client: self._route(hosts, fall_back, port) for client in self.hosts("client")}

    def nearest_routes(
        self, hosts: Sequence[str], *, fall_back: bool = False, most: int | None = None
    ) -> Routes:
        """Each client tries the nearest of `hosts` first, and `most` of them in all."""
        orders = nearest_first(self.layout, hosts).items()
        return {client: self._route(order[:most], fall_back, PROXY_PORT) for client, order in orders}

    def node(self, program: str | Path, host: str, *, stage: int = 1, **flags: object) -> Service:
        """A `Service` for a node on this `host`. It gets its address, folder, logs and the peers' secret.

        `program` is a Python file, or a command of cachebed such as `"proxy"`. The `flags` go on its command
        line: `bits_per_url=8` is `--bits-per-url=8`, a list repeats the flag, and `True` stands alone.
        """
        if is_script(program := str(program)):
            if not Path(program).is_file():
                raise UsageError(f"there is no node file {program!r}")
            program = str(Path(program).absolute())
        common = {
            "listen": self.address(host),
            "cache_dir": DISK,
            "name": host,
            "allow": SUBNET,
            "admin": ADMIN_ADDRESS,
            "access_log": f"{LOGS}/{host}.access.log",
        }
        return Service(
            name=host,
            host=host,
            command=node_command(program, **common | flags),
            port=PROXY_PORT,
            ready_url=f"http://{ADMIN_ADDRESS}/health",
            metrics_url=f"http://{ADMIN_ADDRESS}/metrics",
            stage=stage,
            environment={SECRET_VARIABLE: self._secret},
        )

    def _route(self, hosts: Sequence[str], fall_back: bool, port: int) -> list[str]:
        return [self.address(host, port) for host in hosts] + [DIRECT] * fall_back


class CacheSystem(Protocol):
    def deploy(self, site: Site) -> Deployment: ...
