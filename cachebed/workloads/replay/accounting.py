"""Working out a replay's account. Every line of the log is either replayed or left out for one reason."""

from collections.abc import Iterator, Sequence
from math import isfinite
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachebed.traces.rules import CONNECT
from cachebed.workloads.account import Account, LeftOut, Profile, SampleCheck
from cachebed.workloads.arrivals import Flow
from cachebed.workloads.replay.log import CACHEABLE, TUNNEL, UNCACHEABLE, Log
from cachebed.workloads.replay.part import Clock, Part
from cachebed.workloads.replay.sampling import Integers
from nodes.policies.queues import Lru

_BINS = 200
_CHECKED_SIZES = (0.02, 0.1, 0.5)  # of the distinct bytes


class Played(NamedTuple):
    """What became of a part. `sent` and `too_large` are places in the log."""

    sent: Integers
    too_large: Integers
    tunnels: Sequence[Flow]
    clock: Clock


def account_of(part: Part, played: Played, speed: float | None, masked: bool) -> Account:
    log, clock = part.log, played.clock
    requests, tunnels = np.flatnonzero(log.kind != TUNNEL), np.flatnonzero(log.kind == TUNNEL)
    first, last = float(np.fmin.reduce(log.time)), float(np.fmax.reduce(log.time))
    edges = np.linspace(first, last, _BINS + 1) if last - first >= 1 else np.empty(0)
    stretch = clock.zero - first, clock.zero - first + clock.speed * clock.duration_s
    return Account(
        whole=_profile(log, requests),
        read_to_the_end=not log.unread,
        window=_profile(log, part.window) if log.window else None,
        replayed=_profile(log, played.sent),
        left_out=[each for each in _left_out(part, played, requests, tunnels) if each.lines or each.bytes],
        logged_hit_ratio=log.logged_hit_ratio,
        speed=speed,
        sample=part.share,
        sample_checks=sample_checks(part) if part.share < 1 else [],
        tunnels=len(played.tunnels),
        tunnel_bytes=sum(each.size for each in played.tunnels),
        masked=masked,
        request_bytes_by_bin=_binned(log, requests, edges),
        tunnel_bytes_by_bin=_binned(log, tunnels, edges) if len(tunnels) else [],
        bin_s=(last - first) / _BINS if len(edges) else 0.0,
        played_s=stretch if isfinite(stretch[1]) else None,
    )


def _left_out(part: Part, played: Played, requests: Integers, tunnels: Integers) -> Iterator[LeftOut]:
    log = part.log

    def between(why: str, before: Integers, *after: Integers) -> LeftOut:
        lines = len(before) - sum(map(len, after))
        return LeftOut(why, lines, _bytes(log, before) - sum(_bytes(log, each) for each in after))

    for why, (lines, size) in log.skipped.items():
        yield LeftOut("tunnels (CONNECT)" if why == CONNECT else why, lines, size)
    yield between("outside the window" if log.window else "no time", requests, part.window)
    yield between("not in the sample", part.window, part.lines)
    yield between("larger than skip_over", played.too_large)
    yield between("no room in the run", part.lines, played.sent, played.too_large)
    yield LeftOut(
        "tunnels outside the run's time" + " or the sample" * (part.share < 1),
        len(tunnels) - len(played.tunnels),
        _bytes(log, tunnels) - sum(each.size for each in played.tunnels),
    )


def sample_checks(part: Part) -> list[SampleCheck]:
    log = part.log
    cacheable = part.window[log.kind[part.window] == CACHEABLE]
    distinct = int(log.slices(cacheable).sizes.sum(dtype=float))
    return [
        SampleCheck(size, lru_ratios(log, part.window, size), lru_ratios(log, part.lines, size * part.share))
        for size in (round(share * distinct) for share in _CHECKED_SIZES)
    ]


def lru_ratios(log: Log, lines: Integers, capacity: float) -> tuple[float, float]:
    cache, cacheable = Lru(round(capacity)), lines[log.kind[lines] == CACHEABLE]
    slices = log.slices(cacheable)
    missed = np.zeros(len(slices.order), bool)
    for use, (number, size) in enumerate(
        zip(slices.order.data, slices.sizes[slices.order].data, strict=True)
    ):
        if not cache.touch(number):
            missed[use] = True
            cache.insert(number, size)
    misses, missed_bytes = slices.totals(missed)
    hit_bytes = _bytes(log, cacheable) - missed_bytes
    return (len(cacheable) - misses) / len(lines), hit_bytes / (_bytes(log, lines) or 1)


def _bytes(log: Log, lines: Integers) -> int:
    return int(log.size[lines].sum(dtype=float))


def _binned(log: Log, lines: Integers, edges: NDArray[np.float64]) -> list[float]:
    if not len(edges):
        return []
    return list(np.histogram(log.time[lines], edges, weights=log.size[lines].astype(float))[0].tolist())


def _profile(log: Log, lines: Integers) -> Profile:
    firsts = lines[np.unique(log.object[lines], return_index=True)[1]]
    misses, missed_bytes = len(firsts), _bytes(log, firsts)
    if (log.start[lines] >= 0).any():
        slices = log.slices(lines)
        misses, missed_bytes = slices.totals(slices.first_uses())
    times, sizes, clients = log.time[lines], log.size[lines], np.unique(log.client[lines])
    span, size = float(np.fmax.reduce(times) - np.fmin.reduce(times)), _bytes(log, lines)
    return Profile(
        requests=len(lines),
        bytes=size,
        uncacheable=int((log.kind[lines] == UNCACHEABLE).sum()),
        objects=len(firsts),
        clients=int((clients >= 0).sum()),
        span_s=span if isfinite(span) else None,
        median_size=int(np.median(sizes)),
        largest=int(sizes.max()),
        infinite_hit_ratio=1 - misses / len(lines),
        infinite_byte_hit_ratio=1 - missed_bytes / size if size else 0.0,
    )
