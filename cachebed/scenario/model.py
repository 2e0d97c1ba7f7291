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
    """One cache system under the scenario's workload and faults."""

    name: str
    system: CacheSystem
    _: KW_ONLY
    faults: Sequence[Fault] = ()  # on top of the scenario's
    topology: "Topo | None" = None  # in place of the scenario's
    workload: Traffic | None = None  # likewise
    browser: Browser | None = None  # likewise
    optional: bool = False  # runs only when --arm names it


@dataclass(frozen=True, kw_only=True)
class Scenario:
    topology: "Topo"
    workload: Traffic
    arms: Sequence[Arm]
    roles: Mapping[str, str] = field(default_factory=dict)  # for hosts by pattern, before the topology's own
    faults: Sequence[Fault] = ()
    twins: bool = False  # each arm with faults is also run without them, to show what is normal
    claims: Sequence[Claim] = ()
    studies: Sequence[str | Study] = ()  # further analyses: bundled ones by name, or the user's own
    browser: Browser = field(default_factory=Browser)
    latency: Literal["total", "first_byte"] = "total"
    origin_service_time: Amount = 0
    origin_workers: int | None = None  # requests that each origin serves at once,
    origin_queue: int = DEFAULT_QUEUE  # and that may wait for them
    tcp: str = "cubic"
    probe: tuple[str, str] | None = None  # the first host pings the second all through the run
    paper: str = ""  # the title of the paper whose claims it judges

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
