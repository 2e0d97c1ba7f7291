"""The summary and the page of a sweep, from those of its points."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from cachebed.analysis.engines import engine_of
from cachebed.analysis.figures import Figures
from cachebed.analysis.problems import gathered, listing
from cachebed.analysis.repeats import Interval, value_at
from cachebed.analysis.summary import Summary
from cachebed.report import tables
from cachebed.report.charts import Line, add_legend, draw_lines, new_figure, to_chart
from cachebed.report.engines import WHERE
from cachebed.report.numbers import HEADLINES, about_failures, shown
from cachebed.report.page import (
    MOST_SENTENCES,
    Block,
    Bullets,
    Chart,
    Code,
    Link,
    Section,
    Table,
    render_page,
)
from cachebed.report.verdicts import claim_tables, tally
from cachebed.results.records import FORMAT, REPORT, Sweep
from nodes.errors import UsageError
from nodes.units import parse_duration, parse_rate, parse_share, parse_size

_TOLD = ("hit_ratio", "latency_ms.mean")
_PLOTTED = (*_TOLD, "byte_hit_ratio", "latency_ms.p95", "goodput_bps", "wire_bytes", "origin_bytes", "errors")


class Reading(NamedTuple):
    line: str
    value: float | None
    interval: Interval | None
    bound: str | None


def sweep_summary(sweep: Sweep, parts: Mapping[str, Summary]) -> Summary:
    """`parts` are by the points' labels. An arm is called ARM@LABEL."""
    return {
        "format": FORMAT,
        "scenario": sweep.scenario,
        "engine": engine_of(parts.values()),
        "seed": sweep.seed,
        **listing(gathered(parts, [point.label for point in sweep.points])),
        "notes": list(dict.fromkeys(note for part in parts.values() for note in part["notes"])),
        "invalid_tries": sum(part["invalid_tries"] for part in parts.values()),
        "points": sweep.points,
        "arms": {
            f"{name}@{label}": arm for label, part in parts.items() for name, arm in part["arms"].items()
        },
        "claims": [
            claim | {"text": f"{label}: {claim['text']}"}
            for label, part in parts.items()
            for claim in part["claims"]
        ],
    }


def _swing(points: Mapping[str, Figures], path: str) -> float:
    """How far a figure moves over a sweep's points, as a share of its highest value."""
    values = [value for arm in points.values() if (value := value_at(arm, path)) is not None]
    return float(1 - min(values) / max(values)) if any(values) else 0.0


def _by_arm(parts: Mapping[str, Summary]) -> dict[str, dict[str, Figures]]:
    arms: dict[str, dict[str, Figures]] = defaultdict(dict)
    for label, part in parts.items():
        for name, arm in part["arms"].items():
            if arm["hit_ratio"] is not None:
                arms[name][label] = arm
    return arms


def _span(points: Mapping[str, Figures], path: str) -> str | None:
    title, show, *_ = HEADLINES[path]
    labels = sorted(points, key=lambda label: value_at(points[label], path))
    low, high = (shown(points[label], path, show, interval=True) for label in (labels[0], labels[-1]))
    return f"{title.lower()} ran from {low} ({labels[0]}) to {high} ({labels[-1]})" if low != high else None


def sweep_findings(parts: Mapping[str, Summary]) -> list[str]:
    """A sentence for each arm; of many, for those that the sweep moved most."""
    arms = _by_arm(parts)
    moved = sorted(arms, key=lambda name: -max(_swing(arms[name], path) for path in _TOLD))
    sentences = []
    for name in (name for name in arms if name in moved[: MOST_SENTENCES - 1]):
        spans = [span for path in _TOLD if (span := _span(arms[name], path))]
        told = "; ".join(spans) or "hit ratio and mean latency did not change"
        caveat = about_failures(arms[name].values()) if "latency" in told else ""
        sentences.append(f"In {name}, {told}{caveat}.")
    if claims := [claim for part in parts.values() for claim in part["claims"]]:
        sentences.append(f"Claims, over all points: {tally(claims)}.")
    return sentences


