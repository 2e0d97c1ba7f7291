"""A scenario with the user's choices applied, checked and ready to run."""

import shlex
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cachebed.lab.machine import describe_machine
from cachebed.lab.planning import PreparedArm, prepare
from cachebed.results.records import Manifest, SettingValue
from cachebed.scenario.script import blamed_on, load_script
from cachebed.studies import check_study
from cachebed.workloads.replay import Replay
from cachebed.workloads.schedule import Schedule
from nodes.errors import UsageError


@dataclass(frozen=True)
class Choices:
    scenario: str
    scale: str = "quick"
    arms: Sequence[str] = ()
    changes: Sequence[str] = ()  # KEY=VALUE
    seed: int = 1
    trace: Path | None = None

    def command(self) -> str:
        words = ["cachebed", "run", self.scenario, "--scale", self.scale, "--seed", str(self.seed)]
        words += (word for arm in self.arms for word in ("--arm", arm))
        words += (word for change in self.changes for word in ("--set", change))
        return shlex.join(words + (["--trace", str(self.trace)] if self.trace else []))

    def settings(self) -> dict[str, str]:
        for change in self.changes:
            if "=" not in change:
                raise UsageError(f"--set takes KEY=VALUE, not {change!r}")
        return {
            key.strip(): value.strip() for key, _, value in (change.partition("=") for change in self.changes)
        }


@dataclass(frozen=True)
class Experiment:
    manifest: Manifest
    arms: list[PreparedArm]


def set_up(choices: Choices) -> Experiment:
    script = load_script(choices.scenario)
    settings = script.settings_type(choices.scale, choices.settings())
    scenario = script.scenario(settings)
    for study in scenario.studies:
        check_study(study)
    replay = Replay(choices.trace) if choices.trace else None
    schedules: dict[int, Schedule] = {}
    arms = []
    with blamed_on(script.path):
        for arm in scenario.chosen_arms(choices.arms):
            declared = arm.workload or scenario.workload
            workload = replace(declared, source=replay) if replay else declared
            if id(declared) not in schedules:
                schedules[id(declared)] = workload.schedule(choices.seed)
            arms.append(prepare(scenario, arm, workload, schedules[id(declared)], choices.seed))
    manifest = Manifest(
        scenario=script.name,
        about=script.about,
        seed=choices.seed,
        scale=choices.scale,
        started=time.strftime("%Y-%m-%d at %H:%M %Z"),
        command=choices.command(),
        arms=[arm.plan.arm for arm in arms],
        settings={
            name: SettingValue(settings.written[name], setting.about)
            for name, setting in settings.declared().items()
        },
        claims=list(scenario.claims),
        studies=list(scenario.studies),
        machine=describe_machine(),
        paper=scenario.paper,
    )
    return Experiment(manifest, arms)
