"""What the response-delay paper claims, for whatever has run its six policies. Each policy is an arm.

A claim on several cache sizes is measured at the size where it does worst. Its reasons give means over them.
"""

from collections.abc import Callable, Iterable
from functools import reduce
from operator import add

from msgspec.structs import replace

from cachebed.analysis import rule
from cachebed.scenario.claims import Claim, Measure, figure

PAPER = "An Experimental Proxy-Caching Study Based on Response Delay Times"
RIVALS = ("lru", "fifo", "lfu", "size")
PAPER_POLICIES = (*RIVALS, "delay", "accumulative")
_SAVINGS = {"lfu": 0.18, "lru": 0.20}

Point = Callable[[str, str], Measure]
"""One log in one size of cache: from a policy and a figure's name to that figure."""


def under(path: str, figure: Callable[[str, str], Measure] = figure) -> Point:
    return lambda policy, name: figure(policy, f"{path}.{name}")


def most(measures: Iterable[Measure]) -> Measure:
    return 0 - Measure.min(*(0 - each for each in measures))


def over_the_best(policy: str, others: Iterable[str], name: str, *points: Point) -> Measure:
    """For a figure that is better when it is lower."""
    others = [other for other in others if other != policy]
    return most(of(policy, name) / _least(of, others, name) for of in points)


def delay_is_best(objects: str, source: str, *points: Point) -> Claim:
    ours = _mean(of("delay", "hit_ratio") for of in points)
    theirs = _mean(_least(of, RIVALS, "hit_ratio") for of in points)
    return rule.lower(
        f"On {objects}, the delay policy has the least total delay of the six (over the best other).",
        over_the_best("delay", PAPER_POLICIES, "total_delay_s", *points),
        source,
    ).if_higher(
        "It does not weigh popularity, and hit {ours:.0%} of requests, where the worst of LRU, FIFO, "
        "LFU and SIZE hit {theirs:.0%}.",
        ours < theirs,
        over_the_best("delay", RIVALS, "total_delay_s", *points) > 1,
        ours=ours,
        theirs=theirs,
    )


def accumulative_beats_rivals(objects: str, source: str, *points: Point) -> Claim:
    claim = rule.lower(
        f"On {objects}, accumulative has less total delay than LRU, FIFO, LFU and SIZE (over their best).",
        over_the_best("accumulative", RIVALS, "total_delay_s", *points),
        source,
    )
    return _blaming_size(claim.if_higher, points)


def accumulative_hits_often(objects: str, source: str, *points: Point) -> Claim:
    """The paper says "high". The least that this can mean is above the worst of the four."""
    claim = rule.better(
        f"On {objects}, accumulative has a high hit ratio (its lead over the worst of the four rivals).",
        Measure.min(*(of("accumulative", "hit_ratio") - _least(of, RIVALS, "hit_ratio") for of in points)),
        source,
        "points",
    )
    uncounted = {points[0]("accumulative", "").arm: points[0]("delay", "").arm}
    return _blaming_size(claim.if_lower, points).controlled("with no count of requests", uncounted)


def delay_seldom_hits(*points: Point) -> Claim:
    return rule.better(
        "On all objects, the delay policy has a poor hit ratio (its gap to the worst of the four rivals).",
        Measure.min(*(_least(of, RIVALS, "hit_ratio") - of("delay", "hit_ratio") for of in points)),
        "Figure 6",
        "points",
    )


def counts_raise_hits(*points: Point) -> Claim:
    names = ("hit_ratio", "byte_hit_ratio")
    return rule.better(
        "On all objects, accumulative beats delay in hit ratio and byte hit ratio (the smaller gain).",
        Measure.min(*(of("accumulative", name) - of("delay", name) for of in points for name in names)),
        "Section 7",
        "points",
    )


def least_normalised_delay(*points: Point) -> Claim:
    claim = rule.lower(
        "On large objects, accumulative has the least normalised delay of the six (over the best other).",
        over_the_best("accumulative", PAPER_POLICIES, "normalised_delay_s", *points),
        "Figure 14",
    )
    return _blaming_hits(claim.if_higher, "size", points)


