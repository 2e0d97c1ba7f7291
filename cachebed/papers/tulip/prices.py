"""Latency at the paper's own prices (its Sections 3.1 and 4.1), with no queue at any disk."""

from collections.abc import Callable

from cachebed.scenario.claims import Measure

Figure = Callable[[str, str], Measure]

HOP_MS, MISS_MS, FILE_MS, CLUSTER_MS = 5, 100, 6.1, 7.1
MEAN_HOP_MS = HOP_MS * 3 / 4  # three requests in four are another server's
LEAST_LOSS = 0.0368  # of the hits, with local caching (Section 4.3)


def unqueued_hit_ms(figure: Figure, arm: str) -> Measure:
    disk_ms = MEAN_HOP_MS + (FILE_MS if arm in ("hash", "duplicated") else CLUSTER_MS)
    remote, disk = figure(arm, "hits.remote_memory"), figure(arm, "hits.disk")
    return (remote * HOP_MS + disk * disk_ms) / (figure(arm, "hits.memory") + disk)


def with_least_loss(figure: Figure, arm: str) -> Measure:
    """The mean latency on a web that fills no disk, had local caching cost hits as in the paper."""
    latency = figure(arm, "latency_ms.mean")
    return latency + figure("hash", "hit_ratio") * (LEAST_LOSS * MISS_MS) if arm.endswith("-lc") else latency


def most_saved(hit_ratio: float) -> float:
    """If plain hashing read every hit from disk, and Tulip paid for nothing but its misses."""
    plain = MEAN_HOP_MS + hit_ratio * FILE_MS + (1 - hit_ratio) * MISS_MS
    return 1 - (1 - hit_ratio * (1 - LEAST_LOSS)) * MISS_MS / plain
