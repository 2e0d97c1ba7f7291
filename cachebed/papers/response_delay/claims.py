"""The claims that are counted. Those on the policies are judged on the real log."""

from cachebed.papers.model import SimulatorRun
from cachebed.papers.response_delay.runs import ENDS, HALVES, LIVE, PAPER_SIZES, SYNTHETIC, VARIANTS, at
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


def small_accumulative(run: SimulatorRun, size: int = PAPER_SIZES[0]) -> Claim:
    """Ours: for small objects the paper speaks only of its basic policy."""
    return accumulative_beats_rivals("small objects", "", at(run, "small", size))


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
    subject = next(claim.measure.figures()).arm  # each measure starts with the policy that it is about
    return claim.controlled("with download times shuffled among the objects", {subject: subject + SHUFFLED})


def _beside_synthetic(claim: Claim, synthetic: Claim) -> Claim:
    """A miss may be the real log's doing, so it comes with the figure from the log of the paper's size."""
    shown = {"times": "{value:.2f} times", "%": "{value:.0%}", "points": "{value:.1f} points"}[claim.unit]
    value = synthetic.measure * 100 if claim.unit == "points" else synthetic.measure
    explain = claim.if_lower if claim.at_most is None else claim.if_higher
    return explain(f"On the synthetic log, the claim's measure is {shown}.", value=value)


def _on_any_log(claim: Claim, *on_others: Claim) -> Claim:
    return claim.swept("the log", *(other.measure for other in on_others))


_COUNTED = map(
    _on_any_log,
    map(_beside_synthetic, papers_claims(HALVES), papers_claims(SYNTHETIC)),
    papers_claims(SYNTHETIC),
    *(papers_claims(run, ENDS) for run in VARIANTS.values()),
)
_POINTS = [at(HALVES, "all", size) for size in PAPER_SIZES]
_WEIGHING_SIZE = Claim(
    "On all objects, gdsf-delay has less total delay than the paper's six and gdsf (over their best).",
    over_the_best("gdsf-delay", (*PAPER_POLICIES, "gdsf"), "total_delay_s", *_POINTS),
    at_most=BELOW_ONE,
    unit="times",
)
CLAIMS = (
    *map(_misled, _COUNTED),
    reversal("pseudo_code_s", *_POINTS),
    _misled(small_accumulative(HALVES)),
    _misled(_WEIGHING_SIZE),
    agreement_claim(LIVE.arms, LIVE.figure),
    delay_agreement_claim(LIVE.arms, LIVE.figure),
)