def saving_over(rival: str, of: Point) -> Claim:
    share = _SAVINGS[rival]
    claim = rule.about(
        f"On large objects, accumulative's normalised delay is about {share:.0%} below {rival.upper()}'s.",
        1 - of("accumulative", "normalised_delay_s") / of(rival, "normalised_delay_s"),
        share,
        "Section 5.3",
    )
    return _blaming_hits(claim.if_lower, rival, (of,))


def whole_log_claims(*points: Point) -> list[Claim]:
    return [
        delay_is_best("all objects", "Figure 5", *points),
        accumulative_beats_rivals("all objects", "Section 7", *points),
        delay_seldom_hits(*points),
        counts_raise_hits(*points),
        accumulative_hits_often("all objects", "Figure 6", *points),
    ]


def small_object_claims(of: Point) -> list[Claim]:
    return [delay_is_best("small objects", "Figure 9", of)]


def large_object_claims(*points: Point, skipped: int = 0) -> list[Claim]:
    """The caches in order of size. Figure 14's claim is not made for the first `skipped` of them."""
    return [
        delay_is_best("large objects", "Figure 12", *points),
        accumulative_beats_rivals("large objects", "Figure 12", *points),
        accumulative_hits_often("large objects", "Figure 13", *points),
        least_normalised_delay(*points[skipped:]),
        *(saving_over(rival, points[-1]) for rival in _SAVINGS),
    ]


def response_delay_claims(source: str) -> list[Claim]:
    """Six claims for a user's scenario, on each arm's figures under `source`: "live" or "simulated"."""
    savings = [saving_over(rival, under(f"{source}.large")) for rival in _SAVINGS]
    claims = [*whole_log_claims(under(source))[:4], *savings]
    return [replace(claim, text=f"{source.capitalize()}: {claim.text}") for claim in claims]


def agreement_claim(arms: Iterable[str], figure: Callable[[str, str], Measure] = figure) -> Claim:
    return _agreement(
        "Live and simulated hit ratios agree, for every policy (the widest gap).",
        lambda live, model: abs(figure(live, "live.hit_ratio") - figure(model, "simulated.hit_ratio")),
        list(arms),
        at_most=0.02,
        unit="points",
    )


def delay_agreement_claim(arms: Iterable[str], figure: Callable[[str, str], Measure] = figure) -> Claim:
    return _agreement(
        "Live and simulated total delays agree, for every policy (the widest gap).",
        lambda live, model: abs(
            figure(live, "live.total_delay_s") / figure(model, "simulated.total_delay_s") - 1
        ),
        list(arms),
        at_most=0.05,
        unit="%",
    )


def _agreement(
    text: str, gap: Callable[[str, str], Measure], arms: list[str], at_most: float, unit: str
) -> Claim:
    claim = Claim(text, most(map(gap, arms, arms)), at_most=at_most, unit=unit, checks_lab=True)
    if len(arms) == 1:
        return claim
    return claim.controlled("with another policy in the simulator", most(map(gap, arms, arms[1:] + arms[:1])))


def _least(of: Point, policies: Iterable[str], name: str) -> Measure:
    return Measure.min(*(of(policy, name) for policy in policies))


def _mean(measures: Iterable[Measure]) -> Measure:
    terms = list(measures)
    total: Measure = reduce(add, terms)
    return total / len(terms)


def _blaming_size(explain: Callable[..., Claim], points: tuple[Point, ...]) -> Claim:
    ours, theirs = (_mean(of(policy, "hit_ratio") for of in points) for policy in ("accumulative", "size"))
    return explain(
        "It does not weigh size, and hit {ours:.0%} of requests where SIZE, which weighs nothing else, hit "
        "{theirs:.0%}.",
        ours < theirs - 0.01,
        ours=ours,
        theirs=theirs,
    )


def _blaming_hits(explain: Callable[..., Claim], rival: str, points: tuple[Point, ...]) -> Claim:
    ours, theirs = (_mean(of(policy, "hit_ratio") for of in points) for policy in ("accumulative", rival))
    return explain(
        "Normalised delay divides by the hits, and accumulative hit {ours:.0%} of these requests "
        f"where {rival.upper()} hit {{theirs:.0%}}.",
        ours < theirs - 0.01,
        ours=ours,
        theirs=theirs,
    )
