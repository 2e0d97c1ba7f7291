"""The faults a scenario can declare.

`hosts` is a name, a pattern such as "c*", or a list of them. A fault on a host acts on the caches and
origins that run there; load clients are the measuring instrument and always stay up.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from cachebed.workloads.load import Amount

Hosts = str | Sequence[str]


@dataclass(frozen=True)
class Kill:
    """SIGKILL: the process ends at once. Its host stays up, and its files stay."""

    at: Amount
    hosts: Hosts


@dataclass(frozen=True)
class Leave:
    """SIGTERM: the process hands over what it can, and exits."""

    at: Amount
    hosts: Hosts


@dataclass(frozen=True)
class Pause:
    """SIGSTOP, and SIGCONT after `duration`. Without a duration it stays so."""

    at: Amount
    hosts: Hosts
    duration: Amount | None = None


@dataclass(frozen=True)
class Restart:
    """Starts the process again, killing it first if it runs. `wipe` empties its disk."""

    at: Amount
    hosts: Hosts
    _: KW_ONLY
    wipe: bool = False


@dataclass(frozen=True)
class Join:
    """The process does not run until this time."""

    at: Amount
    hosts: Hosts


@dataclass(frozen=True)
class Churn:
    """Each host goes down and comes back by itself, and all are back at the end.

    - `mean_up`, `mean_down`: the means of the random, exponential times, which the seed fixes.
    - `graceful`: the share of departures that are a `Leave` and not a `Kill`.
    - `wipe`: each comes back with an empty disk.
    """

    at: Amount
    hosts: Hosts
    duration: Amount
    _: KW_ONLY
    mean_up: Amount
    mean_down: Amount
    graceful: Amount = 0
    wipe: bool = False


@dataclass(frozen=True)
class DiskFull:
    """The cache's disk has no free space, so writes fail. What a node deletes meanwhile is free again.

    On Mininet that disk is a tmpfs for the whole run, so do not compare the arm's latencies with those of an
    arm without this fault. All such disks together may take half of the machine's memory.
    """

    at: Amount
    hosts: Hosts
    duration: Amount | None = None


@dataclass(frozen=True)
class LinkDown:
    """The `link` drops everything, both ways. No sender is told, and routes do not change."""

    at: Amount
    link: str
    duration: Amount | None = None


@dataclass(frozen=True)
class Degrade:
    """Sets `options` of the `link`, such as `{"loss": "5%"}`. They apply both ways, unless `back` differs."""

    at: Amount
    link: str
    options: Mapping[str, Any]
    duration: Amount | None = None


@dataclass(frozen=True)
class Partition:
    """`hosts` and `others` cannot reach each other. `others` is all the rest unless given."""

    at: Amount
    hosts: Hosts
    duration: Amount | None = None
    _: KW_ONLY
    others: Hosts | None = None


@dataclass(frozen=True)
class CrossTraffic:
    """UDP from host `source` to host `sink`, at a `rate` of up to 200 Mbit/s. It does not back off."""

    at: Amount
    source: str
    sink: str
    rate: Amount
    duration: Amount


@dataclass(frozen=True)
class Operate:
    """An operator runs `cachebed` with these `arguments` on the `host`, as to resize a Tulip array.

    Its output is kept in `HOST-command.log`. If it fails, the run is not valid.
    """

    at: Amount
    host: str
    arguments: Sequence[str]


@dataclass(frozen=True)
class ScaleLoad:
    """Pages and users come `factor` times as fast. When the workload runs out, it starts again."""

    at: Amount
    factor: float
    duration: Amount | None = None


@dataclass(frozen=True)
class Downloads:
    """Keeps `count` TCP transfers going, from origins to clients. They count only as links' traffic."""

    at: Amount
    count: int
    duration: Amount | None = None


Fault = (
    Kill
    | Leave
    | Pause
    | Restart
    | Join
    | Churn
    | DiskFull
    | LinkDown
    | Degrade
    | Partition
    | CrossTraffic
    | Operate
    | ScaleLoad
    | Downloads
)
