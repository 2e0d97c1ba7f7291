"""The summary and the page of a sweep, from those of its points."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress

from cachebed.analysis.repeats import Interval, numbers_in
from cachebed.analysis.summary import Summary
from cachebed.report import tables
from cachebed.report.charts import Line, add_legend, draw_lines, new_figure, to_chart
from cachebed.report.numbers import HEADLINES
from cachebed.report.page import Bullets, Chart, Code, Link, Section, Table, render_page
from cachebed.results.records import FORMAT, REPORT, Sweep
from nodes.errors import UsageError
from nodes.units import parse_duration, parse_rate, parse_share, parse_size

_PLOTTED = ("hit_ratio", "byte_hit_ratio", "latency_ms.mean", "latency_ms.p95", "origin_bytes", "errors")
Reading = tuple[str, float | None, Interval | None]  # a line's name, its value, and that value's interval


def sweep_summary(sweep: Sweep, parts: Mapping[str, Summary]) -> Summary:
    """`parts` are by the points' labels. An arm is called ARM@LABEL."""
    problems = [f"{label}: {problem}" for label, part in parts.items() for problem in part["problems"]]
    problems += (f"{point.label}: not run" for point in sweep.points if point.label not in parts)
    return {
        "format": FORMAT,
        "scenario": sweep.scenario,
        "seed": sweep.seed,
        "valid": not problems,
        "problems": problems,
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


def sweep_findings(sweep: Sweep, parts: Mapping[str, Summary]) -> list[str]:
    by_arm: dict[str, dict[str, dict[str, float]]] = defaultdict(dict)
    for label, part in parts.items():
        for name, arm in part["arms"].items():
            if arm["requests"]:
                by_arm[name][label] = dict(numbers_in(arm))
    sentences = []
    for name, points in by_arm.items():
        spans = []
        for path in ("hit_ratio", "latency_ms.mean"):
            title, show, *_ = HEADLINES[path]
            (low, lowest), *_, (high, highest) = 2 * sorted(
                (each[path], label) for label, each in points.items()
            )
            if show(low) != show(high):
                spans.append(f"{title.lower()} ran from {show(low)} ({lowest}) to {show(high)} ({highest})")
        sentences.append(f"In {name}, {'; '.join(spans) or 'hit ratio and mean latency did not change'}.")
    return sentences


def sweep_page(sweep: Sweep, parts: Mapping[str, Summary], summary: Summary) -> bytes:
    swept = " and ".join(sweep.points[0].values)

    def figure_chart(path: str) -> Chart:
        title, _, unit, factor = HEADLINES[path]

        def read(part: Summary) -> Iterable[Reading]:
            for name, arm in part["arms"].items():
                yield name, dict(numbers_in(arm)).get(path), arm["intervals"].get(path)

        return _chart(sweep, parts, read, f"{title} ({unit})", f"{title} against {swept}.", factor)

    def claim_chart(text: str) -> Chart:
        def read(part: Summary) -> Iterable[Reading]:
            return [("measured", c["measured"], c["interval"]) for c in part["claims"] if c["text"] == text]

        return _chart(sweep, parts, read, "Measured", text)

    claims = dict.fromkeys(
        c["text"] for part in parts.values() for c in part["claims"] if c["measured"] is not None
    )
    links = [
        [Link(point.label, f"{point.folder}/{REPORT}")] for point in sweep.points if point.label in parts
    ]
    sections = [
        Section(
            "Findings",
            [*tables.validity_banner(summary), Bullets(sweep_findings(sweep, parts) + summary["notes"])],
        ),
        Section("Plots", [figure_chart(path) for path in _PLOTTED if summary["arms"]]),
        Section("Figures", tables.with_rows(tables.comparison_table(summary["arms"]))),
        Section(
            "Claims", [*tables.with_rows(tables.claim_table(summary["claims"])), *map(claim_chart, claims)]
        ),
        Section("Points", [Table(["Full report"], links), "To repeat this sweep:", Code(sweep.command)]),
    ]
    return render_page(sweep.scenario, f"A sweep of {swept}. With repeats, bars are 95% intervals.", sections)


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
    for point in sweep.points:
        for name, value, spread in read(parts[point.label]) if point.label in parts else ():
            if value is not None:
                label = ", ".join([name, *(f"{other}={point.values[other]}" for other in others)])
                half = (spread[1] - spread[0]) / 2 if spread else 0.0
                series[label].append((place[point.values[key]], value * factor, half * factor))
    columns = {label: list(zip(*sorted(points), strict=True)) for label, points in series.items()}
    figure = new_figure(3.0)
    axes = figure.subplots()
    draw_lines(axes, [Line(label, x, y, marked=True, error=half) for label, (x, y, half) in columns.items()])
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
