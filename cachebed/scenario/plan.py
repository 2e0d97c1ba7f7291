"""An arm's plan. It is stored in the result, so a new field needs a default."""

from typing import Literal

import msgspec

from cachebed.faults.actions import Timeline
from cachebed.scenario.promise import Promise
from cachebed.scenario.system import Service
from cachebed.workloads.account import Account
from cachebed.workloads.load import Load
from nodes.client.records import Browser
from topologies.layout import Layout

CLIENT_RECORDS, ORIGIN_LOG = ".requests.jsonl", ".origin.jsonl"  # after a host's name, among the logs
TUNNEL_RECORDS = ".tunnels.jsonl"  # likewise
MININET, VIRTUAL = "mininet", "virtual"  # the engines


class NodeCost(msgspec.Struct, frozen=True):
    """In virtual time, how long a node takes over what it reads from a connection."""

    read_s: float = 0.0
    byte_s: float = 0.0


MEASURED_COST = NodeCost(0.0006, 7.9e-9)  # on Mininet, by `python -m benchmarks.node_cost`


class ReleasePlan(msgspec.Struct, frozen=True):
    traffic_class: str
    at_s: float
    bytes: int  # each once
    requests: int  # of each client,
    first_ids: list[int]  # whose ids follow on from these


class Plan(msgspec.Struct, frozen=True, kw_only=True):
    """All that an engine needs to run one arm, and that analysis needs to judge it."""

    arm: str
    seed: int
    system: str
    workload: str
    notes: list[str]
    load: Load
    requests: int
    duration_s: float
    warmup_s: float
    latency: Literal["total", "first_byte"]
    browser: Browser
    origin_service_time_s: float
    tcp: str
    fetches_on_hits: bool
    layout: Layout
    services: list[Service]
    timeline: Timeline
    hits_from_origins: bool = False
    captures: list[str] = []  # links
    promise: Promise = Promise()
    probe: tuple[str, str] | None = None
    engine: str = MININET
    replay: Account | None = None
    node_cost: NodeCost = NodeCost()
    asked_bytes: int = 0
    distinct_bytes: int = 0  # of each object once
    classes: dict[str, Browser] = {}  # of a Mix
    user_requests: int = 0  # of `requests`; a user may not get to them all
    closed_loop: bool = False  # a slow page puts off some user's next
    longest_wait_s: float = 0.0  # of a client, after the load's end
    origin_capacity: tuple[int, int] | None = None  # its workers and its queue
    release: ReleasePlan | None = None
    by_hand: bool = False  # commands take the place of the timeline, and say when the load ends

    @property
    def fewest_requests(self) -> int:
        return self.requests - self.user_requests
