"""The mesh's copying rules in the paper's set-up: the real protocol, on a simulated grid and clock.

    python -m benchmarks.mesh_rules [--copy requester,worth] [--cache 0.5%,1%] [--seed N] [--no-graph]

Each row takes about a minute of CPU. Nothing here is timed, so a busy machine changes no figure.
"""

import argparse
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from random import Random

from nodes.mesh.copying import RULES
from nodes.units import parse_share
from tests.mesh.world import World

CLIENT_RTT_S, ORIGIN_RTT_S = 0.2, 2.8
RATE = 100


@dataclass
class Tally:
    requests: int = 0
    hits: int = 0
    seconds: float = 0.0

    def add(self, hops: int | None, took_s: float) -> None:
        self.requests += 1
        self.hits += hops is not None
        self.seconds += CLIENT_RTT_S + took_s

    @property
    def mean_ms(self) -> float:
        return 1000 * self.seconds / self.requests


def replay(world: World, documents: int, requests: int, seed: int) -> tuple[Tally, float]:
    """After a quarter of the requests has warmed up: the tally, and the messages for each request."""
    random, proxies = Random(seed), list(world.proxies.values())
    urls = [b"%d" % rank for rank in range(documents)]
    weights = list(accumulate(rank**-0.7 for rank in range(1, documents + 1)))
    tally = Tally()
    for index, url in enumerate(random.choices(urls, cum_weights=weights, k=requests)):
        if index in (0, requests // 4):
            tally = Tally()
            world.sent.clear()
        world.after(0, partial(random.choice(proxies).request, url, ORIGIN_RTT_S, tally.add))
        world.run(random.expovariate(RATE))
    messages = world.sent.total()
    world.run(ORIGIN_RTT_S)
    return tally, messages / tally.requests


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--copy", default=",".join(RULES))
    parser.add_argument("--cache", default="1%")
    parser.add_argument("--documents", type=int, default=10_000)
    parser.add_argument("--requests", type=int, default=200_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--no-graph", action="store_true")
    options = parser.parse_args()
    load = (options.documents, options.requests, options.seed)
    print("| cache | rule | hit ratio | mean ms | individual / this | messages a request |")
    for share in options.cache.split(","):
        capacity = round(parse_share(share) * options.documents)
        apart = World(capacity=capacity)
        for number in range(64):
            apart.add(str(number))
        alone, _ = replay(apart, *load)
        print(f"| {share} | individual | {alone.hits / alone.requests:.3f} | {alone.mean_ms:,.0f} | 1 | 0 |")
        for rule in options.copy.split(","):
            world = World(options.seed, capacity=capacity, copy=rule, graph=not options.no_graph).add_grid(8)
            tally, messages = replay(world, *load)
            print(
                f"| {share} | {rule} | {tally.hits / tally.requests:.3f} | {tally.mean_ms:,.0f} "
                f"| {alone.mean_ms / tally.mean_ms:.3f} | {messages:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
