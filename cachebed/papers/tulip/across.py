"""The claims that need several runs."""

from cachebed.papers.tulip.claims import less
from cachebed.papers.tulip.runs import CLUSTERS, CONTROLS, MAIN, SHORT, TULIPS
from cachebed.scenario.claims import Claim

MEMORY_HITS = {kib: run.figure("dm-nlc", "hits.memory") for kib, run in CLUSTERS.items()}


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


CLAIMS = (_one_copy_hits_most(), _larger_clusters_hit_more())
