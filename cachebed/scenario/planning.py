"""From a scenario's arm to a plan and its input files. Every mistake shows here, before anything starts."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import msgspec

from cachebed.faults.timeline import build_timeline
from cachebed.scenario.deploying import deployed
from cachebed.scenario.model import Arm, Scenario
from cachebed.scenario.plan import (
    CLIENT_RECORDS,
    MEASURED_COST,
    ORIGIN_LOG,
    TUNNEL_RECORDS,
    VIRTUAL,
    NodeCost,
    Plan,
)
from cachebed.scenario.site import ORIGIN_PORT, Site
from cachebed.scenario.system import INPUTS, LOGS, Deployment, Service, node_command
from cachebed.scenario.tunnels import routed_tunnels
from cachebed.workloads.schedule import Schedule, Workload
from nodes.client.records import PLAIN, Assignment, Errand, Tunnel
from nodes.errors import UsageError
from nodes.origin.objects import site_of
from nodes.units import parse_duration
from topologies.layout import Layout, layout_of, matching

START_FILE, HOSTS_FILE = "start.json", "hosts"
MAX_CAPTURES = 32
_SITES_FILE = "sites.json"


class Runnable(Protocol):
    """All that an engine needs of an arm."""

    @property
    def plan(self) -> Plan: ...

    def write_inputs(self, folder: Path) -> None: ...


@dataclass(frozen=True)
class PreparedArm:
    plan: Plan
    site: Site
    deployment: Deployment

    def noting(self, notes: Sequence[str]) -> "PreparedArm":
        return replace(self, plan=msgspec.structs.replace(self.plan, notes=[*notes, *self.plan.notes]))

    def on(self, engine: str, free_cpu: bool = False) -> "PreparedArm":
        cost = MEASURED_COST if engine == VIRTUAL and not free_cpu else NodeCost()
        return replace(self, plan=msgspec.structs.replace(self.plan, engine=engine, node_cost=cost))

    def capturing(self, patterns: Sequence[str]) -> "PreparedArm":
        """With these links captured; by default the named links and those of the first cache."""
        links = self.plan.layout.links
        chosen = matching(patterns, list(links), "link")
        if not patterns:
            cache = next((service.host for service in self.deployment.services), None)
            chosen = [name for name, link in links.items() if link.watched or cache in link.ends]
        if not 1 <= len(chosen) <= MAX_CAPTURES:
            raise UsageError(
                f"--pcap takes 1 to {MAX_CAPTURES} links, not {len(chosen)}; choose with --pcap-link"
            )
        return replace(self, plan=msgspec.structs.replace(self.plan, captures=chosen))

    def write_inputs(self, folder: Path) -> None:
        """The origins' catalogues, the clients' assignments, and the names that lead to the origins."""
        layout, schedule, origin_of = self.plan.layout, self.site.schedule, self.site.origins
        objects, clients = schedule.objects(), layout.named("client")
        for origin in layout.named("origin"):
            catalogue = [each for each in objects if origin_of[site_of(each.url)] == origin]
            (folder / f"{origin}.catalogue.json").write_bytes(msgspec.json.encode(catalogue))
        (folder / _SITES_FILE).write_bytes(msgspec.json.encode(sorted(origin_of)))
        errands: list[list[Errand]] = [[] for _ in clients]
        for index, (at_s, client, wanted) in enumerate(schedule.requests):
            address = self.site.address(origin_of[site_of(wanted.url)], ORIGIN_PORT)
            manner = schedule.manners.get(index, PLAIN)
            errands[client % len(clients)].append(Errand(index, round(at_s, 6), wanted, address, manner))
        tunnels = self._tunnels()
        for name, own in zip(clients, errands, strict=True):
            routes = list(self.deployment.routes[name])
            assignment = Assignment(name, routes, self.plan.browser, own, tunnels[name])
            assignment_file(folder, name).write_bytes(msgspec.json.encode(assignment))
        names = {"localhost": "127.0.0.1"} | {n.name: n.address for n in layout.nodes.values() if n.address}
        names |= {name: layout.address(origin) for name, origin in origin_of.items()}
        (folder / HOSTS_FILE).write_text("".join(f"{address} {name}\n" for name, address in names.items()))

    def _tunnels(self) -> dict[str, list[Tunnel]]:
        """By client."""
        tunnels: dict[str, list[Tunnel]] = defaultdict(list)
        for number, (origin, client, flow) in enumerate(routed_tunnels(self.site)):
            address = self.site.address(origin, ORIGIN_PORT)
            deadline_s = flow.at_s + flow.seconds + self.plan.browser.timeout
            tunnels[client].append(Tunnel(number, flow.at_s, flow.seconds, flow.size, address, deadline_s))
        return tunnels


def assignment_file(inputs: Path, client: str) -> Path:
    return inputs / f"{client}.assignment.json"


def prepare(scenario: Scenario, arm: Arm, workload: Workload, schedule: Schedule, seed: int) -> PreparedArm:
    layout = layout_of(arm.topology or scenario.topology, scenario.roles)
    site = Site(layout, schedule, seed)
    origins, clients = site.hosts("origin"), site.hosts("client")
    deployment = deployed(arm, site)
    service_time = parse_duration(scenario.origin_service_time)
    servers = [*(_origin(host, layout, service_time) for host in origins), *deployment.services]
    replayed, tunnelling = schedule.replayed, {client for _, client, _ in routed_tunnels(site)}
    services = [*servers, *(_client(host, host in tunnelling) for host in clients)]
    for name, count in Counter(service.name for service in services).items():
        if count > 1:
            raise UsageError(f"arm {arm.name} has two services called {name!r}")
    timeline = build_timeline([*scenario.faults, *arm.faults], layout, {s.host for s in servers}, seed)
    for fault in timeline.faults:
        if fault.at_s >= (end := max(workload.load.duration, schedule.duration_s)):
            raise UsageError(f"the {fault.kind} at {fault.at_s:g} s comes after the load ends, at {end:g} s")
    plan = Plan(
        arm=arm.name,
        seed=seed,
        system=deployment.description,
        workload=workload.describe(),
        notes=schedule.notes,
        load=replayed.load if replayed else workload.load,
        requests=len(schedule.requests),
        asked_bytes=sum(request.wanted.size for request in schedule.requests),
        distinct_bytes=sum(each.size for each in schedule.objects()),
        duration_s=schedule.duration_s,
        warmup_s=schedule.warmup_s,
        latency=scenario.latency,
        browser=scenario.browser,
        origin_service_time_s=service_time,
        tcp=scenario.tcp,
        fetches_on_hits=deployment.fetches_on_hits,
        layout=layout,
        services=services,
        timeline=timeline,
        hits_from_origins=deployment.hits_from_origins,
        promise=deployment.promise,
        probe=_checked_probe(scenario.probe, layout),
        replay=replayed.account if replayed else None,
    )
    return PreparedArm(plan, site, deployment)


def _checked_probe(hosts: tuple[str, str] | None, layout: Layout) -> tuple[str, str] | None:
    if hosts is not None and (isinstance(hosts, str) or len({*map(layout.address, hosts)}) != 2 or hosts[2:]):
        raise UsageError(f'a probe needs two different hosts, such as ("c1", "o1"), not {hosts!r}')
    return hosts


def _origin(host: str, layout: Layout, service_time: float) -> Service:
    command = node_command(
        "origin",
        listen=f"{layout.address(host)}:{ORIGIN_PORT}",
        catalogue=f"{INPUTS}/{host}.catalogue.json",
        sites=f"{INPUTS}/{_SITES_FILE}",
        start_file=f"{INPUTS}/{START_FILE}",
        log=f"{LOGS}/{host}{ORIGIN_LOG}",
        service_time=service_time,
    )
    return Service(
        name=f"{host}-origin", host=host, role="origin", command=command, port=ORIGIN_PORT, stage=0
    )


def _client(host: str, has_tunnels: bool) -> Service:
    command = node_command(
        "client",
        assignment=assignment_file(Path(INPUTS), host),
        start_file=f"{INPUTS}/{START_FILE}",
        records=f"{LOGS}/{host}{CLIENT_RECORDS}",
        **{"tunnel_records": f"{LOGS}/{host}{TUNNEL_RECORDS}"} if has_tunnels else {},
    )
    return Service(name=f"{host}-client", host=host, role="client", command=command, stage=1000)
