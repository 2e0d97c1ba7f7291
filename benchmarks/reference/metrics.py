"""The page of metrics, from their tables."""

from collections.abc import Iterator

from cachebed.campaign.studies import BUNDLED, find_study
from cachebed.metrics.core import CORE
from cachebed.metrics.table import MetricTable, Spread

_OPENING = """\
A *metric* is something that a run measures. Its name is its dotted path under `arms.ARM` in
[`summary.json`](results.md#summaryjson). [Claims](scenarios.md#claims) and `figures.csv` use the same name.
A part in capitals stands for a name or a number: `links.LINK.bytes` may be `links.uplink.bytes`.
`N` counts from 0, and a share runs from 0 to 1.
A [study](scenarios.md#scenario) adds metrics to the scenarios that name it.
"""


def page() -> str:
    tables = {"Every arm": CORE, **{f"The study `{name}`": find_study(name).table for name in BUNDLED}}
    sections = [
        f"\n## {title}\n\n{''.join(_lines(table))}" for title, table in tables.items() if table.metrics
    ]
    return _OPENING + "".join(sections)


def _lines(table: MetricTable) -> Iterator[str]:
    for placeholder, keys in table.keys.items():
        if named := [f"`{key}`" for key in keys if "*" not in key]:
            yield f"`{placeholder}` may be {', '.join(named)}{' and others' * (len(named) < len(keys))}.\n\n"
    yield "| name | label | unit | meaning |\n|---|---|---|---|\n"
    names = {metric.name for metric in table.metrics}
    for metric in table.metrics:
        stem, _, last = metric.name.rpartition(".")
        if last not in Spread._fields[1:] and not stem.startswith("classes."):
            more = ", `p50`, `p95`, `p99`" * (f"{stem}.p99" in names)
            yield f"| `{metric.name}`{more} | {metric.label} | {metric.unit} | {metric.meaning} |\n"
    if by_class := dict.fromkeys(
        f"`{name.split('.')[2]}`" for name in sorted(names) if name.startswith("classes.")
    ):
        yield f"\nEach class of a `Mix` has these under `classes.CLASS` too: {', '.join(by_class)}.\n"
