"""The paper's experiments at its own size, by its own method, and on other workloads."""

import math
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from random import Random

from cachebed.metrics.figures import Figures
from cachebed.papers.client_cluster.claims import Figure
from cachebed.papers.client_cluster.runs import CLIENTS, FULL_SIZE, MAIN_MB, PROXY_MB
from cachebed.papers.model import SimulatorRun
from cachebed.systems.station.ideal import WARM_UP, repeats, shares, simulate
from cachebed.workloads.kaist import KaistWeb
from cachebed.workloads.replay import Replay
from nodes.origin.objects import WebObject
from nodes.station.settings import Settings

DAY_REQUESTS, DAY_OBJECT_BYTES = 699_280, 3.48e9
SIZE_CLASSES = tuple(4**power for power in range(2, 13))
ENDS_MB = (PROXY_MB[0], MAIN_MB, PROXY_MB[-1])
SIZES_MB = (0.5, 2, 5, 20, 50, 100, 200, 500)
WINDOWS_MIN = (720, 360, 180, 60)


def whole_day(seed: int, traces: Sequence[Path], requests: str = str(DAY_REQUESTS)) -> dict[str, Figures]:
    """With fewer `requests`, the caches shrink in proportion."""
    count = int(requests)
    scale, warm = count / DAY_REQUESTS, round(count * WARM_UP)
    longest = _drawn(KaistWeb(count, warm, tiny_favourites=True), seed, count * CLIENTS[-1] // 200)
    arms = _compared("day", longest[:count], SIZES_MB, scale)
    for clients in CLIENTS:
        arms |= _compared(f"clients{clients}", longest[: count * clients // 200], [MAIN_MB], scale, clients)
    arms |= _compared("totals", _drawn(KaistWeb(count, warm), seed, count), ENDS_MB, scale)
    # Bunched repeats do not gain from the warm-up, so this web has the hit ratio from a cold start.
    cold = _drawn(KaistWeb(count, tiny_favourites=True), seed, len(longest))
    for minutes in WINDOWS_MIN:
        few, many = (bunched(each, minutes / 1440, seed) for each in (cold[:count], cold))
        arms |= _compared(f"within{minutes}", few, ENDS_MB, scale)
        arms |= _compared(f"many-within{minutes}", many, [MAIN_MB], scale, CLIENTS[-1])
    return arms


def real_trace(seed: int, traces: Sequence[Path]) -> dict[str, Figures]:
    """The caches are as large beside the trace's objects as the paper's are beside Trace 1's."""
    requests = [visit.objects[0] for visit in Replay(list(traces)).visits(seed) if not visit.manners]
    scale = sum({each.url: each.size for each in requests}.values()) / DAY_OBJECT_BYTES
    return _compared("trace", requests, ENDS_MB, scale)


def bunched(requests: Sequence[WebObject], window: float, seed: int) -> list[WebObject]:
    """The same requests, with all those for one object within this share of the day."""
    random = Random(f"{seed}/bunched")
    starts = {each.url: random.random() for each in requests}
    return sorted(requests, key=lambda each: (starts[each.url] + window * random.random()) % 1)


def figures_of(workload: str, proxy_mb: float = MAIN_MB, run: SimulatorRun = FULL_SIZE) -> Figure:
    """As `figure`, for the arms "proxy" and "cluster" on one of these workloads."""
    return lambda system, path: run.figure(_arm_name(workload, system, proxy_mb), path)


def _arm_name(workload: str, system: str, proxy_mb: float) -> str:
    return f"{workload}-{system}-{proxy_mb * 1000:g}kB"


def _drawn(web: KaistWeb, seed: int, count: int) -> list[WebObject]:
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
