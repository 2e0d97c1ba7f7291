"""Reference values for two public traces. The hit ratios are libCacheSim 0.3.5's."""

import pytest

from cachebed.simulation import RequestLog, replay
from cachebed.simulation.sliced import load_sliced
from cachebed.traces import read_trace
from cachebed.traces.summary import summarise
from nodes.policies import create
from tests.traces.samples import real_trace

BOSTON = "bu-1995-02.squid.log.gz"
NASA = "nasa-1995-08-01.tsv.gz"


@pytest.fixture(scope="module")
def boston():
    return RequestLog.load(read_trace(real_trace(BOSTON)))


def test_what_the_boston_trace_holds():
    summary = summarise(read_trace(real_trace(BOSTON)))
    assert (summary.requests, summary.objects, summary.bytes) == (97_447, 35_473, 1_226_353_980)
    assert summary.infinite_hit_ratio == pytest.approx(0.635976, abs=1e-6)
    assert summary.infinite_byte_hit_ratio == pytest.approx(0.441490, abs=1e-6)
    assert (summary.requests_over_1mib, round(summary.bytes_over_1mib / summary.bytes, 2)) == (94, 0.23)
    assert (round(summary.total_delay_s), summary.skipped) == (282_155, {})


@pytest.mark.parametrize(
    ("name", "ratios"),
    [
        ("lru", (0.389042, 0.202676, 0.521330, 0.318717)),
        ("fifo", (0.367225, 0.192947, 0.495870, 0.299596)),
        ("lfu", (0.427186, 0.232311, 0.545804, 0.351229)),
        ("gdsf", (0.519564, 0.168569, 0.616663, 0.299150)),
        ("s3-fifo", (0.449711, 0.228376, 0.546595, 0.339150)),
        ("sieve", (0.419797, 0.223029, 0.548770, 0.353583)),
    ],
)
def test_boston_hit_ratios(boston, name, ratios):
    small, large = (replay(boston, create(name, mib * 2**20)) for mib in (8, 64))
    measured = (small.hit_ratio, small.byte_hit_ratio, large.hit_ratio, large.byte_hit_ratio)
    assert measured == pytest.approx(ratios, abs=1e-6)


# From an independent model. All but LRU depend a little on tie-breaks.
@pytest.mark.parametrize(
    ("name", "delays", "tolerance"),
    [
        ("lru", (222_423, 186_520), 5e-6),
        ("size", (212_186, 172_593), 1e-3),
        ("delay", (252_443, 231_792), 1e-3),
        ("accumulative", (229_968, 210_081), 1e-3),
        ("gdsf-delay", (182_902, 158_472), 1e-2),
    ],
)
def test_boston_total_delay(boston, name, delays, tolerance):
    measured = tuple(replay(boston, create(name, mib * 2**20)).total_delay_s for mib in (8, 64))
    assert measured == pytest.approx(delays, rel=tolerance)


def test_an_install_through_lancache():
    trace = read_trace(real_trace("lancache-install-2025-07.log.gz"))
    summary = summarise(trace)
    assert (summary.requests, summary.objects, summary.bytes) == (1775, 421, 5_756_364_928)
    assert summary.range_bytes / summary.bytes == pytest.approx(0.9997, abs=5e-5)
    for slice_size, most in ((2**18, 1.04), (2**20, 1.12)):
        assert 1 < sum(load_sliced(trace, slice_size=slice_size).sizes) / summary.bytes <= most


def test_nasa():
    trace = read_trace(real_trace(NASA))
    log = RequestLog.load(trace)
    assert (len(log.order), sum(trace.skipped.values()), log.has_delays) == (27_824, 30_969 - 27_824, False)
    misses = [1 - replay(log, create(name, 4 * 2**20)).hit_ratio for name in ("lru", "fifo")]
    assert misses == pytest.approx([0.308439, 0.368315], abs=1e-6)
