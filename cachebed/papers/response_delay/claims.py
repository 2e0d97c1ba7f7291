"""The claims that are counted. Those on the policies are judged on the real log."""

from cachebed.papers.model import SimulatorRun
from cachebed.papers.response_delay.runs import HALVES, LIVE, MISLED, PAPER_SIZES, at
from cachebed.papers.response_delay.sweeps import SHUFFLED
from cachebed.scenario.claims import Claim
from cachebed.simulation.claims import (
    BELOW_ONE,
    PAPER_POLICIES,
    Point,
    accumulative_beats_rivals,
    agreement_claim,
    delay_agreement_claim,
    large_object_claims,
    over_the_best,
    small_object_claims,
    whole_log_claims,
)

_FIGURE_14_FROM = 80


def papers_claims(run: SimulatorRun, sizes: tuple[int, ...] = PAPER_SIZES) -> list[Claim]:
    skipped = sum(size < _FIGURE_14_FROM for size in sizes[:-1])
    return [
        *whole_log_claims(*(at(run, "all", size) for size in sizes)),
        *small_object_claims(at(run, "small", sizes[0])),
        *large_object_claims(*(at(run, "large", size) for size in sizes), skipped=skipped),
    ]


def own_claims(run: SimulatorRun) -> list[Claim]:
    points = [at(run, "all", size) for size in PAPER_SIZES]
    return [
        accumulative_beats_rivals("small objects", "", at(run, "small", PAPER_SIZES[0])),
        Claim(
            "On all objects, gdsf-delay has less total delay than the paper's six (over their best).",
            over_the_best("gdsf-delay", PAPER_POLICIES, "total_delay_s", *points),
            at_most=BELOW_ONE,
            unit="times",
        ),
    ]


def reversal(name: str, *points: Point) -> Claim:
    return Claim(
        "If hits are charged as in the paper's pseudo-code, the delay policy has the least total of the six "
        "(over the best other).",
        over_the_best("delay", PAPER_POLICIES, name, *points),
        at_most=BELOW_ONE,
        unit="times",
    ).controlled(
        "with hits costing nothing", over_the_best("delay", PAPER_POLICIES, "total_delay_s", *points)
    )


def _misled(claim: Claim) -> Claim:
    """A gain in delay must come from knowing the download times. Claims on hits keep their controls."""
    if claim.unit == "points":
        return claim
    subject = next(claim.measure.figures()).arm
    assert subject in map(HALVES.arm, MISLED)
    return claim.controlled("with download times shuffled among the objects", {subject: subject + SHUFFLED})


CLAIMS = (
    *map(_misled, papers_claims(HALVES) + own_claims(HALVES)),
    reversal("pseudo_code_s", *(at(HALVES, "all", size) for size in PAPER_SIZES)),
    agreement_claim(LIVE.arms, LIVE.figure),
    delay_agreement_claim(LIVE.arms, LIVE.figure),
)
