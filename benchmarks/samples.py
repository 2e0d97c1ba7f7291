"""How true a replay's sample is: python -m benchmarks.samples TRACE SIZE...

LRU at each size on the whole trace, against LRU at a share of that size on a sample of that share.
Beside it, a sample that tosses a coin for each object.

With 10% of the Boston trace, these are the errors in points, as the mean (and worst) of ten seeds:

    whole cache   hit ratio   byte hit ratio
    8 MiB         1.8 (2.7)   3.6 (6.3)
    64 MiB        0.4 (0.8)   3.7 (7.0)

The samples of `simulate` toss the coin. With a cache of 10% of all bytes, the root mean square of ten such
errors is 2.1 and 11.
"""

import sys

import numpy as np

from cachebed import Replay
from cachebed.workloads.replay.accounting import lru_ratios
from nodes.units import parse_size

SHARES, SEEDS = (0.5, 0.1, 0.02), range(1, 11)


def main(trace: str, *sizes: str) -> None:
    print("Errors in points over 10 seeds, as mean (worst).")
    print("| sample | cache | whole | hit ratio | byte hit ratio | coin: hit ratio | coin: byte hit ratio |")
    for share in SHARES:
        parts = [Replay(trace, sample=share).part(seed) for seed in SEEDS]
        log, whole = parts[0].log, parts[0].window
        coins = [np.random.default_rng(seed).random(len(log.urls)) < share for seed in SEEDS]
        for size in sizes:
            truth = lru_ratios(log, whole, parse_size(size))
            cells = [f"{share:.0%}", size, f"{truth[0]:.1%}, {truth[1]:.1%}"]
            for samples in (
                [part.lines for part in parts],
                [whole[coin[log.object[whole]]] for coin in coins],
            ):
                ratios = np.array([lru_ratios(log, lines, parse_size(size) * share) for lines in samples])
                cells += (f"{each.mean():.1f} ({each.max():.1f})" for each in 100 * abs(ratios - truth).T)
            print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
