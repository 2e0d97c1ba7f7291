"""The stored formats. A change that old readers cannot ignore needs a new FORMAT and a migration."""

from typing import Literal

import msgspec

from cachebed.metrics.table import Metric
from cachebed.scenario.claims import Claim
from cachebed.scenario.plan import MININET
from topologies.link_check import LinkCheck

FORMAT = 1

MANIFEST, SWEEP, SUMMARY, REPORT = "run.json", "sweep.json", "summary.json", "report.html"
REPRODUCTION, LINKS, OWN_FIGURES, MACHINE = "reproduce.json", "links.csv", "own-figures.json", "machine.json"
SIZES, FIGURES, CHARTS = "sizes.json", "figures.csv", "charts"
PAPERS, PAPER, EVIDENCE = "papers", "paper.json", "figures.json"
PLAN, EVENTS, SAMPLES, REQUESTS, LOGS = "plan.json", "events.jsonl", "samples.jsonl", "requests.csv", "logs"


class SettingValue(msgspec.Struct, frozen=True):
    value: str
    about: str


class Manifest(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    scenario: str
    about: str
    seed: int
    scale: str
    started: str
    command: str
    arms: list[str]
    settings: dict[str, SettingValue]
    claims: list[Claim]
    studies: list[str]
    own_studies: list[str] = []  # the script's own, by their classes' names; their figures are stored
    own_metrics: list[Metric] = []  # that those declare
    machine: dict[str, str] = {}
    paper: str = ""
    repeats: int = 1  # with the seeds seed, seed + 1, ...
    twins: dict[str, str] = {}  # for an arm, the name of its run without faults, stored like an arm
    engine: str = MININET
    as_in_paper: bool = False  # at the paper's scale, with no setting changed and no trace replayed


class Machine(msgspec.Struct, frozen=True):
    name: str
    id: str  # tells apart machines of one name
    facts: dict[str, str]


class SweepPoint(msgspec.Struct, frozen=True):
    label: str
    folder: str  # a result folder of its own, inside the sweep's
    values: dict[str, str]


class Reproduced(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    command: str
    scenarios: list[str]  # each a result folder inside
    papers: list[str] = []  # each a folder inside papers/


class Sweep(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    scenario: str
    seed: int
    command: str
    points: list[SweepPoint]


class _Event(msgspec.Struct, frozen=True, tag=str.lower):
    pass


class Phase(_Event, frozen=True):
    name: Literal["building", "starting", "calibrating", "stopping"]
    missed: str = ""  # why the links are measured again
    wait_s: float = 0.0  # before they are


class Calibrated(_Event, frozen=True):
    emulator: str
    checks: list[LinkCheck]

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)


class Modelled(_Event, frozen=True):
    conditions: dict[str, str]  # what an engine assumes where Mininet would measure


class Started(_Event, frozen=True):
    monotonic: float
    wall: float


class Died(_Event, frozen=True):
    at_s: float
    service: str
    status: int


class Metrics(_Event, frozen=True):
    moment: Literal["warm", "end"]
    values: dict[str, dict[str, float]]  # service -> series, with its labels -> value


class Usage(msgspec.Struct):
    cpu_s: float = 0.0
    peak_memory: int = 0


class Ended(_Event, frozen=True):
    at_s: float
    interrupted: bool
    usage: dict[str, Usage]
    hanging: list[str] = []  # commands that had not ended, and nodes that would not; only in virtual time


class Captured(_Event, frozen=True):
    link: str
    file: str
    interface_bytes: int  # sent and received meanwhile, by the interface's own counters


class Failed(_Event, frozen=True):
    reason: str


Event = Phase | Calibrated | Modelled | Started | Died | Metrics | Ended | Captured | Failed


class LinkSample(msgspec.Struct, frozen=True, array_like=True):
    """Counts since the link was built, for one direction."""

    sent_bytes: int
    sent_packets: int
    dropped: int
    backlog_bytes: int
    rate: float | None
    lost: int | None = None  # at random, on the wire; None in results from before it was counted


class Strain(msgspec.Struct, frozen=True):
    """Packets so far whose fate on a link an older virtual engine could not follow."""

    overflowed: int  # a real queue would have dropped them
    kept_waiting: int  # in a queue that had not been empty for seconds
    lost: int  # at random


class Sample(msgspec.Struct, frozen=True):
    at_s: float
    cpu: float  # share of the machine in use since the last sample
    busiest: str  # the process that used most,
    busiest_cpu: float  # and its share of one core
    frames: int  # through the delay line so far
    late_frames: int
    links: dict[str, tuple[LinkSample, LinkSample]]
    stolen: float = 0.0  # the part of `cpu` that a hypervisor gave to others
    round_trips: list[tuple[float, float]] = []  # the probe's new answers: when it was sent, and its seconds
    strains: dict[str, Strain] = {}  # by link; only from virtual time before it had TCP
    lab_cpu: float | None = None  # the part of `cpu` that was the lab's own
    waited_s: float = 0.0  # by all nodes together for a core, since the last sample
    stalls: int = 0  # so far: how often a sleeping thread woke over 5 ms late,
    stalled_s: float = 0.0  # and by how much in all
    frame_delay_s: float = 0.0  # so far: what the delay line's frames were to take in all,
    frame_lateness_s: float = 0.0  # and how much more they took
    # For the map, and so not in every sample. Each link that is not in `links` has, in the layout's order,
    # the bytes that each end has sent and the bytes that wait there.
    other_links: list[tuple[int, int, int, int]] | None = None
