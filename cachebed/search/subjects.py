"""What is searched: one arm of a scenario, with its network, its system and its operator's orders."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from cachebed.faults.kinds import Fault, Operate
from cachebed.scenario.claims import Claim, figure
from cachebed.scenario.model import Arm, Scenario
from cachebed.scenario.plan import VIRTUAL, Plan
from cachebed.scenario.planning import PreparedArm, prepare
from cachebed.scenario.script import blamed_on, bundled, load_script
from cachebed.workloads.load import Load
from cachebed.workloads.schedule import Workload
from cachebed.workloads.web import Web

_EVERY_SYSTEM = Path(__file__).with_name("systems.py")


@dataclass(frozen=True)
class Subject:
    script: str | None  # a scenario's name or file; None for the bundled systems
    scenario: Scenario
    arm: Arm

    @property
    def orders(self) -> list[Operate]:
        return [each for each in (*self.scenario.faults, *self.arm.faults) if isinstance(each, Operate)]

    @cached_property
    def bare(self) -> PreparedArm:
        """With no fault. It shows the hosts, the links and the promise."""
        with blamed_on(Path(self.script or _EVERY_SYSTEM)):
            return self.prepared(Workload(Web(), Load.steady(50, "1s")), (), seed=1)

    @property
    def plan(self) -> Plan:
        return self.bare.plan

    def under(self, workload: Workload, faults: Sequence[Fault]) -> Scenario:
        name = self.arm.name
        return Scenario(
            topology=self.arm.topology or self.scenario.topology,
            roles=self.scenario.roles,
            browser=self.scenario.browser,
            origin_service_time=self.scenario.origin_service_time,
            workload=workload,
            arms=[Arm(name, self.arm.system)],
            faults=faults,
            claims=[
                Claim("Once it is calm, no request fails.", figure(name, "errors"), at_most=0),
                Claim("Nor is one retried.", figure(name, "retried"), at_most=0),
            ],
        )

    def prepared(self, workload: Workload, faults: Sequence[Fault], seed: int) -> PreparedArm:
        scenario = self.under(workload, faults)
        return prepare(scenario, scenario.arms[0], workload, workload.schedule(seed), seed).on(VIRTUAL)


def subjects_of(script: str | None, arms: Sequence[str] = ()) -> list[Subject]:
    loaded = load_script(script or str(_EVERY_SYSTEM))
    scenario = loaded.scenario(loaded.settings_type())
    if script and script not in bundled():
        script = str(loaded.path.absolute())
    return [Subject(script, scenario, arm) for arm in scenario.chosen_arms(arms)]


def replay(arm: str, *, of: str | None = None, workload: Workload, faults: Sequence[Fault]) -> Scenario:
    """One `arm` of the scenario `of`, or of the bundled systems, under just this `workload` and these
    `faults`.
    """
    return subjects_of(of, [arm])[0].under(workload, faults)
