"""The workload, calibrated on the proxy alone. `python -m benchmarks.calibration` repeats the search."""

import math

from cachebed.workloads.bunched import Bunched
from cachebed.workloads.kaist import KaistWeb
from cachebed.workloads.schedule import Source

# The paper's text gives no figure for the proxy alone. It has the cluster near Table 1's infinite cache,
# and 10 to 15 points above the proxy.
PROXY_ALONE = 0.636 - 0.125
WINDOW = 0.10


def web_of(day: float, requests: float, shrink: int, window: float) -> Source:
    """Sized for a `day` of so many requests. With no `window`, each request is drawn independently."""
    if not window:
        return KaistWeb(round(day), round(day / 3), shrink, tiny_favourites=True)
    # Bunched repeats do not gain from the warm-up, so this web has Table 1's hit ratio from a cold start.
    return Bunched(KaistWeb(round(day), 0, shrink, tiny_favourites=True), math.ceil(requests), window)
