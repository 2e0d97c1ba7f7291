"""The claims, as functions of `figure`, so that the scenarios and the reproduction share them.

In a control, duplicated hashing stands for Tulip without its clusters and local caches.
"""

from collections.abc import Callable

from cachebed.analysis import rule
from cachebed.papers.tulip.runs import TULIPS
from cachebed.scenario.claims import Claim, Measure

Figure = Callable[[str, str], Measure]

TITLE = "Tulip: A New Hash Based Cooperative Web Caching Architecture"
SAVINGS = {"dm-nlc": 0.5479, "dm-lc": 0.6887, "sm-nlc": 0.5138, "sm-lc": 0.6701}  # Section 4.2
LOCAL_SAVINGS = {"dm": 0.3049, "sm": 0.3129}
ALL, HITS = "latency_ms.mean", "hit_latency_ms.mean"


def mean(first: Measure, *others: Measure) -> Measure:
    return sum(others, first) / (1 + len(others))


def less(figure: Figure, path: str, arm: str, than: str = "hash") -> Measure:
    return 1 - figure(arm, path) / figure(than, path)


def of_hits(figure: Figure, arm: str, source: str) -> Measure:
    return figure(arm, f"hits.{source}") / figure(arm, "hit_ratio")


def _by_local_caching(figure: Figure, path: str) -> Measure:
    return mean(*(less(figure, path, f"{each}-lc", f"{each}-nlc") for each in LOCAL_SAVINGS))


def _spent_on_misses(figure: Figure, arm: str) -> Measure:
    return (1 - figure(arm, "hit_ratio")) * figure(arm, "mean_latency_ms.miss") / figure(arm, ALL)


def all_faster(figure: Figure) -> Claim:
    first, *others = (less(figure, ALL, arm) for arm in TULIPS)
    lost = figure("hash", "hit_ratio") - figure("dm-lc", "hit_ratio")
    return (
        rule.better(
            "Each of Tulip's four configurations is faster than plain hashing (the least saving).",
            first.min(*others),
            source="Figure 6",
            unit="%",
        )
        .controlled("with no clusters and no local caches", less(figure, ALL, "duplicated"))
        .if_lower(
            "Second copies and local caches take room on the disks. So {lost:.1%} of requests missed in "
            "dm-lc that plain hashing hit, and a miss costs far more than a read from disk.",
            lost > 0.005,
            lost=lost,
        )
    )


def latency(figure: Figure, arm: str) -> Claim:
    """`arm` has dynamic grouping. `static_suffices` covers the other two savings of Section 4.2."""
    share, local = _spent_on_misses(figure, "hash"), "and local caching" if arm == "dm-lc" else "alone"
    text = (
        f"With dynamic grouping {local}, Tulip has {SAVINGS[arm]:.0%} less mean latency than plain hashing."
    )
    return (
        rule.about(text, less(figure, ALL, arm), SAVINGS[arm], "Figure 6")
        .controlled("with no clusters and no local caches", less(figure, ALL, "duplicated"))
        .if_lower(
            "Misses, which clusters cannot speed up, made {share:.0%} of plain hashing's mean latency.",
            share > 1 - SAVINGS[arm],
            share=share,
        )
    )


def local_caching(figure: Figure) -> Claim:
    share = _spent_on_misses(figure, "dm-nlc")
    return (
        rule.about(
            "Local caching cuts Tulip's mean latency by about 31% (the mean of both groupings).",
            _by_local_caching(figure, ALL),
            0.309,
            "Section 4.2",
        )
        .controlled("with no local cache on either side", less(figure, ALL, "sm-nlc", "dm-nlc"))
        .if_lower(
            "A local cache saves only the 5 ms between servers, and misses made {share:.0%} of the mean "
            "latency without one.",
            share > 0.5,
            share=share,
        )
    )


