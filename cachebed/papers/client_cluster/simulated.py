"""The paper's experiments at its own size, by its own method, and on other workloads."""

import math
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from cachebed.metrics.figures import Figures
from cachebed.papers.client_cluster.claims import Figure
from cachebed.papers.client_cluster.runs import CLIENTS, FULL_SIZE, MAIN_MB, PROXY_MB
from cachebed.papers.client_cluster.workload import WINDOW, web_of
from cachebed.papers.model import SimulatorRun
from cachebed.systems.station.ideal import WARM_UP, repeats, shares, simulate
from cachebed.workloads.kaist import KaistWeb
from cachebed.workloads.replay import Replay
from cachebed.workloads.schedule import Source
from nodes.origin.objects import WebObject
from nodes.station.settings import Settings

TRACE_REQUESTS, DAY_OBJECT_BYTES = 699_280, 3.48e9
SIZE_CLASSES = tuple(4**power for power in range(2, 13))
SIZES_MB = (0.5, 5, 20, 50, 100, 200, 500)
CROWDED_MB = (100, 200, 500)  # Figures 7 and 8 count the proxy in hundreds of MB
OTHER_WINDOWS = (0.05, 0.13, 0.25, 0)  # 13% fits the proxy alone to the paper's hits, and not its bytes
STORED_KB = {100: 20967, 200: 10586, 300: 7081}  # by each Station, in Table 2
_BLOCK_KB = 32


def whole_day(seed: int, traces: Sequence[Path], requests: str = str(TRACE_REQUESTS)) -> dict[str, Figures]:
    """With fewer `requests`, the caches shrink in proportion."""
    day = int(requests)
    scale = day / TRACE_REQUESTS

    def drawn(count: int, window: float) -> list[WebObject]:
        return _drawn(web_of(day, count, 1, window), seed, count)

    arms = _compared("day", drawn(day, WINDOW), SIZES_MB, scale)
    for clients in CLIENTS:
        arms |= _compared(
            f"clients{clients}", drawn(day * clients // 200, WINDOW), CROWDED_MB, scale, clients
        )
    for window in OTHER_WINDOWS:
        arms |= _compared(within(window), drawn(day, window), [MAIN_MB], scale)
    return arms | _compared("totals", _drawn(KaistWeb(day, round(day * WARM_UP)), seed, day), [], scale)


def within(window: float) -> str:
    return f"within{100 * window:.0f}"


def hashed_blocks(seed: int, traces: Sequence[Path]) -> dict[str, Figures]:
    """How unevenly Table 2's blocks fall when their keys are random: on a ring, and into equal zones."""
    random, arms = np.random.default_rng(seed), {}
    for stations, stored_kb in STORED_KB.items():
        points = np.sort(random.random(stations))
        gaps = np.diff(points, append=points[0] + 1)
        zones = {"ring": (gaps + np.roll(gaps, 1)) / 2, "equal": np.full(stations, 1 / stations)}
        held = {
            name: random.multinomial(stations * stored_kb // _BLOCK_KB, each) for name, each in zones.items()
        }
        arms[str(stations)] = {name: float(each.std() / each.mean()) for name, each in held.items()}
    return dict(arms)


def real_trace(seed: int, traces: Sequence[Path]) -> dict[str, Figures]:
    """The caches are as large beside the trace's objects as the paper's are beside Trace 1's."""
    requests = [visit.objects[0] for visit in Replay(list(traces)).visits(seed) if not visit.manners]
    scale = sum({each.url: each.size for each in requests}.values()) / DAY_OBJECT_BYTES
    return _compared("trace", requests, PROXY_MB, scale)


def figures_of(workload: str, proxy_mb: float = MAIN_MB, run: SimulatorRun = FULL_SIZE) -> Figure:
    """As `figure`, for the arms "proxy" and "cluster" on one of these workloads."""
    return lambda system, path: run.figure(_arm_name(workload, system, proxy_mb), path)


def _arm_name(workload: str, system: str, proxy_mb: float) -> str:
    return f"{workload}-{system}-{proxy_mb * 1000:g}kB"


def _drawn(web: Source, seed: int, count: int) -> list[WebObject]:
    return [visit.objects[0] for visit in islice(web.visits(seed), count)]


def _compared(
    name: str, requests: Sequence[WebObject], sizes_mb: Sequence[float], scale: float, clients: int = 100
) -> dict[str, Figures]:
    hits = repeats(requests)
    infinite = {
        "infinite": shares(requests, hits),
        "infinite_large": shares(requests, [size for size in hits if size > Settings.large]),
    }
    rooms = {"proxy": 0, "cluster": round(clients * Settings.quota * scale)}
    return {f"{name}-infinite": {**infinite, **_by_size(hits)}} | {
        _arm_name(name, system, mb): {**simulate(requests, max(1, round(mb * 1e6 * scale)), room), **infinite}
        for mb in sizes_mb
        for system, room in rooms.items()
    }


def _by_size(hits: Sequence[int]) -> Figures:
    """Each hit counts for the class that is nearest on a logarithmic scale."""
    counts, volumes = (dict.fromkeys(map(str, SIZE_CLASSES), 0) for _ in range(2))
    for size in hits:
        nearest = str(min(4 ** round(math.log(max(size, SIZE_CLASSES[0]), 4)), SIZE_CLASSES[-1]))
        counts[nearest] += 1
        volumes[nearest] += size
    return {"hits_by_size": counts, "bytes_by_size": volumes}
