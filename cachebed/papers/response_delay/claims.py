"""The claims that are counted. Those on the policies are judged on the real log."""

from cachebed.analysis import rule
from cachebed.papers.model import SimulatorRun
from cachebed.papers.response_delay.runs import HALVES, LIVE, OTHER_LOGS, PAPER_SIZES, STRICT_HALVES, at
from cachebed.papers.response_delay.sweeps import SHUFFLED
from cachebed.scenario.claims import Claim
from cachebed.simulation.claims import (
    PAPER_POLICIES,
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


def _misled(claim: Claim) -> Claim:
    """A gain in delay must come from knowing the download times. Claims on hits keep their controls."""
    if claim.unit == "points":
        return claim
    subject = next(claim.measure.figures()).arm  # each measure starts with the policy that it is about
    return claim.controlled("with download times shuffled among the objects", {subject: subject + SHUFFLED})


def _on_any_log(number: int, claim: Claim) -> Claim:
    others = {text: papers_claims(run)[number].measure for text, run in OTHER_LOGS.items()}
    strict = {"strict": papers_claims(STRICT_HALVES)[number].measure}
    return _misled(claim).across("the log", "real", others).across("admission", "Section 6's", strict)


_POINTS = [at(HALVES, "all", size) for size in PAPER_SIZES]
_WEIGHING_SIZE = rule.lower(
    "On all objects, gdsf-delay has less total delay than the paper's six and gdsf (over their best).",
    over_the_best("gdsf-delay", (*PAPER_POLICIES, "gdsf"), "total_delay_s", *_POINTS),
    source="",
)
CLAIMS = (
    *(_on_any_log(number, claim) for number, claim in enumerate(papers_claims(HALVES))),
    _misled(small_accumulative(HALVES)),
    _misled(_WEIGHING_SIZE),
    agreement_claim(LIVE.arms, LIVE.figure),
    delay_agreement_claim(LIVE.arms, LIVE.figure),
)
