"""How many of its hits a cache array kept through an outage or a resize."""

import numpy as np

from cachebed.analysis.faults import repeated, twin_columns
from cachebed.analysis.figures import ratio
from cachebed.analysis.series import bin_width
from cachebed.metrics.table import Metric, MetricTable
from cachebed.results.reading import ArmRun, Floats
from cachebed.systems.tulip.figures import Flags

DEFINITION = (
    "Hit ratio kept is the hits in that time over those of the arm's twin, which had the same requests and "
    "no fault. With no twin it compares with as long a time before, each as a share of what an infinite "
    "cache would hit, since a cache that is still filling would hide a loss."
)
CAPTION = "Hits, as a share of those that an infinite cache would have."


def declare(table: MetricTable, study: str) -> list[Metric]:
    return [
        table.add(
            f"{study}.hit_ratio_before", "Hit ratio before", "share", f"In as long a time before the {study}."
        ),
        table.add(
            f"{study}.hit_ratio_normal", "Normal", "share", "The twin's, or else a forecast from before."
        ),
        table.add(f"{study}.hit_ratio_during", "During", "share", "On the same requests."),
        table.add(f"{study}.hit_ratio_kept", "Hit ratio kept", "share", "That over normal."),
    ]


def hit_ratio_kept(
    run: ArmRun, start: float, stop: float, chosen: Flags | bool = True, calm_until: float | None = None
) -> dict[str, float | None]:
    """Of the chosen requests from `start` to `stop`. The calm ends at `start` unless it ended earlier."""
    at, hit, possible = run.columns.at_s, run.columns.hit, repeated(run)
    calm_until = start if calm_until is None else calm_until
    calm_from = max(calm_until - (stop - start), run.plan.warmup_s if run.plan.warmup_s < calm_until else 0)
    before, during = (at >= calm_from) & (at < calm_until) & chosen, (at >= start) & (at < stop) & chosen
    if (twin := twin_columns(run)) is not None:
        normal_hits = twin.hit[during].sum()
    else:
        normal_hits = (ratio(hit[before].sum(), possible[before].sum()) or 0) * possible[during].sum()
    return {
        "hit_ratio_before": ratio(hit[before].sum(), before.sum()),
        "hit_ratio_normal": ratio(normal_hits, during.sum()),
        "hit_ratio_during": ratio(hit[during].sum(), during.sum()),
        "hit_ratio_kept": ratio(hit[during].sum(), normal_hits),
    }


def reach_over_time(run: ArmRun, chosen: Flags | bool = True) -> tuple[Floats, Floats]:
    """Hits among the chosen requests, in percent of an infinite cache's."""
    edges = np.arange(0, run.reached_s + 1e-9, width := bin_width(run))
    hits, possible = (
        np.histogram(run.columns.at_s[f & chosen], edges)[0] for f in (run.columns.hit, repeated(run))
    )
    return edges[:-1] + width / 2, 100 * hits / np.where(possible, possible, np.nan)
