from dataclasses import replace

from cachebed.analysis.figures import arm_figures
from cachebed.scenario.script import load_script
from cachebed.systems.mesh.study import STUDY
from tests.support.judging import judge_exactly
from tests.support.virtual import run_virtually

SMALL = {"side": "2", "formed": "4", "documents": "40", "cache": "25%", "rate": "3", "duration": "60s"}


def test_the_claims_on_failure_hold_and_their_controls_fail(tmp_path):
    script = load_script("mesh-failure")
    scenario, figures = script.scenario(script.settings_type("quick", SMALL)), {}
    for arm in scenario.arms:
        run = run_virtually(replace(scenario, arms=[arm], claims=[]), tmp_path / arm.name)
        figures[arm.name] = arm_figures(run) | STUDY.figures(run)
    # So few requests cannot show when service is back to normal.
    judged = [judge_exactly(claim, figures) for claim in scenario.claims if "normal" not in claim.text]
    assert [(each.verdict, each.control.verdict) for each in judged] == [("holds", "fails")] * 3
