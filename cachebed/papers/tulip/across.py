"""The claims on clusters with their sweeps, and those that need several runs."""

from collections.abc import Callable

from cachebed.analysis import rule
from cachebed.papers.tulip import claims
from cachebed.papers.tulip.claims import Figure, less
from cachebed.papers.tulip.prices import with_least_loss
from cachebed.papers.tulip.runs import CLUSTERS, CONTROLS, MAIN, MAP, SCATTERED, TULIPS
from cachebed.scenario.claims import Claim, Measure

MEMORY_HITS = {kib: run.figure("dm-nlc", "hits.memory") for kib, run in CLUSTERS.items()}
# By about the hit ratio. The paper gives its load, which is lower still, so greater loads decide no label.
BY_HITS = {hits: MAP["hdd-2002", 100, one_off] for hits, one_off in ((60, 50), (90, 12), (99, 1))}


def saved(figure: Figure, arm: str, than: str = "hash") -> Measure:
    return 1 - with_least_loss(figure, arm) / with_least_loss(figure, than)


def _over_hits(claim: Claim, measure: Callable[[Figure], Measure]) -> Claim:
    """`measure` stands for the claim's own in the sweep, which has only dynamic grouping."""
    others = {f"about {hits}%": measure(run.figure) for hits, run in BY_HITS.items()}
    return claim.across("the hit ratio", "about 50%", others)


def _dynamic_leads() -> Claim:
    leads = {
        f"{share}% on the small web": claims.dynamic_leads(run.figure).measure
        for share, run in SCATTERED.items()
    }
    return claims.dynamic_leads(MAIN.figure).across("the share of scattered files", "0%", leads)


def _one_copy_hits_most() -> Claim:
    first, *others = (less(MAIN.figure, "hit_ratio", arm) for arm in ("duplicated", *TULIPS))
    text = "Plain hashing has the highest hit ratio (the least share of its hits that another arm loses)."
    return rule.better(text, first.min(*others), "Figure 7")


def _larger_clusters_hit_more() -> Claim:
    text = "Memory hits rise from clusters of 4 KiB to clusters of 64 KiB."
    return rule.better(text, MEMORY_HITS[64] / MEMORY_HITS[4] - 1, "Figure 9")


CLAIMS = (
    _over_hits(claims.latency(MAIN.figure, "dm-lc"), lambda run: saved(run, "dm-lc")),
    _over_hits(claims.latency(MAIN.figure, "dm-nlc"), lambda run: saved(run, "dm-nlc")),
    _over_hits(claims.all_faster(MAIN.figure), lambda run: saved(run, "dm-nlc").min(saved(run, "dm-lc"))),
    _over_hits(claims.local_caching(MAIN.figure), lambda run: saved(run, "dm-lc", "dm-nlc")),
    claims.static_suffices(MAIN.figure),
    _one_copy_hits_most(),
    claims.hit_ratio_cost(MAIN.figure),
    claims.hits_from_memory(MAIN.figure),
    _dynamic_leads(),
    _larger_clusters_hit_more(),
    claims.fewer_ios(MAIN.figure),
    claims.baseline_reads_its_disk(MAIN.figure, CONTROLS.figure),
)
