"""What was done by hand, as a scenario that repeats it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cachebed.faults.kinds import Fault
from cachebed.scenario.choices import Choices
from cachebed.scenario.model import Arm, Scenario
from cachebed.scenario.pacing import Lasting
from cachebed.scenario.script import bundled, load_script
from cachebed.workloads.load import Amount
from nodes.units import parse_duration

_FILE = '''\
"""What was done by hand in a live lab. With --seed {seed}, it has the same requests."""

from cachebed import Degrade, Kill, Leave, LinkDown, Pause, Restart
from cachebed.live import Downloads, ScaleLoad, Take, replay


def scenario():
    takes = [
{takes}    ]
    return replay({of!r}, takes, settings={settings!r}, scale={scale!r})
'''


@dataclass(frozen=True)
class Take:
    """One `arm` of the scenario, for this `duration`, with these `faults` in place of its own."""

    arm: str
    duration: Amount
    faults: Sequence[Fault] = ()


def name_after(arm: str, earlier: Sequence[str]) -> str:
    """An arm that is taken again is proxy.2, and then proxy.3."""
    names = (arm, *(f"{arm[:58]}.{number}" for number in range(2, len(earlier) + 2)))
    return next(name for name in names if name not in earlier)


def replay(
    of: str, takes: Sequence[Take], *, settings: Mapping[str, str] | None = None, scale: str = "quick"
) -> Scenario:
    """A scenario with an arm for each of the `takes`.

    `of` is a scenario's name or file, with these `settings` and this `scale`. Its claims and studies are
    about its own load, and are left out.
    """
    script = load_script(of)
    scenario = script.scenario(script.settings_type(scale, settings))
    arms: list[Arm] = []
    for take in takes:
        (arm,) = scenario.chosen_arms([take.arm])
        workload = Lasting(arm.workload or scenario.workload, parse_duration(take.duration))
        name = name_after(arm.name, [each.name for each in arms])
        arms.append(replace(arm, name=name, faults=take.faults, workload=workload, optional=False))
    return replace(scenario, arms=arms, faults=(), twins=False, claims=(), studies=(), paper="")


def script_of(choices: Choices, takes: Sequence[Take]) -> str:
    return _FILE.format(
        seed=choices.seed,
        takes="".join(map(_written, takes)),
        of=choices.scenario if choices.scenario in bundled() else str(Path(choices.scenario).resolve()),
        settings=choices.settings(),
        scale=choices.scale,
    )


def _written(take: Take) -> str:
    faults = "".join(f"            {fault!r},\n" for fault in take.faults).replace(", duration=None),", "),")
    return f"        Take({take.arm!r}, {take.duration!r}, [\n{faults}        ]),\n"
