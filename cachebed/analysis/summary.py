"""The content of summary.json."""

from typing import Any

from cachebed.analysis.figures import arm_figures
from cachebed.analysis.validity import check_validity
from cachebed.analysis.verdicts import judge
from cachebed.results.reading import Result
from cachebed.results.records import FORMAT
from cachebed.studies import find_study

Summary = dict[str, Any]


def summarise(result: Result) -> Summary:
    manifest = result.manifest
    arms, problems, invalid = {}, [], set()
    for name in manifest.arms:
        if name not in result.arms:
            problems.append(f"{name}: not run, as the run ended before its turn")
            continue
        run = result.arms[name]
        failed = [check for check in check_validity(run) if not check.passed]
        problems += (f"{name}: {check.text}" for check in failed)
        if failed:
            invalid.add(name)
        arms[name] = arm_figures(run)
        for study in manifest.studies if run.measured_requests else ():
            arms[name] |= find_study(study).figures(run)
    return {
        "format": FORMAT,
        "scenario": manifest.scenario,
        "seed": manifest.seed,
        "valid": not problems,
        "problems": problems,
        "notes": list(dict.fromkeys(note for run in result.arms.values() for note in run.plan.notes)),
        "arms": arms,
        "claims": [judge(claim, arms, invalid) for claim in manifest.claims],
    }
