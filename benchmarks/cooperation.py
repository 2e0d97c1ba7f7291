"""The map of when cooperation pays: a chart, and its figures as a table.

    python -m benchmarks.cooperation DIR [--chart FILE.svg] [--jobs N]

It runs benchmarks/loads/cooperation.py in virtual time, on five seeds at each point. What DIR has already
is not run again.

Each run has 30 requests a second for 48 s, of which 28 s warm up, and objects of up to 128 KiB. The mesh and
Tulip have three servers each. The client-cluster has a quarter of the storage in its proxy, and backup on. In
the second row, its clients stay up for 30 s and away for 10 s on average, and keep their disks.
It all takes 11 minutes of CPU time.
"""

import argparse
import sys
from itertools import product
from pathlib import Path

import numpy as np

from cachebed.analysis.validity import check_validity
from cachebed.campaign.unpublished import run_unpublished
from cachebed.cli.running import interruptible
from cachebed.metrics.intervals import Difference, difference
from cachebed.report.charts import image_of, new_figure
from cachebed.results.reading import read_result
from cachebed.scenario.choices import Choices

SCRIPT = str(Path(__file__).with_name("loads") / "cooperation.py")
LOADS, WORKING_SETS, SEEDS = (0.5, 1.5), (0.5, 2, 8), 5
BASE = "proxy"
ROWS = {
    "cluster": "client-cluster, always up",
    "cluster-churn": "client-cluster, up for 30 s",
    "mesh": "mesh",
    "tulip": "Tulip",
    "proxy-lru": "one proxy with LRU",
}
Point = tuple[float, float]
BySeed = dict[int, float]


def latencies(folder: Path) -> dict[str, BySeed]:
    """Each arm's mean, in ms. A failure counts as the time-out."""
    result = read_result(folder)
    for run in result.runs:
        for check in (each for each in check_validity(run) if not each.passed):
            print(f"not valid: {run.folder}: {check.text}", file=sys.stderr)
    hits = {arm: np.mean([run.measured.hit.mean() for run in runs]) for arm, runs in result.repeats.items()}
    print(f"{folder.name}, hit ratios:", ", ".join(f"{arm} {ratio:.3f}" for arm, ratio in hits.items()))
    return {
        arm: {run.plan.seed: float(run.measured.latency_ms.mean()) for run in runs}
        for arm, runs in result.repeats.items()
    }


def is_clear(found: Difference) -> bool:
    return found.interval is not None and not found.interval.low <= 0 <= found.interval.high


def chart(points: dict[Point, dict[str, BySeed]]) -> bytes:
    figure = new_figure(3.9)
    for axes, load in zip(figure.subplots(1, len(LOADS), sharey=True), LOADS, strict=True):
        labels = []
        for column, working_set in enumerate(WORKING_SETS):
            arms = points[load, working_set]
            labels.append(f"{working_set:g}\n(proxy: {np.mean(list(arms[BASE].values())):,.0f} ms)")
            for row, arm in enumerate(ROWS):
                found = difference(arms[BASE], arms[arm], None)
                colour = "#eef0f3" if not is_clear(found) else "#f3b48c" if found.mean > 0 else "#8fc4e6"
                axes.bar(column, 0.92, 0.96, row - 0.46, color=colour)
                text = f"{found.mean:+,.{int(abs(found.mean) < 10)}f} ms".replace("-", "\N{MINUS SIGN}")
                axes.text(column, row, text if is_clear(found) else f"({text})", ha="center", va="center")
        axes.set_xticks(range(len(labels)), labels)
        axes.set_yticks(range(len(ROWS)), ROWS.values())
        axes.set(
            xlabel="Working set over storage", xlim=(-0.5, len(labels) - 0.5), ylim=(len(ROWS) - 0.5, -0.5)
        )
        axes.set_title(f"Load: {load:.0%} of the uplink")
        axes.tick_params(length=0)
        axes.spines[:].set_visible(False)
        axes.grid(False)
    figure.suptitle(
        "Mean latency against one proxy with GDSF. Orange: slower. Blue: faster. Grey: within chance."
    )
    return image_of(figure, "svg")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--chart", type=Path, help="default: DIR/cooperation.svg")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    folders = {
        point: options.folder / "load-{:g}-set-{:g}".format(*point) for point in product(LOADS, WORKING_SETS)
    }
    with interruptible() as interrupted:
        for (load, working_set), folder in folders.items():
            changes = [f"load={load}", f"working_set={working_set}"]
            choices = Choices(SCRIPT, changes=changes, repeats=SEEDS, engine="virtual")
            print(folder.name, file=sys.stderr)
            run_unpublished(choices, folder, options.jobs, interrupted, lambda *_: None)
    points = {point: latencies(folder) for point, folder in folders.items()}
    (options.chart or options.folder / "cooperation.svg").write_bytes(chart(points))
    for point, arms in points.items():
        for arm, base in (*product(ROWS, [BASE]), *product(list(ROWS)[:-1], ["proxy-lru"])):
            found = difference(arms[base], arms[arm], None)
            assert found.interval
            print(
                f"{folders[point].name}: {arm} less {base}: {found.mean:+.1f} ± {found.interval.reach:.1f} ms"
            )


if __name__ == "__main__":
    main()
