"""Page load times."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachebed.results.reading import ArmRun, Floats


class Pages(NamedTuple):
    at_s: Floats
    took_ms: Floats  # until its last object had come
    failed: NDArray[np.bool_]  # an object never came, or the user gave up

    def between(self, start_s: float, stop_s: float) -> "Pages":
        chosen = (start_s <= self.at_s) & (self.at_s < stop_s)
        return Pages(self.at_s[chosen], self.took_ms[chosen], self.failed[chosen])


def pages_of(run: ArmRun) -> Pages:
    """An object that failed counts as the time-out, so failing fast cannot look good."""
    pages: dict[int, tuple[float, float, bool]] = {}
    for request, waited_ms in zip(run.requests, run.waited_ms.tolist(), strict=True):
        if request.page is not None:
            end_s = request.done_s if request.error == "abandoned" else request.scheduled_s + waited_ms / 1000
            at_s, so_far_s, failed = pages.get(request.page, (request.scheduled_s, end_s, False))
            pages[request.page] = at_s, max(so_far_s, end_s), failed or bool(request.error)
    at_s, end_s, failed = np.array(list(pages.values()), float).reshape(-1, 3).T
    return Pages(at_s, 1000 * (end_s - at_s), failed > 0)
