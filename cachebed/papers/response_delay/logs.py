"""The logs that stand in for the paper's own, which was never published."""

from array import array
from collections.abc import Sequence
from math import erf, exp, log, sqrt

import numpy as np

from cachebed.simulation import RequestLog
from cachebed.simulation.sweep import PAPER_SPLIT
from cachebed.traces.batch import Array

MB = 2**20
REQUESTS, BYTES = 459_452, 3_880_998 * 1024  # section 5
SMALL_MB = 50  # of distinct small objects: in section 5.2 they all fit in 60 MB, and not in 40
_SIZE_SIGMA = 1.5
_BYTES_PER_S = 100_000


def synthetic_log(seed: int, requests: int, zipf: float, overhead_s: float, scatter: float) -> RequestLog:
    """Has the paper's bytes, and bytes of distinct small objects, in proportion to `requests`.

    A download time is equation 2's, times a log-normal factor whose logarithm deviates by `scatter`.
    """
    random = np.random.default_rng(seed)
    mean = BYTES / REQUESTS
    mu = log(mean) - _SIZE_SIGMA**2 / 2
    small_share_of_bytes = (1 + erf(((log(PAPER_SPLIT) - mu) / _SIZE_SIGMA - _SIZE_SIGMA) / sqrt(2))) / 2
    objects = SMALL_MB * MB * requests / REQUESTS / (mean * small_share_of_bytes)
    shares = _popularity(zipf, requests, objects)
    asked, order = np.unique(random.choice(len(shares), requests, p=shares), return_inverse=True)
    sizes = np.ceil(random.lognormal(mu, _SIZE_SIGMA, len(asked))).astype(np.int64)
    delays = (overhead_s + sizes / _BYTES_PER_S) * random.lognormal(0, scatter, len(asked))
    return RequestLog(_packed(order), sizes.tolist(), delays.tolist())


def half_of(whole: RequestLog, seed: int) -> RequestLog:
    """Every request for a random half of the objects."""
    is_kept = np.random.default_rng(seed).random(len(whole.sizes)) < 0.5
    order = np.asarray(whole.order)
    return RequestLog(_packed(order[is_kept[order]]), whole.sizes, whole.delays)


def shuffled_delays(requests: RequestLog, seed: int) -> Sequence[float]:
    """The download times of the objects that are asked for, dealt out among them at random."""
    asked, delays = np.unique(requests.order), np.array(requests.delays)
    delays[asked] = np.random.default_rng([seed, 1]).permutation(delays[asked])
    return array("d", delays.tobytes())


def _popularity(zipf: float, requests: int, objects: float) -> Array:
    """Zipf's law on a catalogue of which the requests are expected to ask for that many objects."""
    low, high = objects, 100 * objects
    for _ in range(12):
        middle = exp((log(low) + log(high)) / 2)
        shares = np.arange(1, round(middle) + 1, dtype=float) ** -zipf
        shares /= shares.sum()
        low, high = (middle, high) if -np.expm1(-requests * shares).sum() < objects else (low, middle)
    return shares


def _packed(order: Array) -> Sequence[int]:
    return array("I", order.astype(np.uint32).tobytes())
