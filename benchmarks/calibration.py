"""Fits the client-cluster's workload to its paper's proxy: `python -m benchmarks.calibration`.

It simulates the proxy alone, and never a Station, on seeds that no judged run uses.
"""

from itertools import islice
from statistics import fmean

from cachebed.papers.client_cluster.runs import DAY_REQUESTS, FACTOR, MAIN_MB, SHRINK
from cachebed.papers.client_cluster.workload import PROXY_ALONE, web_of
from cachebed.systems.station.ideal import simulate

WINDOWS, SEEDS = (0.06, 0.08, 0.09, 0.10, 0.11, 0.12, 0.16), range(101, 111)


def bytes_saved(window: float, seed: int) -> float:
    count = DAY_REQUESTS // FACTOR
    visits = islice(web_of(count, count, SHRINK, window).visits(seed), count)
    saved = simulate([visit.objects[0] for visit in visits], MAIN_MB * 10**6 // FACTOR)["byte_hit_ratio"]
    assert isinstance(saved, float)
    return saved


def main() -> None:
    saved = {window: fmean(bytes_saved(window, seed) for seed in SEEDS) for window in WINDOWS}
    for window, share in saved.items():
        print(f"Repeats within {window:.0%} of the run: the proxy saves {share:.1%} of the bytes")
    print(f"Nearest to {PROXY_ALONE:.1%}: {min(saved, key=lambda each: abs(saved[each] - PROXY_ALONE)):.0%}")


if __name__ == "__main__":
    main()
