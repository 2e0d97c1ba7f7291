"""The files that go with a page: its charts, and its figures for a spreadsheet."""

import csv
import io
from collections.abc import Collection, Mapping
from itertools import product
from pathlib import Path

from cachebed.metrics.values import Arms
from cachebed.report.charts import image_of
from cachebed.report.page import Page
from cachebed.results.folder import write_whole
from cachebed.results.records import CHARTS, REPORT

_COLUMNS = ("point", "arm", "seed", "metric", "value", "word", "unit", "lower_bound", "valid")


def write_page(folder: Path, page: Page, formats: Collection[str] = ()) -> None:
    """Each chart is also a file in SVG, and in `formats`."""
    write_whole(folder / REPORT, page.html())
    for name, chart in page.charts().items():
        (folder / CHARTS).mkdir(exist_ok=True)
        write_whole(folder / CHARTS / f"{name}.svg", chart.svg)
        for suffix in set(formats) - {"svg"}:
            write_whole(folder / CHARTS / f"{name}.{suffix}", image_of(chart.figure, suffix))


def figures_csv(points: Mapping[str, Arms]) -> bytes:
    """A row for each point, arm, seed and metric."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_COLUMNS)
    for point, arms in points.items():
        for name, arm in arms.items():
            for seed, value in product(arm.seeds, arm.values):
                number, word, metric = value.samples.get(seed), value.words.get(seed, ""), value.metric
                valid = arm.is_trusted and value.timing.is_sound
                where = (_as_text(point), name, seed, _as_text(metric.name))
                what = (None if number is None else +number, _as_text(word), metric.unit)
                writer.writerow([*where, *what, int(seed in value.bounded), int(valid)])
    return text.getvalue().encode(errors="replace")


def _as_text(cell: str) -> str:
    """A spreadsheet would take it for a formula."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
