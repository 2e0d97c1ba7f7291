"""What caches could save of a whole log, from the simulator."""

from collections.abc import Callable
from math import ceil, floor, log2

import msgspec
import numpy as np

from cachebed.advice.lines import TUNNEL, UNCACHEABLE, Lines
from cachebed.simulation.sweep import misses_in
from cachebed.traces.slices import Slices
from cachebed.workloads.replay.sampling import draw_sample

KNEE = 0.9  # of the bytes that a cache without limit saves
POLICIES = ("gdsf", "s3-fifo", "sieve", "lfu")
_MOST_SIMULATED = 1_000_000
_SMALLEST = 2**-10  # of the bytes of all objects


class Shares(msgspec.Struct, frozen=True):
    """Of all the bytes. They add up to 1."""

    tunnelled: float
    uncacheable: float
    asked_once: float
    first_fetch: float  # of what is asked for again
    repeated: float  # the most that any cache could save


class Point(msgspec.Struct, frozen=True):
    """Of the cacheable requests."""

    size: int
    hit_ratio: float
    byte_hit_ratio: float


class Savings(msgspec.Struct, frozen=True):
    requests: int
    bytes: int
    shares: Shares
    curve: list[Point] = []  # LRU's. Today's size is among them, and the last holds everything.
    knee: int | None = None
    policy: str = POLICIES[0]  # the best at today's size
    sample: float = 1.0  # of the objects, for those three


def savings_of(
    lines: Lines, disk: int, fetch_s: Callable[[float, float], float], show: Callable[[float], None]
) -> Savings:
    """`fetch_s` gives the time for so many requests and bytes, which the best policy keeps lowest."""
    whole = Savings(len(lines.rows), int(lines.rows["size"].sum(dtype=float)), _shares(lines))
    if not len(lines.cacheable):
        return whole
    slices, share = _sampled(lines.slices)
    requests, asked = slices.totals(np.ones(len(slices.order), bool))

    def missed(policy: str, size: int) -> tuple[int, int]:
        return slices.totals(misses_in(slices.order, slices.sizes, policy, ceil(size * share)))

    everything = slices.sizes[np.unique(slices.order)].sum(dtype=float) / share
    steps = range(floor(2 * log2(everything * _SMALLEST / disk)), ceil(2 * log2(everything / disk)) + 1)
    sizes, curve = sorted({disk, *(ceil(disk * 2 ** (step / 2)) for step in steps)}), list[Point]()
    for size in sizes:
        show(len(curve) / len(sizes))
        misses, missed_bytes = missed("lru", size)
        curve.append(Point(size, 1 - misses / requests, 1 - missed_bytes / asked))
    most = curve[-1].byte_hit_ratio
    knee = next(each.size for each in curve if each.byte_hit_ratio >= KNEE * most) if most > 0.01 else None
    policy = min(POLICIES, key=lambda name: fetch_s(*missed(name, disk)))
    return msgspec.structs.replace(whole, curve=curve, knee=knee, policy=policy, sample=share)


def _shares(lines: Lines) -> Shares:
    files, sizes, slices = lines.rows["file"], lines.rows["size"], lines.slices
    is_first, is_once = slices.first_uses(), np.bincount(slices.order)[slices.order] == 1
    parts = [sizes[files == TUNNEL], sizes[files == UNCACHEABLE]]
    parts += (slices.asked[uses] for uses in (is_once, is_first & ~is_once, ~is_first))
    return Shares(*(float(part.sum(dtype=float) / sizes.sum(dtype=float)) for part in parts))


def _sampled(slices: Slices) -> tuple[Slices, float]:
    if (share := _MOST_SIMULATED / len(slices.order)) >= 1:
        return slices, 1.0
    kept = draw_sample(slices.order, slices.sizes[slices.order], share, seed=1)
    used, order = np.unique(slices.order[kept], return_inverse=True)
    return Slices(order, slices.requests[kept], slices.asked[kept], slices.sizes[used]), share
