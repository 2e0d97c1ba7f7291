"""A scenario: plain data, with no sleeps and no process handling."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Literal

from cachebed.faults.kinds import Fault
from cachebed.scenario.claims import Claim
from cachebed.scenario.site import CacheSystem
from cachebed.scenario.study import Study
from cachebed.workloads.load import Amount
from cachebed.workloads.schedule import Traffic
from nodes.client.records import Browser
from nodes.errors import UsageError, unknown
from nodes.origin.capacity import DEFAULT_QUEUE

if TYPE_CHECKING:
    from mininet.topo import Topo

TCP_ALGORITHMS = ("cubic", "reno", "bbr")
_TWIN = "no-fault"
_ARM_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._%=+-]{0,62}")


@dataclass(frozen=True)
class Arm:
    """One cache system under the scenario's workload and faults.

    - `name`: what reports and `--arm` call it.
    - `system`: what runs, such as `Proxy()`.
    - `faults`: these add to the scenario's.
    - `topology`, `workload`, `browser`: these replace the scenario's.
    - `optional`: it runs only when `--arm` names it.
    """

    name: str
    system: CacheSystem
    _: KW_ONLY
    faults: Sequence[Fault] = ()
    topology: "Topo | None" = None
    workload: Traffic | None = None
    browser: Browser | None = None
    optional: bool = False


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """One experiment. Every arm gets the same requests, on a network that is built afresh.

    - `topology`: the network.
    - `workload`: the requests.
    - `arms`: the cache systems to compare.
    - `roles`: for a topology that does not say, each host's role by name or pattern, as in `{"h[1-3]":
      "client"}`. A later pattern overrides an earlier one, and the topology.
    - `faults`: what goes wrong in every arm.
    - `twins`: also run each arm that has faults without them, to show what is normal.
    - `claims`: statements for the run to judge.
    - `studies`: further analyses. Each is a `Study` of your own, or a name from docs/reference/metrics.md,
      such as `"collapse"`. With `"recovery"` first, the report opens with the faults.
    - `browser`: how the clients wait and retry.
    - `latency`: `"total"` times a request to its last byte, and `"first_byte"` to its first.
    - `origin_service_time`: how long an origin works on each reply.
    - `origin_workers`: how many requests each origin serves at once. By default there is no limit.
    - `origin_queue`: how many more may wait. The rest get 503.
    - `tcp`: `"cubic"`, `"reno"` or `"bbr"`, on every host.
    - `probe`: two hosts. The first pings the second ten times a second, and the result keeps the round trips.
    - `paper`: the title of the paper whose claims it judges.
    """

    topology: "Topo"
    workload: Traffic
    arms: Sequence[Arm]
    roles: Mapping[str, str] = field(default_factory=dict)
    faults: Sequence[Fault] = ()
    twins: bool = False
    claims: Sequence[Claim] = ()
    studies: Sequence[str | Study] = ()
    browser: Browser = field(default_factory=Browser)
    latency: Literal["total", "first_byte"] = "total"
    origin_service_time: Amount = 0
    origin_workers: int | None = None
    origin_queue: int = DEFAULT_QUEUE
    tcp: str = "cubic"
    probe: tuple[str, str] | None = None
    paper: str = ""

    def __post_init__(self) -> None:
        names = [arm.name for arm in self.arms]
        if not names or len({name.lower() for name in names}) < len(names):
            raise UsageError("a scenario needs one or more arms, each with a name of its own")
        for name in names:
            if not _ARM_NAME.fullmatch(name):
                raise UsageError(f"{name!r} cannot name an arm; use letters, digits and . _ % = + -")
            if self.twins and name.lower().rpartition(".")[2] == _TWIN:
                raise UsageError(f"{name!r} cannot name an arm, as the twins have such names")
        for claim in self.claims:
            for used in (
                *claim.measure.figures(),
                *(claim.control.measure.figures() if claim.control else ()),
            ):
                if used.arm not in names:
                    raise unknown("arm in a claim,", used.arm, names)
        if self.tcp not in TCP_ALGORITHMS:
            raise unknown("TCP algorithm", self.tcp, TCP_ALGORITHMS)
        if self.latency not in ("total", "first_byte"):
            raise unknown("latency", self.latency, ("total", "first_byte"))

    def twin_of(self, arm: Arm) -> Arm:
        """The arm without its own faults. Arms that differ only in those have the same twin."""
        bare = [replace(each, name="", faults=(), optional=False) for each in self.arms]
        own = bare[self.arms.index(arm)]
        first = self.arms[bare.index(own)]
        usual = [each for each, declared in zip(bare, self.arms, strict=True) if not declared.optional]
        return replace(
            own, name=_TWIN if usual and usual.count(own) == len(usual) else f"{first.name}.{_TWIN}"
        )

    def chosen_arms(self, names: Sequence[str]) -> list[Arm]:
        by_name = {arm.name: arm for arm in self.arms}
        for name in names:
            if name not in by_name:
                raise unknown("arm", name, by_name)
        return [by_name[name] for name in dict.fromkeys(names)] or [a for a in self.arms if not a.optional]