def static_suffices(figure: Figure) -> Claim:
    """On hits, since a saving on all requests can be too near zero to divide by."""
    dynamic = less(figure, HITS, "dm-nlc")
    paper = SAVINGS["sm-nlc"] / SAVINGS["dm-nlc"]
    return rule.about(
        "Static grouping gives nearly all of dynamic grouping's saving in latency (on hits, with no local "
        "cache).",
        less(figure, HITS, "sm-nlc") / dynamic,
        paper=round(paper, 2),
        source="Section 4.2",
        unit="%",
    ).controlled("with no grouping", less(figure, HITS, "duplicated") / dynamic)


def hit_ratio_cost(figure: Figure) -> Claim:
    cost = _by_local_caching(figure, "hit_ratio")
    return (
        rule.between(
            "Local caching costs 3.68 to 12.98% of the hit ratio (the mean of both groupings).",
            cost,
            low=0.0368,
            high=0.1298,
            source="Figure 7",
            unit="%",
        )
        .controlled("with none of the disk given to it", less(figure, "hit_ratio", "dm-lc-memory", "dm-nlc"))
        .if_lower(
            "It cost less than in the paper, which is in Tulip's favour. The cost depends on the local "
            "cache's share of the disk, which the paper does not give.",
            cost < 0.0368,
        )
    )


def hits_from_memory(figure: Figure) -> Claim:
    first, *others = (of_hits(figure, arm, "memory") for arm in TULIPS)
    without = of_hits(figure, "dm-nlc", "memory")
    return (
        rule.most_of(
            "In every configuration, most of Tulip's hits come from memory (the least of the four).",
            first.min(*others),
            source="Figure 8",
        )
        .controlled("with no clusters", of_hits(figure, "hash", "memory"))
        .if_lower(
            "With dynamic grouping and no local cache, {without:.0%} did. With one, {local:.0%} did.",
            without > 0.5,
            without=without,
            local=of_hits(figure, "dm-lc", "memory"),
        )
    )


def dynamic_leads(figure: Figure) -> Claim:
    def lead(arm: str, over: str) -> Measure:
        return figure(arm, "hits.memory") / figure(over, "hits.memory") - 1

    measure = mean(lead("dm-nlc", "sm-nlc"), lead("dm-lc", "sm-lc"))
    return rule.about(
        "Dynamic grouping has about 10% more memory hits than static (with and without local caching).",
        measure,
        0.1,  # 11.43 and 8.58%
        "Figure 8",
    ).if_lower(
        "Memory answered {static:.1%} of requests with static grouping and {dynamic:.1%} with dynamic. "
        "In our web, most of a page's files share a directory, so URLs tell much of what a history can.",
        measure < 0.08,
        static=figure("sm-nlc", "hits.memory"),
        dynamic=figure("dm-nlc", "hits.memory"),
    )


def fewer_ios(figure: Figure) -> Claim:
    path = "disk.ios_per_request"
    return Claim(
        "Tulip keeps two copies with fewer disk I/Os than plain hashing needs for one (the lesser saving of "
        "the two groupings, with no local cache).",
        less(figure, path, "dm-nlc").min(less(figure, path, "sm-nlc")),
        at_least=0.1,
        unit="%",
    ).controlled("with no clusters", less(figure, path, "duplicated"))


def baseline_reads_its_disk(figure: Figure, roomy: Figure) -> Claim:
    return Claim(
        "As in the Tulip paper's Figure 8, most of plain hashing's hits come from disk.",
        of_hits(figure, "hash", "disk"),
        at_least=0.5,
        unit="%",
        checks_lab=True,
    ).controlled("with a memory as large as the disk", of_hits(roomy, "hash-roomy", "disk"))


def of_clusters(figure: Figure) -> list[Claim]:
    return [
        all_faster(figure),
        latency(figure, "dm-lc"),
        latency(figure, "dm-nlc"),
        local_caching(figure),
        static_suffices(figure),
        hit_ratio_cost(figure),
        hits_from_memory(figure),
        dynamic_leads(figure),
        fewer_ios(figure),
        baseline_reads_its_disk(figure, figure),
    ]
