"""The claims on clusters with their sweeps, and those that need several runs."""

from collections.abc import Callable

from cachebed.papers.tulip import claims
from cachebed.papers.tulip.claims import ALL, Figure, less, mean
from cachebed.papers.tulip.runs import BEARABLE, CLUSTERS, CONTROLS, MAIN, MAP, SCATTERED, SHORT, TULIPS
from cachebed.scenario.claims import Claim, Measure

MEMORY_HITS = {kib: run.figure("dm-nlc", "hits.memory") for kib, run in CLUSTERS.items()}


def _over_hits_and_load(claim: Callable[[Figure], Claim], measure: Callable[[Figure], Measure]) -> Claim:
    """`measure` stands for the claim's own in the sweep, which has only dynamic grouping."""
    calm, busy = (MAP["hdd-2002", rate, 1].figure for rate in (100, 400))
    return (
        claim(MAIN.figure)
        .swept("the hit ratio and the load", *(measure(run.figure) for run in BEARABLE))
        .if_lower(
            "At {hits:.0%} hits and with dynamic grouping, the saving is {calm:.0%} at 100 requests a "
            "second, and {busy:.0%} at 400.",
            hits=calm("hash", "hit_ratio"),
            calm=measure(calm),
            busy=measure(busy),
        )
    )


def _dynamic_leads() -> Claim:
    leads = {share: claims.dynamic_leads(run.figure).measure for share, run in SCATTERED.items()}
    return (
        claims.dynamic_leads(MAIN.figure)
        .swept("where a page's files lie", *leads.values())
        .if_lower("With those files scattered over the site, the lead is {lead:.1%}.", lead=leads[100])
    )


def _one_copy_hits_most() -> Claim:
    first, *others = (less(MAIN.figure, "hit_ratio", arm) for arm in ("duplicated", *TULIPS))
    return Claim(
        "Plain hashing has the highest hit ratio (the least share of its hits that another arm loses).",
        first.min(*others),
        at_least=0.005,
        source="Figure 7",
        unit="%",
    ).controlled("on the small web, where no disk fills", less(SHORT.figure, "hit_ratio", "dm-nlc"))


def _larger_clusters_hit_more() -> Claim:
    smallest, unclustered = MEMORY_HITS[4], CONTROLS.figure("duplicated", "hits.memory")
    return Claim(
        "Memory hits rise sharply, by a fifth or more, from clusters of 4 KiB to clusters of 64 KiB.",
        MEMORY_HITS[64] / smallest - 1,
        at_least=0.2,
        source="Figure 9",
        unit="%",
    ).controlled("with no clusters in place of those of 64 KiB", unclustered / smallest - 1)


CLAIMS = (
    _over_hits_and_load(claims.all_faster, lambda run: less(run, ALL, "dm-nlc").min(less(run, ALL, "dm-lc"))),
    _over_hits_and_load(claims.latency, lambda run: mean(less(run, ALL, "dm-nlc"), less(run, ALL, "dm-lc"))),
    _over_hits_and_load(claims.local_caching, lambda run: less(run, ALL, "dm-lc", "dm-nlc")),
    claims.static_suffices(MAIN.figure),
    _one_copy_hits_most(),
    claims.hit_ratio_cost(MAIN.figure),
    claims.hits_from_memory(MAIN.figure),
    _dynamic_leads(),
    _larger_clusters_hit_more(),
    claims.fewer_ios(MAIN.figure),
    claims.baseline_reads_its_disk(MAIN.figure, CONTROLS.figure),
)