def sweep_page(sweep: Sweep, parts: Mapping[str, Summary], summary: Summary) -> bytes:
    swept = " and ".join(sweep.points[0].values)

    def figure_chart(path: str) -> Chart:
        title, _, unit, factor = HEADLINES[path]

        def read(part: Summary) -> Iterable[Reading]:
            for name, arm in part["arms"].items():
                bound = "lower" if path in arm["lower_bounds"] else None
                yield Reading(name, value_at(arm, path), arm["intervals"].get(path), bound)

        return _chart(sweep, parts, read, f"{title} ({unit})", f"{title} against {swept}.", factor)

    def claim_chart(text: str) -> Chart:
        def read(part: Summary) -> Iterable[Reading]:
            same = (claim for claim in part["claims"] if claim["text"] == text)
            return (Reading("measured", each["measured"], each["interval"], each["bound"]) for each in same)

        return _chart(sweep, parts, read, "Measured", text)

    arms = _by_arm(parts).values()
    telling = max(_TOLD, key=lambda path: max((_swing(points, path) for points in arms), default=0))
    known = [p for p in _PLOTTED if any(value_at(arm, p) is not None for arm in summary["arms"].values())]
    charts = {path: figure_chart(path) for path in known}
    opening: list[Block] = [charts.pop(telling)] if telling in charts else []
    claims = dict.fromkeys(
        c["text"] for part in parts.values() for c in part["claims"] if c["measured"] is not None
    )
    links = [
        [Link(point.label, f"{point.folder}/{REPORT}")] for point in sweep.points if point.label in parts
    ]
    sections = [
        Section("Findings", tables.with_validity(summary, *opening, Bullets(sweep_findings(parts)))),
        Section("Figures", tables.with_rows(*tables.headline_tables(summary["arms"]))),
        Section("Notes", summary["notes"]),
        Section("Plots", list(charts.values())),
        Section("Claims", [*claim_tables(summary["claims"]), *map(claim_chart, claims)]),
        Section("Points", [Table(["Full report"], links), "To repeat this sweep:", Code(sweep.command)]),
    ]
    about = f"A sweep of {swept}, {WHERE[summary['engine']]}. With repeats, bars are 95% intervals."
    return render_page(sweep.scenario, about, sections)


def _chart(
    sweep: Sweep,
    parts: Mapping[str, Summary],
    read: Callable[[Summary], Iterable[Reading]],
    y_label: str,
    caption: str,
    factor: float = 1.0,
) -> Chart:
    """Against the first swept setting; any others tell lines apart."""
    key, *others = sweep.points[0].values
    ticks = list(dict.fromkeys(point.values[key] for point in sweep.points))
    place = dict(zip(ticks, _positions(ticks), strict=True))
    series: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
    bounds: list[tuple[float, float]] = []
    for point in sweep.points:
        for name, value, spread, bound in read(parts[point.label]) if point.label in parts else ():
            if value is not None:
                label = ", ".join([name, *(f"{other}={point.values[other]}" for other in others)])
                half = (spread[1] - spread[0]) / 2 if spread and not bound else 0.0
                series[label].append((place[point.values[key]], value * factor, half * factor))
                bounds += [series[label][-1][:2]] if bound else []
    columns = {label: list(zip(*sorted(points), strict=True)) for label, points in series.items()}
    figure = new_figure(3.0)
    axes = figure.subplots()
    draw_lines(axes, [Line(label, x, y, marked=True, error=half) for label, (x, y, half) in columns.items()])
    if bounds:
        axes.plot(*zip(*bounds, strict=True), "o", markersize=11, fillstyle="none", color="#333333")
        caption += " A ringed point is only a bound, as a percentile among time-outs is."
    axes.set_xticks(list(place.values()), ticks)
    axes.set(xlabel=key, ylabel=y_label)
    if columns:
        add_legend(axes)
    return to_chart(figure, caption)


def _positions(values: Sequence[str]) -> list[float]:
    """To scale if they are quantities (logarithmic if they span widely); otherwise evenly spaced."""
    for parse in (parse_duration, parse_size, parse_rate, parse_share):
        with suppress(UsageError):
            numbers = [float(parse(value)) for value in values]
            return (
                [math.log(number) for number in numbers] if max(numbers) > 10 * min(numbers) > 0 else numbers
            )
    return [float(index) for index in range(len(values))]
