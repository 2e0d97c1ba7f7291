"""report.html for a sweep."""

from collections.abc import Sequence
from dataclasses import replace
from math import nan

from cachebed.metrics.formats import percent
from cachebed.report.charts import Line, bar_chart, line_chart
from cachebed.report.page import (
    MOST_SENTENCES,
    Bullets,
    Chart,
    Code,
    Page,
    Section,
)
from cachebed.simulation.directions import directions
from cachebed.simulation.sweep import Result
from cachebed.simulation.tables import logged_sentence, part_table, part_title
from nodes.units import format_duration, format_size

# Figure -> axis label, factor to the label's unit, and caption.
_PLOTS = {
    "hit_ratio": ("Hit ratio (%)", 100, "The share of requests served from the cache."),
    "byte_hit_ratio": ("Byte hit ratio (%)", 100, "The share of bytes served from the cache."),
    "total_delay_s": ("Total delay (s)", 1, "The download times of all misses, added up. Lower is better."),
    "normalised_delay_s": (
        "Normalised delay (s)",
        1,
        "Total delay over the number of hits. Lower is better.",
    ),
}


def sweep_page(
    trace_name: str,
    results: Sequence[Result],
    notes: Sequence[str],
    command: str,
    logged_hit_ratio: float | None = None,
) -> Page:
    by_size = {
        size: [result for result in results if result.size == size]
        for size in sorted({result.size for result in results})
    }
    winners = [_winners(group) for group in by_size.values() if len(group) > 1]
    if len(winners) >= MOST_SENTENCES:
        winners = [winners[0], winners[len(winners) // 2], winners[-1]]
    bounds = [_bounds(results[0]), *logged_sentence(logged_hit_ratio)]
    opening = _chart(results, "all", "hit_ratio", list(by_size), logged_hit_ratio)
    sections = [
        Section("Findings", [opening, Bullets([" ".join(bounds), *winners])]),
        Section("Notes", [f"{note[:1].upper()}{note[1:]}." for note in notes]),
        Section("Beside the paper", directions(by_size)),
    ]
    for part, first in results[0].parts.items():
        if first.figures.requests:
            names = [
                name for name in _PLOTS if first.no_cache.total_delay_s is not None or "delay" not in name
            ]
            table = replace(part_table(results, part), caption="The figures", folded=len(results) > 12)
            charts = [
                _chart(results, part, name, list(by_size))
                for name in names
                if (part, name) != ("all", "hit_ratio")
            ]
            sections.append(Section(part_title(results[0], part), [*charts, table]))
    sections.append(Section("Settings", ["To repeat this:", Code(command)]))
    subtitle = (
        "One simulated cache, with no network. A hit costs nothing; a miss, the object's download time."
    )
    return Page(f"Replacement policies on {trace_name}", subtitle, sections)


def _bounds(result: Result) -> str:
    whole = result.parts["all"]
    best, worst = whole.infinite_cache, whole.no_cache
    text = (
        f"An infinite cache would serve {percent(best.hit_ratio)} of the {best.requests:,} requests "
        f"and {percent(best.byte_hit_ratio)} of the bytes"
    )
    if best.total_delay_s is None or worst.total_delay_s is None:
        return f"{text}."
    before, after = format_duration(worst.total_delay_s), format_duration(best.total_delay_s)
    return f"{text}, and cut the total delay from {before} to {after}."


def _winners(results: Sequence[Result]) -> str:
    parts = []
    for name, title, pick, show in (
        ("hit_ratio", "best hit ratio", max, percent),
        ("byte_hit_ratio", "best byte hit ratio", max, percent),
        ("total_delay_s", "least total delay", min, format_duration),
    ):
        values = {result.policy: getattr(result.parts["all"].figures, name) for result in results}
        if None not in values.values():
            best = pick(values.values())
            winners = [policy for policy, value in values.items() if value == best]
            who = "all alike" if len(winners) == len(values) else " and ".join(winners)
            parts.append(f"{title} {show(best)} ({who})")
    return f"At {format_size(results[0].size)}: {', '.join(parts)}."


def _chart(
    results: Sequence[Result], part: str, name: str, sizes: list[int], logged: float | None = None
) -> Chart:
    label, factor, caption = _PLOTS[name]

    def scaled(figures: object) -> float:
        value: float | None = getattr(figures, name)
        return nan if value is None else factor * value

    series: dict[str, list[float]] = {}
    for result in sorted(results, key=lambda result: result.size):
        series.setdefault(result.policy, []).append(scaled(result.parts[part].figures))
    bound = scaled(results[0].parts[part].infinite_cache)
    if len(sizes) == 1:
        bars = {policy: value for policy, (value,) in series.items()} | {"infinite": bound}
        if logged is not None:
            bars["the log's own"] = factor * logged
        caption += f" The cache holds {format_size(sizes[0])}."
        return bar_chart(list(bars), {label: list(bars.values())}, label, caption)
    mebibytes = [size / 2**20 for size in sizes]
    lines = [Line(policy, mebibytes, values, marked=True) for policy, values in series.items()]
    lines.append(Line("infinite cache", mebibytes, [bound] * len(sizes), colour="#333333", dashed=True))
    if logged is not None:
        level = [factor * logged] * len(sizes)
        lines.append(Line("the log's own", mebibytes, level, colour="#cc3311", dashed=True))
    # Delays stay within a narrow band, or span decades. A scale from zero would hide both.
    return line_chart(lines, "Cache size (MiB)", label, caption, log_x=True, log_y="delay" in name)
