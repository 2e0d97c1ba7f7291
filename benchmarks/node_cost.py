"""What the nodes' own work adds to a request on Mininet: `python -m benchmarks.node_cost DIR`.

A proxy serves hits and misses of two sizes, over links with no delay and no limit. A hit is read from a
connection twice, and a miss four times. The fit is what virtual time charges.
"""

import sys
import threading
from pathlib import Path

import numpy as np

from cachebed import Arm, Campus, EqualSizes, Load, Proxy, Scenario, Web, Workload
from cachebed.campaign.engines import engine_named
from cachebed.results.reading import read_arm
from cachebed.scenario.plan import MININET
from cachebed.scenario.planning import prepare

SIZES = (2_000, 200_000)


def mean_latencies_s(size: int, folder: Path) -> list[float]:
    """Of hits, and of misses."""
    free = {"rate": None, "delay": 0}
    workload = Workload(Web(pages=2000, embedded=0, sizes=EqualSizes(size)), Load.steady(100, 20), warmup=2)
    arm = Arm("proxy", Proxy())
    scenario = Scenario(topology=Campus(4, free, free, origins=[0]), workload=workload, arms=[arm])
    prepared = prepare(scenario, arm, workload, workload.schedule(1), 1)
    engine_named(MININET).run(prepared, folder, threading.Event(), lambda: None)
    requests = read_arm(folder).measured_requests
    return [
        float(np.mean([each.total_ms for each in requests if each.outcome == outcome])) / 1000
        for outcome in ("hit", "miss")
    ]


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    work, took_s = [], []
    for size in SIZES:
        hit_s, miss_s = mean_latencies_s(size, Path(sys.argv[1], str(size)))
        print(f"{size:,} bytes: a hit takes {1000 * hit_s:.2f} ms, and a miss {1000 * miss_s:.2f} ms")
        work += [(2, size), (4, 2 * size)]
        took_s += [hit_s, miss_s]
    read_s, byte_s = np.linalg.lstsq(np.array(work), np.array(took_s))[0]
    print(f"{1000 * read_s:.2f} ms a read, and {1e9 * byte_s:.1f} ms a MB")


if __name__ == "__main__":
    main()
