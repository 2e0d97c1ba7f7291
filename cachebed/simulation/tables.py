"""A sweep's results as rows of text, for the terminal and the page alike."""

from collections.abc import Sequence

from cachebed.metrics.formats import NONE
from cachebed.report.page import Table
from cachebed.simulation.replay import Figures
from cachebed.simulation.sweep import Result
from nodes.units import format_duration, format_size


def part_title(result: Result, part: str) -> str:
    split = format_size(result.split)
    which = {
        "all": "All objects",
        "small": f"Objects up to {split} alone",
        "large": f"Objects over {split} alone",
    }
    return f"{which[part]}: {result.parts[part].figures.requests:,} requests"


def part_table(results: Sequence[Result], part: str) -> Table:
    """The policies size by size, and the two bounds."""
    bounds = results[0].parts[part]
    header = ["Policy", "Cache", "Hit ratio", "Byte hit ratio", "Total delay", "Normalised delay"]
    rows = []
    for result in sorted(results, key=lambda result: result.size):
        rows.append([result.policy, format_size(result.size), *_cells(result.parts[part].figures)])
    rows.append(["any", "infinite", *_cells(bounds.infinite_cache)])
    if bounds.no_cache.total_delay_s is None:
        return Table(header[:4], [row[:4] for row in rows])
    return Table(header, [*rows, ["none", "0 B", *_cells(bounds.no_cache)]])


def _cells(figures: Figures) -> list[str]:
    delays = (figures.total_delay_s, figures.normalised_delay_s)
    return [
        f"{figures.hit_ratio:.4f}",
        f"{figures.byte_hit_ratio:.4f}",
        *(NONE if delay is None else format_duration(delay) for delay in delays),
    ]


def logged_sentence(hit_ratio: float | None) -> list[str]:
    """What the cache that wrote the log achieved, if the log says."""
    return [] if hit_ratio is None else [f"The log's own hit ratio, on all its requests, is {hit_ratio:.1%}."]
