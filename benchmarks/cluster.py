"""The client-cluster at sizes that a lab cannot reach: `python -m benchmarks.cluster`.

The ring and the Stations are the real code on a network in memory.
"""

import asyncio
import math
import statistics
import tempfile
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from cachebed import KaistWeb
from cachebed.engines.virtual.clock import run_virtual
from nodes.origin.objects import WebObject
from nodes.station.pastry.keys import sha1
from nodes.station.settings import Placement, Settings
from tests.station.campus import Campus
from tests.station.ring_simulator import Simulator

TRACE_1_REQUESTS = 699_280
STATIONS, BLOCK = 100, 1024


def ring() -> None:
    simulator = Simulator(seed=1)
    simulator.grow(1000)
    simulator.seconds_to_repair(60)

    def report(when: str) -> None:
        right, hops = simulator.lookups(10_000)
        ideal = math.log(len(simulator.rings), 16)
        print(f"{when}: {right:.2%} at the true home, {hops:.2f} hops (log16 N = {ideal:.2f})")

    report("1,000 Stations")
    simulator.kill(333)
    print(f"a third killed: every leaf set is right after {simulator.seconds_to_repair(60):.0f} s")
    report("then")
    simulator.run(15)
    report("15 s later")


async def balance(folder: Path, placement: Placement, requests: Sequence[WebObject]) -> None:
    """The paper's Table 2. Blocks are stored at a 32nd of their size, and each hit reads all its object's."""
    asked = Counter(wanted for wanted in requests if wanted.size > Settings.large)
    campus = Campus(folder, Settings(large=BLOCK, block_size=BLOCK, placement=placement), seed=1)
    for _ in range(STATIONS):
        campus.start()
    await campus.settle()
    for wanted in asked:
        await campus.store(wanted.url.encode(), math.ceil(wanted.size / Settings.block_size) * BLOCK)
    await asyncio.sleep(1)
    hits = {sha1(wanted.url.encode()): count - 1 for wanted, count in asked.items()}
    stored, served = (dict.fromkeys(campus.members.values(), 0) for _ in range(2))
    for member, _, slot in campus.blocks():
        stored[member] += 1
        served[member] += hits[slot.label.object_key]
    for name, loads in (("stored", stored.values()), ("served", served.values())):
        mean = statistics.mean(loads)
        print(
            f"placement {placement}, blocks {name} by each of {STATIONS} Stations: mean {mean:.0f}, "
            f"most {max(loads)}, deviation {statistics.pstdev(loads) / mean:.1%}"
        )
    for address in list(campus.members):
        campus.kill(address)


def main() -> None:
    web = KaistWeb(TRACE_1_REQUESTS, TRACE_1_REQUESTS // 3)
    requests = [visit.objects[0] for visit in islice(web.visits(1), web.requests)]
    ring()
    for placement in ("hash", "even"):
        with tempfile.TemporaryDirectory() as folder:
            run_virtual(balance(Path(folder), placement, requests))


if __name__ == "__main__":
    main()
