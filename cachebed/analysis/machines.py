"""What a report says of the machines that ran its arms."""

from collections import defaultdict

from cachebed.results.reading import Result
from cachebed.scenario.plan import MININET


def machine_names(result: Result) -> dict[str, dict[str, str]]:
    """For each arm, the machine's name by the seed."""
    names: dict[str, dict[str, str]] = defaultdict(dict)
    for run in result.runs:
        if run.machine:
            names[run.plan.arm][str(run.plan.seed)] = run.machine.name
    return dict(names)


def machine_facts(result: Result) -> dict[str, str]:
    """The manifest describes one machine. Where there were several, this gives each one's facts."""
    machines = {run.machine.id: run.machine for run in result.runs if run.machine}.values()
    if len(machines) < 2:
        return result.manifest.machine
    facts = {"machines": ", ".join(sorted(machine.name for machine in machines))}
    for key in dict.fromkeys(key for machine in machines for key in machine.facts):
        facts[key] = " / ".join(sorted({each.facts[key] for each in machines if key in each.facts}))
    return facts


def machine_notes(result: Result) -> list[str]:
    """A seed can be split only by resuming some of its arms on another machine."""
    by_seed = defaultdict(set)
    for run in result.runs:
        if run.machine:
            by_seed[run.plan.seed].add(run.machine.id)
    split = [str(seed) for seed, ids in sorted(by_seed.items()) if len(ids) > 1]
    if not split or result.manifest.engine != MININET:
        return []
    return [f"Seeds whose arms ran on different machines, which may bias their pairs: {', '.join(split)}."]
