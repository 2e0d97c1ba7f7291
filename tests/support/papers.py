"""A paper's whole reproduction in miniature."""

import json
from contextlib import suppress
from functools import partial

from msgspec.structs import replace
from typer import Exit

from cachebed.campaign.placement import Here
from cachebed.campaign.reproduction import Reproduction, Request
from cachebed.campaign.simulating import simulate
from cachebed.cli.running import Stage, carry_out
from cachebed.scenario.plan import VIRTUAL


def reproduce_small(paper, folder, shrink=lambda run: {}, seeds=1, traces=(), jobs=1, **asked):
    """Runs it in virtual time into `folder`, or resumes that, and returns its summary.

    `shrink(run)` gives further settings for each run. It is not applied on top of `run.half`, so the runs of
    half the size are left out unless it is None.
    """

    def small(run):
        changes = {"half": {}} if hasattr(run, "half") else {}
        return replace(run, settings=run.settings | shrink(run), **changes)

    if shrink:
        paper = replace(paper, runs=tuple(map(small, paper.runs)), confirmation=small(paper.confirmation))
    request = Request([paper.name], "paper", repeats=seeds, engine=VIRTUAL, traces=traces, **asked)
    stage = Stage(partial(Reproduction, request, [paper], [], VIRTUAL), Here(VIRTUAL, jobs, lock=False))
    with suppress(Exit):  # the summary says why it is not valid
        carry_out([stage], folder, True, False, partial(simulate, request, [paper], say=print), jobs)
    return json.loads((folder / "summary.json").read_text())


def missing_figures(folder, paper):
    """The figures that the page needs, and that some seed of a run in `folder` lacks."""
    arms = json.loads((folder / "papers" / paper.name / "figures.json").read_text())["arms"]
    used = {(each.arm, each.path) for each in paper.figures()}
    return sorted(each for each in used if each[0] not in arms or None in arms[each[0]]["values"][each[1]])
