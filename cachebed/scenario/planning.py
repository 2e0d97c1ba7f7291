"""From a scenario's arm to a plan and its input files. Every mistake shows here, before anything starts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import msgspec

from cachebed.faults.actions import Timeline
from cachebed.faults.timeline import build_timeline
from cachebed.scenario.assignments import assignments, longest_wait_s, release_in
from cachebed.scenario.deploying import deployed
from cachebed.scenario.model import Arm, Scenario
from cachebed.scenario.pacing import demands_of, is_paced, lap_of, lasting, paced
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
from cachebed.workloads.schedule import Schedule, Traffic
from nodes.client.pace import DEMANDS_FILE
from nodes.client.records import Lap
from nodes.errors import UsageError
from nodes.origin.capacity import checked_capacity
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

    def by_hand(self) -> "PreparedArm":
        """Without its faults, and with a load that goes on until it is told to end."""
        return replace(self, plan=msgspec.structs.replace(self.plan, by_hand=True, timeline=Timeline()))

    def as_it_went(self, name: str, timeline: Timeline, duration_s: float) -> Plan:
        """Of a run by hand: the plan that would repeat it."""
        schedule = lasting(self.site.schedule, duration_s)
        times = {"duration_s": duration_s, "warmup_s": schedule.warmup_s}
        return paced(
            msgspec.structs.replace(self.plan, arm=name, by_hand=False, timeline=timeline, **times), schedule
        )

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
        objects = schedule.objects()
        for origin in layout.named("origin"):
            catalogue = [each for each in objects if origin_of[site_of(each.url)] == origin]
            (folder / f"{origin}.catalogue.json").write_bytes(msgspec.json.encode(catalogue))
        (folder / _SITES_FILE).write_bytes(msgspec.json.encode(sorted(origin_of)))
        lap = Lap(lap_of(schedule), len(schedule.requests)) if is_paced(self.plan, schedule) else None
        if lap:
            (folder / DEMANDS_FILE).write_bytes(msgspec.json.Encoder().encode_lines(demands_of(self.plan)))
        for own in assignments(self.plan, self.site, self.deployment):
            assignment = msgspec.structs.replace(own, lap=lap)
            assignment_file(folder, assignment.name).write_bytes(msgspec.json.encode(assignment))
        names = {"localhost": "127.0.0.1"} | {n.name: n.address for n in layout.nodes.values() if n.address}
        names |= {name: layout.address(origin) for name, origin in origin_of.items()}
        (folder / HOSTS_FILE).write_text("".join(f"{address} {name}\n" for name, address in names.items()))


def assignment_file(inputs: Path, client: str) -> Path:
    return inputs / f"{client}.assignment.json"


def prepare(scenario: Scenario, arm: Arm, workload: Traffic, schedule: Schedule, seed: int) -> PreparedArm:
    layout = layout_of(arm.topology or scenario.topology, scenario.roles)
    site = Site(layout, schedule, seed)
    origins, clients = site.hosts("origin"), site.hosts("client")
    deployment = deployed(arm, site)
    service_time = parse_duration(scenario.origin_service_time)
    workers = scenario.origin_workers
    capacity = None if workers is None else checked_capacity(workers, scenario.origin_queue)
    usual = arm.browser or scenario.browser
    # Naming the senders refuses a pattern that matches no client.
    browsers = {
        each.name: each.browser or usual for each, _ in zip(schedule.classes, site.senders, strict=True)
    }
    servers = [*(_origin(host, layout, service_time, capacity) for host in origins), *deployment.services]
    replayed, tunnelling = schedule.replayed, {client for _, client, _ in routed_tunnels(site)}
    services = [*servers, *(_client(host, host in tunnelling) for host in clients)]
    for name, count in Counter(service.name for service in services).items():
        if count > 1:
            raise UsageError(f"arm {arm.name} has two services called {name!r}")
    timeline = build_timeline([*scenario.faults, *arm.faults], layout, {s.host for s in servers}, seed)
    for fault in timeline.faults:
        if fault.at_s >= (end := max(schedule.load.duration, schedule.duration_s)):
            raise UsageError(f"the {fault.kind} at {fault.at_s:g} s comes after the load ends, at {end:g} s")
    release = release_in(schedule)
    plan = Plan(
        arm=arm.name,
        seed=seed,
        system=deployment.description,
        workload=workload.describe(),
        notes=schedule.notes,
        load=schedule.load,
        requests=len(schedule.requests),
        asked_bytes=schedule.asked_bytes(),
        distinct_bytes=sum(each.size for each in schedule.objects()),
        duration_s=schedule.duration_s,
        warmup_s=schedule.warmup_s,
        latency=scenario.latency,
        browser=browsers.get("", usual),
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
        classes={name: browser for name, browser in browsers.items() if name},
        user_requests=sum(len(ids) for each in schedule.users for ids, _ in each.pages),
        closed_loop=bool(release) or any(len(each.pages) > 1 for each in schedule.users),
        longest_wait_s=longest_wait_s(schedule, browsers),
        origin_capacity=capacity,
        release=release,
    )
    return PreparedArm(paced(plan, schedule) if is_paced(plan, schedule) else plan, site, deployment)


def _checked_probe(hosts: tuple[str, str] | None, layout: Layout) -> tuple[str, str] | None:
    if hosts is not None and (isinstance(hosts, str) or len({*map(layout.address, hosts)}) != 2 or hosts[2:]):
        raise UsageError(f'a probe needs two different hosts, such as ("c1", "o1"), not {hosts!r}')
    return hosts


def _origin(host: str, layout: Layout, service_time: float, capacity: tuple[int, int] | None) -> Service:
    command = node_command(
        "origin",
        listen=f"{layout.address(host)}:{ORIGIN_PORT}",
        catalogue=f"{INPUTS}/{host}.catalogue.json",
        sites=f"{INPUTS}/{_SITES_FILE}",
        start_file=f"{INPUTS}/{START_FILE}",
        log=f"{LOGS}/{host}{ORIGIN_LOG}",
        service_time=service_time,
        **dict(zip(("workers", "queue"), capacity or (), strict=False)),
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
