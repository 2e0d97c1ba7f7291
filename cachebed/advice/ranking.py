"""From the figures of each choice on each seed to a recommendation."""

from collections.abc import Mapping, Sequence
from math import inf
from statistics import fmean
from typing import Literal, NamedTuple

import msgspec

from cachebed.advice.choices import CHOICES, TODAY
from cachebed.metrics.intervals import interval

NOTHING, UNCLEAR = "nothing", "unclear"
FAILED, PAGE, DOWNLOAD, UPLINK = "failed", "page_p95_ms", "download_p95_ms", "uplink_bytes"
# In the order in which they decide, each with the least change that anybody would notice.
NOTICED = {FAILED: 0.01, PAGE: 100.0, DOWNLOAD: 1000.0}
WORTHWHILE, HARMFUL = 0.2, 0.5  # of the figure
_LEAST_PAGES, _LEAST_DOWNLOADS = 20, 5
Figures = Mapping[str, Mapping[str, Sequence[float]]]  # by choice and figure: the value on each seed


class Gain(NamedTuple):
    """What a change takes off a figure, paired by seed, as a share of the figure's mean."""

    mean: float
    low: float
    high: float


class Ranking(msgspec.Struct, frozen=True):
    recommended: str
    decided_by: str | None = None  # a figure
    order: list[str] = []  # those that help, the best first; if it is unclear, those in question
    by_cost: bool = False
    easier: str | None = None  # as good on the deciding figure, and less trouble, but worse on a later one


def gain(before: Sequence[float], after: Sequence[float], least: float = 1.0) -> Gain:
    shares = [(old - new) / max(fmean(before), least) for old, new in zip(before, after, strict=True)]
    return Gain(fmean(shares), *(interval(shares) or (-inf, inf)))


def judged_figures(pages: int, downloads: int) -> list[str]:
    """A few pages among many downloads decide nothing, nor do a few downloads among pages."""
    enough = [PAGE] * (pages >= _LEAST_PAGES) + [DOWNLOAD] * (downloads >= _LEAST_DOWNLOADS)
    return [FAILED, *(enough or [PAGE] * bool(pages) + [DOWNLOAD] * bool(downloads))]


def rank(figures: Figures, judged: Sequence[str], costs: Mapping[str, float]) -> Ranking:
    def gain_of(choice: str, other: str, figure: str) -> Gain:
        return gain(figures[other][figure], figures[choice][figure], NOTICED[figure])

    def beats(choice: str, other: str, figure: str) -> Literal["yes", "maybe", "no"]:
        found, cut = (
            gain_of(choice, other, figure),
            fmean(figures[other][figure]) - fmean(figures[choice][figure]),
        )
        return (
            "no" if found.mean < WORTHWHILE or cut < NOTICED[figure] else "yes" if found.low > 0 else "maybe"
        )

    def harms(choice: str, figure: str) -> bool:
        return beats(TODAY, choice, figure) == "yes" and gain_of(choice, TODAY, figure).mean <= -HARMFUL

    def helping(choices: Sequence[str], verdict: str) -> tuple[str | None, list[str]]:
        for figure in judged:
            if found := [each for each in choices if beats(each, TODAY, figure) == verdict]:
                return figure, sorted(found, key=lambda each: -gain_of(each, TODAY, figure).mean)
        return None, []

    harmless = [each for each in CHOICES if not any(harms(each, figure) for figure in judged)]
    figure, order = helping([each for each in harmless if each in costs], "yes")
    if figure:
        gains = {each: gain_of(each, TODAY, figure).mean for each in order}
        order.sort(key=lambda each: -gains[each] / costs[each] if costs[each] else -inf)
        return Ranking(order[0], figure, order, by_cost=True)
    figure, order = helping(harmless, "yes")
    if not figure:
        figure, order = helping(harmless, "maybe")
        return Ranking(UNCLEAR if order else NOTHING, figure, order)
    leaders, in_doubt = order, list[str]()
    for each in judged:
        verdicts = {one: {beats(other, one, each) for other in leaders} for one in leaders}
        in_doubt += (one for one in leaders if "maybe" in verdicts[one] and "yes" not in verdicts[one])
        leaders = [one for one in leaders if verdicts[one] == {"no"}]
    best = min(leaders, key=CHOICES.index)
    # Doubt about a choice that is more trouble, and seems worse, changes nothing.
    if rivals := [one for one in in_doubt if CHOICES.index(one) < CHOICES.index(best)]:
        return Ranking(UNCLEAR, figure, [best, *rivals])
    easier = (
        one for one in CHOICES[: CHOICES.index(best)] if one in order and beats(best, one, figure) == "no"
    )
    order.sort(key=lambda each: (each != best, each not in leaders))
    return Ranking(best, figure, order, easier=next(easier, None))
