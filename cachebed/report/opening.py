"""Which findings a result opens with."""

from collections.abc import Sequence
from typing import NamedTuple

from cachebed.analysis.summary import Summary
from cachebed.metrics import core
from cachebed.metrics.values import Arms
from cachebed.report import recovery
from cachebed.report.findings import Finding, by_arm, having
from cachebed.report.page import MOST_SENTENCES
from cachebed.report.study import Runs, StudyReport
from cachebed.report.verdicts import Tally
from cachebed.results.reading import Result


class Findings(NamedTuple):
    opening: Sequence[Finding]  # the answer to the scenario's question
    further: Sequence[Finding] = ()  # those that found no room there


def measured_runs(result: Result) -> Runs:
    return {arm: result.counted(arm) for arm, first in result.arms.items() if first.measured_requests}


def findings(result: Result, summary: Summary, studies: Sequence[StudyReport]) -> Findings:
    """The first study answers. Later ones, and then the faults, join it if all they say fits."""
    if not (runs := measured_runs(result)):
        why = "the records are damaged" if result.damaged else "the run ended before its warm-up did"
        return Findings([Finding("No request was measured: {}.", why)])
    arms = {arm: summary.arms[arm] for arm in runs}
    verdicts = [Finding("Claims: {}.", Tally(summary.claims))] if summary.claims else []
    room = MOST_SENTENCES - len(verdicts)
    opening: list[Finding] = []
    rest: list[Finding] = []
    for found in (study.findings(runs, arms) for study in dict.fromkeys([*studies, recovery.STUDY])):
        (rest if opening and len(opening + found) > room else opening).extend(found)
    if len(opening) < 2:
        opening += _in_general(arms)[: room - len(opening)]
    return Findings(opening[:room] + verdicts, opening[room:] + rest)


def _in_general(arms: Arms) -> list[Finding]:
    hits = "The hit ratio was {}; by bytes, {}." if having(arms, core.HIT_RATIO) else "No request was a hit."
    failures = "The number of failed requests was {}." if having(arms, core.ERRORS) else "No request failed."
    return [
        Finding(hits, by_arm(arms, core.HIT_RATIO), by_arm(arms, core.BYTE_HIT_RATIO)),
        Finding("Median latency was {}.", by_arm(arms, core.LATENCY.p50)),
        Finding(failures, by_arm(arms, core.ERRORS)),
        Finding("The 95th percentile of latency was {}.", by_arm(arms, core.LATENCY.p95)),
    ]
