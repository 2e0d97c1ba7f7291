"""The result folders that a paper's reproduction is made of."""

import re
from typing import NamedTuple

from msgspec.structs import replace

from cachebed.papers.model import LabRun, Paper
from cachebed.scenario.claims import Claim, Measure, figures_in
from cachebed.scenario.plan import MININET, VIRTUAL


class Part(NamedTuple):
    run: LabRun
    engine: str


def parts_of(paper: Paper) -> list[Part]:
    """Its runs, the halves of those that claims rest on, and one point on both engines."""
    runs = [run for run in paper.runs if isinstance(run, LabRun)]
    judged = {used.arm for claim in paper.claims for used in claim.measure.figures()}
    halves = [
        replace(run, name=_half(run.name), arms=arms, settings=run.settings | run.half, half={})
        for run in runs
        if run.half and (arms := tuple(arm for arm in run.arms if run.arm(arm) in judged))
    ]
    points = [Part(confirmation_on(paper, engine), engine) for engine in (VIRTUAL, MININET)]
    return [*(Part(run, VIRTUAL) for run in (*runs, *halves)), *points]


def confirmation_on(paper: Paper, engine: str) -> LabRun:
    return replace(paper.confirmation, name=f"{paper.confirmation.name}.{engine}", seeds=1, half={})


def halved(paper: Paper, measure: Measure) -> Measure | None:
    """The same on the runs of half the size. None if it rests on no run that is scaled down."""
    scaled = {run.name for run in paper.runs if isinstance(run, LabRun) and run.half}

    def instead(arm: str) -> str:
        run, _, name = arm.partition("/")
        return f"{_half(run)}/{name}" if run in scaled else arm

    return None if (half := measure.on_arms(instead)) == measure else half


def runs_under(claim: Claim) -> set[str]:
    """The names of the runs that decide its label."""
    used = figures_in((claim.measure, claim.control, claim.silences))
    return {each.arm.partition("/")[0] for each in used}


def run_of(part: str) -> str:
    """The name under which the paper lists it."""
    return re.sub(rf"\.(half|{VIRTUAL}|{MININET})$", "", part)


def _half(name: str) -> str:
    return f"{name}.half"
