"""Two things that `advise` takes on trust from the simulator, against real caches in virtual time.

    python -m benchmarks.sharing DIR

`peers`: N peers of size c hit nearly as often as one cache of N times c, if objects are small.
`ranges`: a proxy hits as often on ranges as the simulator says.
"""

import sys
import threading
from pathlib import Path
from random import Random

from cachebed.campaign.unpublished import run_unpublished
from cachebed.metrics.intervals import difference
from cachebed.results.reading import ArmRun, read_result
from cachebed.scenario.choices import Choices
from cachebed.simulation import replay
from cachebed.simulation.sliced import load_sliced
from cachebed.traces import read_trace
from nodes.policies import create

PEERS = """
from cachebed import *

def scenario():
    each, web = 128 * 1024, Web(pages=1000, embedded=0, sizes=EqualSizes("4KiB"))
    stations = {"quota": each, "block_size": "16KiB"}
    return Scenario(
        topology=Campus(8, {"rate": "100Mbit"}),
        workload=Workload(web, Load.steady(100, "20s"), warmup="8s"),
        arms=[
            Arm("one", Proxy(disk=8 * each)),
            Arm("peers", ClientCluster(proxy=None, **stations)),
            Arm("one-larger", Proxy(disk=13 * each)),
            Arm("behind-a-proxy", ClientCluster(proxy=Proxy(disk=5 * each), backup=True, **stations)),
        ],
    )
"""
RANGES = """
from pathlib import Path
from cachebed import *

def scenario():
    log = Replay(Path(__file__).with_name("ranges.csv"), speed=1)
    return Scenario(
        topology=Campus(1, {"rate": "100Mbit"}, origins=["5ms"]),
        workload=Workload(log, Load.steady(1, "1h")),
        arms=[Arm(f"{mib}MiB", Proxy(disk=mib * 2**20, slice="64KiB")) for mib in (2, 6, 20)],
    )
"""


def runs_of(folder: Path, name: str, script: str, seeds: int) -> dict[str, list[ArmRun]]:
    (folder / f"{name}.py").write_text(script)
    choices = Choices(str(folder / f"{name}.py"), repeats=seeds, engine="virtual")
    run_unpublished(choices, folder / name, 1, threading.Event(), lambda *_: None)
    return read_result(folder / name).repeats


def peers(folder: Path) -> None:
    runs = runs_of(folder, "peers", PEERS, seeds=5)
    hits = {arm: {run.plan.seed: float(run.measured.hit.mean()) for run in own} for arm, own in runs.items()}
    for one, many in (("one", "peers"), ("one-larger", "behind-a-proxy")):
        found, mean = difference(hits[one], hits[many], None), sum(hits[one].values()) / len(hits[one])
        assert found.interval
        print(f"{many}: {found.mean:+.3f} ± {found.interval.reach:.3f} against one cache's {mean:.3f}")


def ranges(folder: Path) -> None:
    """600 ranges of up to 160 KiB, anywhere in 16 files of 1 MiB."""
    random, rows = Random(1), ["time,url,size,status,range"]
    for number in range(600):
        file, size = int(16 * random.random() ** 2), random.randrange(1, 160 * 1024)
        start = random.randrange(2**20 - size)
        rows.append(f"{number / 5},http://a.test/{file},{size},206,bytes {start}-{start + size - 1}/{2**20}")
    (folder / "ranges.csv").write_text("\n".join(rows) + "\n")
    log = load_sliced(read_trace(folder / "ranges.csv"), slice_size=64 * 1024)
    for arm, (run,) in runs_of(folder, "ranges", RANGES, seeds=1).items():
        simulated = replay(log, create("lru", int(arm.removesuffix("MiB")) * 2**20))
        print(f"{arm}: hit ratio {run.measured.hit.mean():.3f} live, {simulated.hit_ratio:.3f} simulated")


if __name__ == "__main__":
    (out := Path(sys.argv[1])).mkdir(parents=True, exist_ok=True)
    ranges(out)
    peers(out)
