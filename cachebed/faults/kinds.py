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
    """SIGKILL."""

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
    """Starts the process again, killing it first if it runs."""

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
    """Each host goes down and comes back by itself, after exponential times with these means."""

    at: Amount
    hosts: Hosts
    duration: Amount
    _: KW_ONLY
    mean_up: Amount
    mean_down: Amount
    graceful: Amount = 0  # the share of departures that are a Leave and not a Kill
    wipe: bool = False


@dataclass(frozen=True)
class DiskFull:
    """The host's file system has no free space. Without a duration it stays so."""

    at: Amount
    hosts: Hosts
    duration: Amount | None = None


@dataclass(frozen=True)
class LinkDown:
    """The link drops everything, both ways. Without a duration it stays down."""

    at: Amount
    link: str
    duration: Amount | None = None


@dataclass(frozen=True)
class Degrade:
    """Sets link options, such as {"loss": "5%"}; a "back" entry sets the reverse direction apart."""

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
    """UDP at a steady rate, which does not back off."""

    at: Amount
    source: str
    sink: str
    rate: Amount
    duration: Amount


@dataclass(frozen=True)
class Operate:
    """An operator runs `cachebed ARGUMENTS` on a host, with the environment of the cache there."""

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
    """So many endless TCP transfers, straight from origins to clients. They count only as links' traffic."""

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
