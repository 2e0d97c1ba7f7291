"""A result in plain sentences."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from cachebed.analysis.summary import Summary
from cachebed.report import recovery
from cachebed.report.numbers import by_arm, count, milliseconds, percent
from cachebed.report.page import MOST_SENTENCES
from cachebed.report.tables import Arms
from cachebed.report.verdicts import tally
from cachebed.results.reading import ArmRun, Result
from cachebed.scenario.study import Study

_BETWEEN_SENTENCES = re.compile(r"(?<=[.!?])\s+(?=[A-Z])")


class Findings(NamedTuple):
    opening: list[str]  # the answer to the scenario's question
    notes: list[str]  # what else there is to say
    warnings: Sequence[str] = ()  # those of the notes that must not be missed


def measured_runs(result: Result) -> dict[str, ArmRun]:
    return {arm: run for arm, run in result.arms.items() if run.measured_requests}


def findings(result: Result, summary: Summary, studies: Sequence[Study]) -> Findings:
    """The first study answers. Later ones, and then the faults, join it if all they say fits."""
    runs = measured_runs(result)
    if not runs:
        return Findings(["No request was measured: the run ended before its warm-up did."], summary["notes"])
    arms = {arm: summary["arms"][arm] for arm in runs}
    verdicts = [f"Claims: {tally(summary['claims'])}."] if summary["claims"] else []
    room = MOST_SENTENCES - len(verdicts)
    opening: list[str] = []
    rest: list[str] = []
    for texts in (study.findings(runs, arms) for study in dict.fromkeys([*studies, recovery.STUDY])):
        sentences = [sentence for text in texts for sentence in _BETWEEN_SENTENCES.split(text)]
        (rest if opening and len(opening + sentences) > room else opening).extend(sentences)
    if len(opening) < 2:
        opening += _in_general(arms)[: room - len(opening)]
    return Findings(opening[:room] + verdicts, opening[room:] + rest + summary["notes"])


def _in_general(arms: Arms) -> list[str]:
    hits = (
        f"The hit ratio was {by_arm(arms, 'hit_ratio', percent)}; "
        f"by bytes, {by_arm(arms, 'byte_hit_ratio', percent)}."
    )
    failures = f"The number of failed requests was {by_arm(arms, 'errors', count)}."
    return [
        hits if any(arm["hit_ratio"] for arm in arms.values()) else "No request was a hit.",
        f"Median latency was {by_arm(arms, 'latency_ms.p50', milliseconds)}.",
        failures if any(arm["errors"] for arm in arms.values()) else "No request failed.",
        f"The 95th percentile of latency was {by_arm(arms, 'latency_ms.p95', milliseconds)}.",
    ]
