"""figures.csv and the charts' own files."""

import csv
import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cachebed.metrics.figures import LowerBound
from cachebed.metrics.values import ArmSummary
from cachebed.report.charts import mean_line
from cachebed.report.timeline import service_panels
from cachebed.report.writing import figures_csv
from tests.support.labs import cachebed, summary_of
from tests.support.records import made_up_run


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    shutil.unpack_archive(
        Path(__file__).parents[1] / "results/format-1.tar.xz", folder := tmp_path_factory.mktemp("s")
    )
    done = cachebed("report", folder / "result", "--charts", "pdf", "--charts", "PNG")
    assert done.returncode == 0, done.stderr
    return folder / "result"


def test_the_csv_has_each_seed_and_its_means_are_the_summarys(sweep):
    rows = pd.read_csv(sweep / "figures.csv")
    assert not rows.duplicated(["point", "arm", "seed", "metric"]).any() and set(rows.seed) == {1, 2}
    means = rows.groupby(["arm", "point", "metric"]).value.mean()
    for name, arm in summary_of(sweep)["arms"].items():
        assert means[(*name.split("@"), "latency_ms.p95")] == pytest.approx(arm["latency_ms"]["p95"])


def test_each_chart_of_each_page_is_a_file_in_each_format(sweep):
    for page in sweep.rglob("report.html"):
        for suffix, start in (("svg", b"<?xml"), ("pdf", b"%PDF"), ("png", b"\x89PNG")):
            files = list(page.parent.glob(f"charts/*.{suffix}"))
            assert len(files) == page.read_text().count("<img") > 0
            assert all(file.read_bytes().startswith(start) for file in files)


def test_a_cell_is_never_a_formula_and_a_bound_is_marked():
    arm = ArmSummary({7: {"=1+1": -2, "word": "@SUM(A1)", "wait": LowerBound(5.0), "flag": True}})
    rows = list(csv.DictReader(io.StringIO(figures_csv({"+a=1": {"arm": arm}}).decode())))
    assert [(row["metric"], row["value"], row["word"], row["lower_bound"]) for row in rows] == [
        ("'=1+1", "-2", "", "0"),
        ("word", "", "'@SUM(A1)", "0"),
        ("wait", "5.0", "", "1"),
        ("flag", "1", "True", "0"),
    ]
    assert rows[0]["point"] == "'+a=1"


def test_a_chart_over_time_shows_the_failures_of_a_later_seed():
    runs = [made_up_run(duration=6), made_up_run(duration=6, fails=lambda at: 2 <= at < 4)]
    (line,) = service_panels({"arm": runs})["failed"].lines
    assert list(line.y) == [0, 0, 50, 50, 0, 0]
    assert [list(edge) for edge in line.band] == [[0] * 6, [0, 0, 100, 100, 0, 0]]


def test_a_mean_line_goes_on_where_only_some_seeds_have_a_point():
    line = mean_line("", [([0, 1], [2, np.nan]), ([0, 1, 2], [4, 5, 6]), ([], [])])
    assert list(line.y) == [3, 5, 6]
