"""Results that a release wrote must open in every later one. Never make a stored sample again: add one."""

import shutil
from pathlib import Path

import pytest

from cachebed.metrics.core import HEADLINE
from cachebed.metrics.figures import numbers_in
from tests.support.labs import cachebed, summary_of


@pytest.fixture
def stored(tmp_path):
    """A sweep of two points, with two repeats, a fault and captures."""
    shutil.unpack_archive(Path(__file__).with_name("format-1.tar.xz"), tmp_path)
    return tmp_path / "result"


def test_format_1_is_reported_as_it_was(stored):
    was = summary_of(stored)
    (stored / "summary.json").unlink()
    done = cachebed("report", stored)
    assert done.returncode == 0, done.stderr
    now = summary_of(stored)
    assert list(now["arms"]) == list(was["arms"]) and len(now["arms"]) == 2
    for name, arm in was["arms"].items():
        old, new = numbers_in(arm), numbers_in(now["arms"][name])
        assert old.keys() <= new.keys()
        for path in (
            *(old.keys() & {metric.name for metric in HEADLINE}),
            "requests",
            "intervals.hit_ratio.0",
            "packets.uplink.captured_bytes",
        ):
            assert new[path] == pytest.approx(old[path]), path
    assert [c["measured"] for c in now["claims"]] == pytest.approx([c["measured"] for c in was["claims"]])
    assert len(list(stored.rglob("report.html"))) == 3


def test_a_newer_format_is_refused_and_left_alone(stored):
    sweep = stored / "sweep.json"
    sweep.write_text(sweep.read_text().replace('"format": 1', '"format": 99'))
    before = (stored / "summary.json").read_bytes()
    done = cachebed("report", stored)
    assert (done.returncode, "format 99" in done.stderr) == (2, True)
    assert (stored / "summary.json").read_bytes() == before
