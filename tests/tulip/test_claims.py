"""Plain hashing's figures must not pass for Tulip's."""

import pytest
from msgspec.structs import replace

from cachebed.papers.tulip import PAPER
from tests.support.judging import judge_exactly

# As a run of plain hashing may give them: it reads its disk, is skewed, and loses hits to any change.
PLAIN_HASHING = {
    "hit_ratio": 0.52,
    "hits": {"memory": 0.19, "disk": 0.33},
    "latency_ms": {"mean": 92},
    "hit_latency_ms": {"mean": 15},
    "disk": {"ios_per_request": 0.8},
    "load": {"most_answered": 0.45},
    "outage": {"hit_ratio_kept": 0.85},
    "resize": {"hit_ratio_kept": 0.87, "moved_bytes": 0},
}


@pytest.mark.parametrize("claim", PAPER.claims, ids=lambda claim: claim.text[:40])
def test_only_the_check_of_the_baseline_holds_when_every_arm_is_plain_hashing(claim):
    judged = judge_exactly(
        replace(claim, control=None), {used.arm: PLAIN_HASHING for used in PAPER.figures()}
    )
    assert judged.measured is not None or "divides by" in judged.why_unclear
    assert (judged.verdict == "holds") == claim.checks_lab
