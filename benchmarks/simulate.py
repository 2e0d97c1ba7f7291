"""The simulator's speed beside libCacheSim's, and whether its time is linear in the trace.

    python -m benchmarks.simulate [--requests N] [--policy NAME,...]

Of the two tenfold traces, "longer" draws on the same catalogue with the same cache, and "larger" has ten
times the catalogue and the cache as well. Times are CPU times, the best of three.
libCacheSim reads its own binary format, from the page cache.
"""

import argparse
import random
import struct
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

import libcachesim

from cachebed.simulation import RequestLog, replay
from cachebed.traces import read_trace
from nodes.policies import NAMES, create

PEERS = {"lru": "LRU", "fifo": "FIFO", "lfu": "LFU", "size": "Size", "gdsf": "GDSF", "sieve": "Sieve"}
PEERS["s3-fifo"] = "S3FIFO"
CACHE_BYTES_PER_OBJECT = 500  # about 5% of the catalogue
T = TypeVar("T")


def best_of_three(work: Callable[[], T]) -> tuple[float, T]:
    times = []
    for _ in range(3):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def write_squid_log(path: Path, requests: int, catalogue: int) -> None:
    chance, objects = random.Random(1), range(catalogue)
    lines = [
        f"1700000000.000 {1 + int(chance.lognormvariate(6, 1.5)):6} 192.0.2.1 TCP_MISS/200 "
        f"{100 + int(chance.lognormvariate(8, 1.5))} GET http://site{number % 500}.example/{number}.gif "
        "- HIER_DIRECT/- image/gif\n"
        for number in objects
    ]
    with path.open("w") as file:
        file.writelines(chance.choices(lines, [(rank + 1) ** -0.8 for rank in objects], k=requests))


def peer_hit_ratio(name: str, path: Path, capacity: int) -> float:
    reader = libcachesim.TraceReader(str(path), libcachesim.TraceType.ORACLE_GENERAL_TRACE)
    miss_ratio: float = getattr(libcachesim, name)(capacity, hashpower=18).process_trace(reader)[0]
    return 1 - miss_ratio


def measure(folder: Path, requests: int, catalogue: int, policies: list[str]) -> dict[str, float]:
    """Prints a table, and returns the seconds that each of its rows took."""
    text, binary = folder / "access.log", folder / "trace.oracleGeneral"
    write_squid_log(text, requests, catalogue)
    seconds = {}
    seconds["parsing"], log = best_of_three(lambda: RequestLog.load(read_trace(text)))
    binary.write_bytes(b"".join(struct.pack("<IQIq", 0, key + 1, log.sizes[key], -1) for key in log.order))
    capacity = CACHE_BYTES_PER_OBJECT * catalogue
    print(f"\n{requests:,} requests for {len(log.sizes):,} objects")
    print(
        f"{'':14}{'requests/s':>12}{'hit ratio':>11}{'libCacheSim':>13}{'hit ratio':>11}{'ours/theirs':>13}"
    )
    print(f"{'parsing':14}{requests / seconds['parsing']:12,.0f}")
    for name in policies:
        seconds[name], figures = best_of_three(lambda name=name: replay(log, create(name, capacity)))
        row = f"{name:14}{requests / seconds[name]:12,.0f}{figures.hit_ratio:11.4f}"
        if name in PEERS:
            theirs, hit_ratio = best_of_three(partial(peer_hit_ratio, PEERS[name], binary, capacity))
            seconds[f"{name} in libCacheSim"] = theirs
            row += f"{requests / theirs:13,.0f}{hit_ratio:11.4f}{theirs / seconds[name]:13.2f}"
        print(row, flush=True)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--requests", type=int, default=100_000, help="in the shorter trace")
    parser.add_argument("--policy", default="lru,sieve,s3-fifo,gdsf", help=f"any of {','.join(NAMES)}")
    options = parser.parse_args()
    requests, catalogue = options.requests, options.requests // 2
    shapes = [(requests, catalogue), (10 * requests, catalogue), (10 * requests, 10 * catalogue)]
    with TemporaryDirectory() as folder:
        short, longer, larger = (measure(Path(folder), *shape, options.policy.split(",")) for shape in shapes)
    print(f"\ntime over that of the short trace (10 is linear)\n{'':26}{'longer':>8}{'larger':>8}")
    for name in short:
        print(f"{name:26}{longer[name] / short[name]:8.1f}{larger[name] / short[name]:8.1f}")


if __name__ == "__main__":
    main()
