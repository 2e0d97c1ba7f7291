"""The rules that every paper's plan keeps, and the manual against the figures that it was written from."""

import re
from collections import Counter

import msgspec
import pytest
from msgspec.structs import replace

from benchmarks.claims import kept_cases, manual, objections
from benchmarks.claims_kept import planned
from cachebed.analysis import rule
from cachebed.papers.case import Case
from cachebed.papers.model import LabRun, Paper, SimulatorRun
from cachebed.papers.parts import parts_of
from cachebed.papers.registry import NAMES, paper_named
from cachebed.scenario.claims import LEAST_SEEDS
from cachebed.scenario.script import bundled, load_script

PAPERS = [paper_named(name) for name in NAMES]
each_paper = pytest.mark.parametrize("paper", PAPERS, ids=NAMES)
each_case = pytest.mark.parametrize("case", kept_cases(), ids=lambda case: case.paper.name)


def declared(name, scale="quick", changes=None):
    script = load_script(name)
    return script.scenario(script.settings_type(scale, changes))


@each_paper
def test_each_claim_has_a_unit_and_is_counted_once(paper):
    assert [claim.text for claim in paper.claims if not claim.unit] == []
    for same in (Counter(c.text for c in paper.claims), Counter(c.measure for c in paper.claims)):
        assert same.most_common(1)[0][1] == 1
    assert paper.headline.parts and all(part in paper.claims for part in paper.headline.parts)


@each_paper
def test_every_bound_on_the_paper_is_one_that_the_rule_gives(paper):
    for claim in (claim for claim in paper.claims if claim.kind == "paper"):
        given, figure = ("", claim.measure), claim.paper or 1
        allowed = [
            *(form(*given, "") for form in (rule.better, rule.lower, rule.no_worse, rule.most_of)),
            *(form(*given, figure, "") for form in (rule.about, rule.under)),
            rule.nearly(*given, claim.measure, 1, ""),
        ]
        if stated := re.search(r"([\d.]+) to ([\d.]+)(%| points)", claim.text):
            allowed.append(rule.between(*given, float(stated[1]) / 100, float(stated[2]) / 100, ""))
        assert (claim.at_least, claim.at_most) in [(each.at_least, each.at_most) for each in allowed], (
            claim.text
        )


@each_paper
def test_its_runs_have_the_arms_and_settings_that_it_names(paper):
    arms = set()
    for run, _ in parts_of(paper):
        scenario = declared(run.scenario, "paper", run.settings)
        arms |= {run.arm(arm.name) for arm in scenario.chosen_arms(run.arms)}
    simulated = {run.name for run in paper.runs if isinstance(run, SimulatorRun)}
    assert {each.arm for each in paper.figures() if each.arm.partition("/")[0] not in simulated} <= arms
    assert len({run.name for run in paper.runs}) == len(paper.runs)
    judged = {used.arm.partition("/")[0] for claim in paper.claims for used in claim.measure.figures()}
    assert min(run.seeds for run in paper.runs if run.name in judged) >= LEAST_SEEDS


@each_paper
def test_a_run_that_judges_the_paper_has_its_size_or_is_also_halved(paper):
    claims = [claim for claim in paper.claims if claim.kind == "paper"]
    judged = {used.arm.partition("/")[0] for claim in claims for used in claim.measure.figures()}
    labs = [run for run in paper.runs if isinstance(run, LabRun) and run.name in judged]
    assert [run.name for run in labs if not run.half] == (["full"] if paper.name == "mesh" else [])


@each_paper
def test_it_is_stored_whole(paper):
    stored = msgspec.json.encode(paper)
    assert msgspec.json.decode(stored, type=Paper) == paper


@pytest.mark.parametrize("name", [name for name in bundled() if declared(name).paper])
def test_a_papers_scenario_gives_its_claims_units(name):
    scenario = declared(name)
    assert scenario.paper in {paper.title for paper in PAPERS}
    assert [claim.text for claim in scenario.claims if not claim.unit] == []
    assert [
        claim.text for claim in scenario.claims if claim.control and claim.control.measure.cancels()
    ] == []


@each_case
def test_the_kept_figures_come_from_the_plan_as_it_stands(case):
    def made(runs):
        return [replace(run, requests_per_s=1) if isinstance(run, LabRun) else run for run in runs]

    assert made(case.evidence.runs) == made(planned(case.paper))
    for claim, judged in zip(case.paper.claims, case.verdicts, strict=True):
        points = [judged, *(point for sweep in judged.sweeps for point in sweep.points)]
        assert None not in [each.measured for each in points], claim.text


@each_case
def test_no_rule_or_bound_has_changed_since_the_figures_were_kept(case):
    assert list(objections(case)) == []
    first, *others = case.paper.claims
    eased = replace(case.paper, claims=(replace(first, at_least=-1), *others))
    assert any("changed after its runs" in each for each in objections(Case(eased, case.evidence)))


@each_case
def test_a_control_is_a_measurement_that_could_have_passed(case):
    for claim, judged in zip(case.paper.claims, case.verdicts, strict=True):
        if judged.control:
            assert not claim.control.measure.cancels() and judged.control.interval.reach > 0, claim.text


def test_the_manual_says_what_the_kept_figures_say():
    for path, data in manual(kept_cases()).items():
        assert path.read_bytes() == data if path.suffix == ".md" else path.exists(), path
