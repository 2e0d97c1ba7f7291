"""A sample in a scaled cache, against the whole trace in a whole one. The simulator is the judge."""

from random import Random

import pytest

from cachebed import Load, Replay, Workload
from cachebed.simulation import RequestLog, replay
from cachebed.traces import read_trace
from nodes.policies import create
from tests.traces.samples import real_trace

SEEDS = range(1, 6)


def sample_of(path, share, seed):
    order, numbers, sizes = [], {}, {}
    for _, (wanted,), _ in Replay(path, sample=share).visits(seed):
        order.append(numbers.setdefault(wanted.url, len(numbers)))
        sizes[wanted.url] = wanted.size
    return RequestLog(order, list(sizes.values()), [0.0] * len(sizes))


@pytest.fixture(scope="module")
def zipf(tmp_path_factory):
    """Its most popular object alone has a tenth of the requests."""
    random, path = Random(1), tmp_path_factory.mktemp("zipf") / "trace"
    sizes = [1 + int(random.lognormvariate(8, 1)) for _ in range(10_000)]
    numbers = random.choices(range(10_000), [1 / rank for rank in range(1, 10_001)], k=30_000)
    path.write_text("url,size\n" + "".join(f"/{number},{sizes[number]}\n" for number in numbers))
    return path


@pytest.mark.parametrize("policy", ["lru", "gdsf"])
def test_a_sample_hits_as_the_whole_does(zipf, policy):
    whole = replay(RequestLog.load(read_trace(zipf)), create(policy, 5_000_000))
    samples = [sample_of(zipf, "20%", seed) for seed in SEEDS]
    assert len({tuple(each.sizes) for each in samples}) == len(SEEDS)
    for sample in samples:
        figures = replay(sample, create(policy, 1_000_000))
        assert figures.requests == pytest.approx(6000, rel=0.05)
        assert figures.hit_ratio == pytest.approx(whole.hit_ratio, abs=0.02)
        assert figures.byte_hit_ratio == pytest.approx(whole.byte_hit_ratio, abs=0.03)


def test_a_tenth_of_the_boston_trace_hits_as_all_of_it_does():
    path = real_trace("bu-1995-02.squid.log.gz")
    for seed in SEEDS:
        figures = replay(sample_of(path, "10%", seed), create("lru", 64 * 2**20 // 10))
        assert figures.hit_ratio == pytest.approx(0.521330, abs=0.015)


def test_the_reports_check_of_a_sample_agrees_with_the_simulator(zipf):
    account = Workload(Replay(zipf, sample="20%"), Load.steady(1, 10)).schedule(2).replayed.account
    whole, sample = RequestLog.load(read_trace(zipf)), sample_of(zipf, "20%", 2)
    assert len(account.sample_checks) == 3
    for check in account.sample_checks:
        for log, size, ratios in ((whole, check.size, check.window), (sample, check.size / 5, check.sample)):
            figures = replay(log, create("lru", round(size)))
            assert ratios == pytest.approx((figures.hit_ratio, figures.byte_hit_ratio))
